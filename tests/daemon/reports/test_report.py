import io
import json
import signal
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from tests.support import FILES, Workspace, portfolio, sample_prices, table_of

EXACT = (
    "cash = 1e10\nmin_trade = 0\nmodel = { kind = 'historical', window = 30 }\nobjective.cost_aversion = 0"
)
LONG = "=a very long name, [bold]with markup[/], that no column has room for"
TWINS = {
    "close": "broker = { fill = 'close', fee_bps = 2, slippage_bps = 3 }",
    "free": "broker.fill = 'close'",
    "dear": "broker = { fill = 'close', fee_bps = 25 }",
    "next": "broker.fee_bps = 5",
}


@pytest.fixture(scope="module")
def books(tmp_path_factory):
    """The same decisions under other costs, fills and lots: what the reality check claims to foresee."""
    prices = sample_prices(21, 330)[["AAPL", "AMD", "BAC", "KO", "XOM", "SP500"]]
    return (
        Workspace(tmp_path_factory.mktemp("books"))
        .write(
            "[market]\nbenchmark = 'SP500'",
            FILES,
            *(portfolio(name, "max-sharpe", EXACT, broker) for name, broker in TWINS.items()),
            portfolio(
                "lots", "max-sharpe", EXACT.replace("1e10", "2e4"), TWINS["free"], "broker.lot_size = 100"
            ),
            portfolio(LONG, "equal-weight", "cash = 1e10\nmin_trade = 0", TWINS["close"]),
            prices=prices,
        )
        .run()
    )


@pytest.fixture(scope="module")
def full(books):
    return books.json("report", "--full")["portfolios"]


def test_the_reality_check_foresees_runs_with_other_costs_fills_and_lots(full):
    check, wealth = full["close"]["reality"], {name: each["final_wealth"] for name, each in full.items()}
    assert check["cost_bps"] == pytest.approx(5, abs=1e-3)
    assert wealth["dear"] < 0.9 * wealth["free"]
    assert check["before_costs"]["final_wealth"] == pytest.approx(wealth["free"], rel=1e-3)
    assert check["at_cost_bps"]["25"]["final_wealth"] == pytest.approx(wealth["dear"], rel=2e-3)
    assert check["closes_later"]["0"]["final_wealth"] == pytest.approx(wealth["close"], rel=1e-3)
    assert abs(wealth["next"] / wealth["close"] - 1) > 0.04
    assert check["closes_later"]["1"]["final_wealth"] == pytest.approx(wealth["next"], rel=0.01)
    assert check["equal_weight"]["final_wealth"] == pytest.approx(wealth[LONG], rel=1e-4)
    assert full[LONG]["reality"]["equal_weight"] is None
    assert abs(full["free"]["reality"]["lot_rounding_cost"]) < 1e-5
    assert abs(1 - wealth["lots"] / wealth["free"]) > 0.005
    assert full["lots"]["reality"]["lot_rounding_cost"] == pytest.approx(
        1 - wealth["lots"] / wealth["free"], abs=1e-5
    )
    assert full["dear"]["break_even_bps"] == pytest.approx(full["free"]["break_even_bps"], abs=0.2)


def test_a_range_counts_from_the_close_before_it(books):
    days = books.export("equity").query("portfolio == 'dear'").set_index("date")
    report = books.json("report", "--from", "2018-07-01", "--to", "2018-12-31", "--reality", "-p", "dear")
    found, inside = report["portfolios"]["dear"], days.loc["2018-06-29":"2018-12-31"]
    assert (report["first_day"], found["days"]) == ("2018-07-02", len(inside) - 1)
    assert found["final_wealth"] == pytest.approx(inside.equity.iloc[-1] / inside.equity.iloc[0])
    assert found["reality"]["after_costs"]["final_wealth"] == pytest.approx(found["final_wealth"])
    assert found["annual_volatility"] == pytest.approx(inside.equity.pct_change().std() * 252**0.5)
    assert found["fees"] == pytest.approx(inside.fees.diff().sum())
    index = sample_prices(21).SP500
    assert report["benchmark"]["final_wealth"] == pytest.approx(index["2018-12-31"] / index["2018-06-29"])
    forecasts = books.export("forecasts").query(
        "portfolio == 'dear' and level == 0.95 and '2018-07' < date < '2019'"
    )
    assert found["var_95_breaches"] == (-forecasts.realized_return > forecasts["var"]).sum() > 0


def test_a_figure_with_too_few_days_says_so(books):
    found = books.json("report", "--from", "2019-04-15", "--full")["portfolios"]["next"]
    assert (found["sharpe_ratio"], found["too_few_days"]["sharpe_ratio"]) == (None, 20)
    text = books.invoke("report", "--from", "2019-04-15", "--full").stdout
    assert all(part in text for part in ("needs 20", "needs 251", "too few to judge", "under a year"))
    assert "The books run from 2018-02-14" in books.refusal("report", "--to", "2017-01-01")
    assert "Swap" in books.refusal("report", "--from", "2019-01-02", "--to", "2018-01-02")
    assert "such as 0.04" in books.refusal("report", "--risk-free", "4")


def test_csv_has_the_figures_of_json_and_no_formula(books):
    table = pd.read_csv(io.StringIO(books.invoke("report", "--csv").stdout), index_col=0)
    assert list(table.index) == [*TWINS, "lots", f"'{LONG}", "SP500"]
    assert table.sortino_ratio["next"] == pytest.approx(
        books.json("report")["portfolios"]["next"]["sortino_ratio"]
    )


@pytest.mark.parametrize(
    "command",
    ["status", "report", "report --full -p dear", "positions", "orders", "explain next", "models next"],
)
def test_a_pipe_gets_80_columns_and_no_colour(books, command):
    text = books.invoke(*command.split()).stdout
    assert 20 < max(map(len, text.splitlines())) <= 80
    assert "\x1b" not in text


def test_a_terminal_gets_colour_unless_told_not_to(books, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.delenv("NO_COLOR", raising=False)
    assert "\x1b[1;32mHealthy" in books.invoke("status").stdout
    monkeypatch.setenv("NO_COLOR", "1")
    assert "32m" not in books.invoke("status").stdout


def test_the_orders_of_one_portfolio_are_its_latest(books):
    expected = books.export("orders").query("portfolio == 'lots'").id.tail(25).tolist()
    assert [order["id"] for order in books.json("orders", "-p", "lots", "-n", "25")["orders"]] == expected


def test_the_sql_views_add_up_to_the_books(books):
    with closing(sqlite3.connect(books.database)) as database:
        pnl, trades, held = (
            pd.read_sql(f"SELECT * FROM {view} WHERE portfolio = 'next'", database)
            for view in ("daily_pnl", "trades", "current_positions")
        )
    status = books.json("status")["portfolios"]["next"]
    assert np.allclose(pnl.pnl, pnl.realized_pnl + pnl.unrealized_pnl + pnl.income - pnl.fees, atol=0.005)
    assert (1 + pnl.daily_return).prod() == pytest.approx(status["equity"] / 1e10)
    assert (trades.realized_pnl.sum(), trades.fee.sum()) == pytest.approx(
        (status["realized_pnl"], status["fees"])
    )
    assert (held.value.sum(), len(held)) == pytest.approx(
        (status["equity"] - status["cash"], status["positions"])
    )


def test_the_shadow_follows_splits_dividends_renames_and_delistings(workspace):
    prices = table_of(
        A=[100, 102, 50, 52, 51, 53, 55, 54],
        B=[20, 21, 22, 20, None, None, None, None],
        C=[30, 31, 29, 30, 32, None, None, None],
        D=[None, None, None, None, None, 35, 33, 36],
    )
    (workspace.folder / "actions.csv").write_text(
        "date,symbol,action,value\n2018-01-04,A,split,2:1\n2018-01-05,A,dividend,1\n"
        "2018-01-08,B,delisting,26\n2018-01-09,C,rename,D"
    )
    once = "cash = 1e9\nrebalance = 'never'\nbroker.fill = 'close'\nsymbols = ['A', 'B', 'C']"
    workspace.write(
        FILES, "basis = 'raw'\nactions = 'actions.csv'", portfolio("p", "equal-weight", once), prices=prices
    )
    check = workspace.run().json("report", "--reality")["portfolios"]["p"]["reality"]
    growth = (1.08 * 53 / 52 + 1.3 + 1.2) / 3
    assert check["closes_later"]["0"]["final_wealth"] == pytest.approx(0.002 + 0.998 * growth)


def test_a_page_never_replaces_another_kind_of_file(books):
    before = books.config.read_text()
    assert "not a page" in books.refusal("report", "-p", "next", "--html", str(books.config))
    assert books.config.read_text() == before


def test_a_watched_status_waits_for_the_daemon_and_follows_it(workspace):
    workspace.write(FILES, portfolio(), prices=sample_prices(3, 10))
    with (
        workspace.start("status", "--watch") as text,
        workspace.start("status", "--watch", "--json") as lines,
    ):
        try:
            assert "Waiting for the daemon" in text.stdout.readline()
            workspace.run()
            assert next(line for line in text.stdout if "finished" in line).startswith("Healthy")
            assert (
                next(s for s in map(json.loads, lines.stdout) if s["state"] == "finished")["date"]
                == "2018-01-16"
            )
        finally:
            for process in (text, lines):
                process.send_signal(signal.SIGINT)
        assert (text.wait(), lines.wait(), text.stderr.read()) == (0, 0, "")
