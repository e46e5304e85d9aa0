import subprocess
import sys
import threading

import numpy as np
import pytest

from daemon.feeds.sample import SAMPLE_FILE
from riskmodels.garch_copula import GarchCopulaModel
from riskmodels.historical import _HistoricalModel
from strategies import MinCVaR, SolveError
from tests.support import FILES, ROOT, portfolio, sample_prices

HISTORICAL = 'model = { kind = "historical", window = 20 }'


def test_init_writes_the_root_config_which_runs_as_it_is(workspace):
    workspace.invoke("init")
    assert workspace.config.read_bytes() == (ROOT / "config.toml").read_bytes()
    assert "already exists" in workspace.refusal("init")
    assert workspace.invoke("check").stdout.endswith("OK\n")
    assert not workspace.database.exists()
    result = workspace.invoke("run", "--until", "2019-02-05")
    assert "2019-01-31 equity: copula-cvar" in result.stderr
    for words in ("copula-cvar", "max-sharpe", "equal-weight", "SP500", "Max drawdown", "demonstration only"):
        assert words in result.stdout
    assert max(map(len, result.stdout.splitlines())) <= 80


def test_the_sample_is_small_and_credited():
    assert SAMPLE_FILE.stat().st_size < 300_000
    assert "skfolio" in SAMPLE_FILE.with_name("NOTICE").read_text()


def test_report_figures_match_the_exports(workspace):
    lines = HISTORICAL, 'broker = { fee_bps = 5, fill = "close" }'
    prices = sample_prices(5, 121)
    workspace.write(
        "[market]\nbenchmark = 'CVX'", FILES, portfolio("p", "min-cvar", *lines), prices=prices
    ).run()
    report = workspace.json("report")
    equity, fills = workspace.export("equity").set_index("date").equity, workspace.export("fills")
    returns, forecasts = (
        equity.pct_change().dropna(),
        workspace.export("forecasts").dropna().query("level == 0.95"),
    )
    traded = (fills.quantity * fills.price).abs().groupby(fills.time.str[:10]).sum()
    expected = {
        "final_wealth": equity.iloc[-1] / 1e6,
        "annual_return": (equity.iloc[-1] / 1e6) ** (252 / 100) - 1,
        "annual_volatility": returns.std() * np.sqrt(252),
        "sharpe_ratio": returns.mean() / returns.std() * np.sqrt(252),
        "max_drawdown": (1 - equity / equity.cummax().clip(lower=1e6)).max(),
        "realized_cvar_95": -returns.nsmallest(5).mean(),
        "turnover": (traded / equity).fillna(0).mean(),
        "fees": fills.fee.sum(),
        "var_95_breach_rate": (-forecasts.realized_return > forecasts["var"]).mean(),
        "fallbacks": 0,
    }
    assert {key: report["portfolios"]["p"][key] for key in expected} == pytest.approx(expected)
    assert report["benchmark"]["final_wealth"] == pytest.approx(prices.CVX.iloc[-1] / prices.CVX.iloc[20])
    assert "CVX" not in set(workspace.export("weights").symbol)
    for command in ("status", "report"):
        assert "optimistic" in workspace.invoke(command).stdout


def test_status_positions_and_orders_agree(workspace):
    workspace.write(
        FILES, portfolio("a"), portfolio("b", "min-cvar", HISTORICAL), prices=sample_prices(4, 30)
    ).run()
    status, book = workspace.json("status"), workspace.json("positions", "-p", "b")["portfolios"]["b"]
    assert (status["healthy"], status["state"], status["date"]) == (True, "finished", "2018-02-13")
    b = status["portfolios"]["b"]
    assert b["equity"] == pytest.approx(book["cash"] + sum(row["value"] for row in book["positions"]))
    assert sum(row["target"] for row in book["positions"]) == pytest.approx(1)
    assert 0 < b["var_95"] <= b["cvar_95"] <= b["cvar_99"]
    assert b["next_decision"] == "2018-02-14"
    orders = workspace.json("orders", "-p", "b", "-n", "999")["orders"]
    assert sum(order["status"] in ("open", "waiting") for order in orders) == b["working_orders"]
    assert sum(order["fee"] is not None for order in orders) == len(
        workspace.export("fills").query("portfolio == 'b'")
    )
    assert 'no portfolio "c"' in workspace.refusal("orders", "-p", "c")


def test_names_stay_text(workspace):
    name = '=SUM(A1) [bold]x[/]"; DROP TABLE journal; %s'
    workspace.write(FILES, portfolio(name), prices=sample_prices(2, 5).rename(columns={"AMD": "@A[/b]"})).run(
        "-v"
    )
    for command in ("status", "report", "positions", "orders"):
        assert name in workspace.invoke(command).stdout
    fills = workspace.export("fills")
    assert (set(fills.portfolio), set(fills.symbol)) == ({"'" + name}, {"AAPL", "'@A[/b]"})


def test_reading_needs_no_numerics_and_ends_quietly_on_a_closed_pipe(workspace):
    workspace.write(FILES, portfolio(), prices=sample_prices(20, 200)).run()
    command = [sys.executable, "-X", "importtime", "-m", "daemon", "status", "-c", workspace.config]
    imports = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stderr
    assert "sqlite3" in imports
    assert "numpy" not in imports
    with workspace.start("export", "positions") as process:
        process.stdout.close()
        assert process.stderr.read() == ""


@pytest.mark.parametrize(("copula", "last"), [("student", "max-sortino"), ("r-vine", "max-sharpe-cvar")])
def test_twenty_portfolios_on_one_model_fit_it_once_a_day(workspace, monkeypatch, copula, last):
    calls, update = [], GarchCopulaModel.update
    monkeypatch.setattr(
        GarchCopulaModel, "update", lambda *a: calls.append(threading.current_thread()) or update(*a)
    )
    workspace.write(
        f"market.benchmark = 'BAC'\ndefaults.model = {{ window = 50, scenarios = 100, copula = '{copula}' }}",
        FILES,
        *(
            portfolio(f"{kind} {rebalance}", kind, f"rebalance = '{rebalance}'")
            for kind in ("min-cvar", "max-sharpe", "min-variance", "equal-weight", last)
            for rebalance in ("daily", "weekly", "monthly", "never")
        ),
        prices=sample_prices(4, 55),
    )
    weights = workspace.run().export("weights")
    assert (len(calls), weights.portfolio.nunique(), weights.symbol.nunique()) == (5, 20, 3)
    assert threading.main_thread() not in calls


def test_a_failed_solve_holds_and_is_counted(workspace, monkeypatch):
    workspace.write(
        FILES, portfolio("p", "min-cvar", HISTORICAL, 'broker.fill = "close"'), prices=sample_prices(4, 25)
    )
    fills = workspace.run("--until", "2018-02-01").export("fills")

    def fail(*_):
        raise SolveError("made to fail")

    monkeypatch.setattr(MinCVaR, "solve", fail)
    assert "holds what it has: made to fail" in workspace.invoke("run").stderr
    assert workspace.export("fills").equals(fills)
    assert workspace.json("status")["portfolios"]["p"]["fallbacks"] == 3


def test_a_fit_that_overruns_is_a_fallback(workspace, monkeypatch):
    release = threading.Event()
    monkeypatch.setattr(_HistoricalModel, "state", lambda _: (release.wait(1), {})[1])
    workspace.write(
        "[daemon]\ntime_limit = 0.05",
        FILES,
        portfolio("p", "min-cvar", HISTORICAL),
        prices=sample_prices(4, 21),
    )
    assert workspace.run().export("fallbacks").used.tolist() == ["no forecast", "hold"]
    assert workspace.export("orders").empty


def test_a_solve_that_overruns_holds_the_portfolio_for_that_day_only(workspace, monkeypatch):
    release, solve = threading.Event(), MinCVaR.solve
    waits = iter([60])
    monkeypatch.setattr(MinCVaR, "solve", lambda *a: (release.wait(next(waits, 0)), solve(*a))[1])
    workspace.write(
        "[daemon]\ntime_limit = 3",
        FILES,
        portfolio("p", "min-cvar", HISTORICAL),
        prices=sample_prices(4, 22),
    ).run()
    release.set()
    assert workspace.export("fallbacks").reason.tolist() == ["the solve took over 3 s"]
    assert workspace.export("decisions").outcome.tolist() == ["held", "rebalanced"]


def test_a_bug_stops_the_run_and_shows_in_status(workspace, monkeypatch):
    monkeypatch.setattr(MinCVaR, "solve", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        workspace.write(FILES, portfolio("p", "min-cvar", HISTORICAL), prices=sample_prices(4, 25)).run()
    assert workspace.json("status", status=1)["problems"] == ["the run failed: division by zero"]


def test_changed_settings_apply_from_the_next_day_and_keep_the_history(workspace):
    workspace.write(FILES, portfolio("old"), portfolio("p"), prices=sample_prices(3, 40)).run(
        "--until", "2018-02-01"
    )
    before = workspace.export("equity").query("portfolio == 'p'").equity.tolist()
    workspace.write(
        FILES, portfolio("p", "min-cvar", HISTORICAL, "symbols = ['AAPL', 'AMD']"), portfolio("new")
    )
    assert "p: new settings: symbols, model, objective.kind" in workspace.invoke("run").stderr
    equity = workspace.export("equity").groupby("portfolio")
    assert equity.get_group("p").equity.tolist()[: len(before)] == before
    assert (equity.date.max()["old"], equity.date.min()["new"]) == ("2018-02-01", "2018-02-02")
    assert "BAC" not in workspace.invoke("positions", "-p", "p").stdout
    assert "add --fresh" in workspace.write(FILES, portfolio("p")).invoke("run").stderr
    assert "new name" in workspace.write(FILES, portfolio("old")).refusal("run")


@pytest.mark.parametrize(
    ("choices", "shown"),
    [
        ("copula = 'student', volatility = 'auto', tails = 'evt'", "mean correlation"),
        ("copula = 'mixture', innovations = 'skew-t'", "clayton weight"),
        ("copula = 'r-vine', truncation = 2", "trees: 2"),
        ("copula = 'c-vine', mean = 'arma11'", "pairs: "),
        ("copula = 'factor', groups = { tech = ['AAPL', 'AMD'] }", "loading of the rest"),
    ],
)
def test_every_copula_runs_resumes_and_is_shown(workspace, choices, shown):
    model = f"model = {{ window = 100, scenarios = 3000, refit_every = 4, {choices} }}"
    config = FILES, portfolio("p", "min-cvar", model, "rebalance = 'weekly'"), portfolio("none")
    unbroken, broken = (workspace.sibling(name).write(*config, prices=sample_prices(4, 111)) for name in "ab")
    assert broken.run("--until", "2018-06-01").run().everything() == unbroken.run().everything()
    text, report = broken.invoke("models", "p").stdout, broken.json("models", "p")
    assert shown in text
    assert max(map(len, text.splitlines())) <= 80
    assert report["steps"]["refit"] == {"date": "2018-06-07", "age": 2}
    assert [(m["converged"], 0 < m["ks_distance"] < 0.2) for m in report["margins"]] == [(True, True)] * 4
    weekly = broken.export("decisions").query("portfolio == 'p'").objective_value.iloc[-1]
    assert 1.5 < weekly / broken.json("status")["portfolios"]["p"]["raw_cvar_95"] < 3.5  # against one day's
    assert "[portfolio.model]" in broken.refusal("models", "none")
