import asyncio
import gc
import logging
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import empyrical
import numpy as np
import pandas as pd
import pytest

import tailkeeper
from daemon.reports.export import EXPORTS
from tests.support import FILES, ROOT, Workspace, portfolio

PRICES = tailkeeper.sample_prices().iloc[:70][["AAPL", "BAC", "KO", "SP500"]]
EQUAL = {"name": "p", "rebalance": "weekly", "objective": {"kind": "equal-weight"}}
STOCKS = PRICES.drop(columns="SP500")
LONG = STOCKS.rename_axis(index="date", columns="ticker").stack().rename("close")


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    """A backtest, and the same from the command line."""
    workspace = Workspace(tmp_path_factory.mktemp("command"))
    lines = "model = { window = 50, scenarios = 300 }", "broker.fee_bps = 5"
    market = "market = { benchmark = 'SP500', risk_free = 0.03 }\ndaemon.seed = 3"
    equal = portfolio("=<b>", "equal-weight", "rebalance = 'weekly'")
    workspace.write(market, FILES, portfolio("cvar", "min-cvar", *lines), equal, prices=PRICES).run()
    cvar = {"name": "cvar", "model": {"window": 50, "scenarios": 300}, "broker": {"fee_bps": 5}}
    portfolios = [cvar, EQUAL | {"name": "=<b>"}]
    return tailkeeper.backtest(PRICES, portfolios, benchmark="SP500", risk_free=0.03, seed=3), workspace


def test_it_equals_the_command_line_to_the_cent(both):
    result, workspace = both
    equity = workspace.export("equity")
    assert list(result.equity) == ["cvar", "=<b>"]
    assert list(result.equity["cvar"]) == list(equity.query("portfolio == 'cvar'").equity)
    for table in EXPORTS:
        assert list(result.export(table)) == list(workspace.export(table))
    columns = ["symbol", "quantity", "price", "fee"]
    assert result.fills[columns].to_numpy().tolist() == workspace.export("fills")[columns].to_numpy().tolist()
    report = workspace.json("report")["portfolios"]
    assert result.report()["portfolios"] == report
    assert result.summary.loc["total_return", "cvar"] == report["cvar"]["total_return"]
    pd.testing.assert_frame_equal(tailkeeper.load(workspace.config).summary, result.summary)
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(result)).equity, result.equity)


def test_its_returns_give_the_reports_figures_in_empyrical():
    result = tailkeeper.backtest(PRICES, [EQUAL], benchmark=PRICES.SP500.rename("Adj Close"))
    returns, figures = result.returns["p"], result.summary["p"]
    assert returns.index.equals(PRICES.index[1:])
    assert empyrical.sharpe_ratio(returns) == pytest.approx(figures["sharpe_ratio"])
    assert empyrical.cum_returns_final(returns) == pytest.approx(figures["total_return"])
    assert empyrical.beta(returns, result.benchmark_returns) == pytest.approx(figures["beta"])


def test_it_shows_and_plots_itself_with_names_as_text(both):
    result = both[0]
    assert "=&lt;b&gt;" in result._repr_html_() and "<b>" not in result._repr_html_()
    assert f"{result.equity['cvar'].iloc[-1]:,.0f}" in repr(result)
    wealth = result.plot().data[0]
    assert wealth.y[-1] == pytest.approx(result.summary.loc["final_wealth", "cvar"], abs=1e-5)


def test_what_it_saves_runs_as_a_daemon_unchanged(both, scratch):
    result, workspace = both
    saved = Workspace(result.save("kept").parent)
    assert saved.config.read_text() == result.config
    assert saved.invoke("export", "fills").stdout == workspace.invoke("export", "fills").stdout
    assert (
        saved.run().run("--fresh").invoke("export", "fills").stdout
        == workspace.invoke("export", "fills").stdout
    )
    with pytest.raises(tailkeeper.TailkeeperError, match="already exists"):
        result.save("kept")


FORMS = {
    "long": lambda: LONG.reset_index().sample(frac=1, random_state=1),
    "stacked": lambda: LONG.rename_axis([None, None]).to_frame(),
    "a stacked series": lambda: STOCKS.stack(),
    "melted": lambda: STOCKS.reset_index().melt("Date"),
    "dates twice": lambda: STOCKS.reset_index().set_index("Date", drop=False),
    "dates as text": lambda: STOCKS.set_axis(list(STOCKS.index.strftime("%Y-%m-%d"))),
    "dates in a column": lambda: STOCKS.reset_index(),
    "plain dates": lambda: STOCKS.set_axis(STOCKS.index.date).astype(object),
    "evenings in New York": lambda: STOCKS.set_axis(
        STOCKS.index.tz_localize("America/New_York") + pd.Timedelta("21h")
    ),
    "periods, newest first": lambda: STOCKS.to_period("D").iloc[::-1].astype("Float64"),
    "yfinance": lambda: pd.concat({"Close": STOCKS, "High": 2 * STOCKS}, axis=1),
    "frames by symbol": lambda: {s: STOCKS[[s]].set_axis(["Close"], axis=1) for s in STOCKS},
    "a frame and a path": lambda: [STOCKS.iloc[:, 1:], STOCKS.iloc[:, :1].to_csv("a.csv") or "a.csv"],
}


@pytest.fixture(scope="module")
def plain():
    return tailkeeper.backtest(STOCKS, EQUAL)


@pytest.mark.parametrize("form", FORMS)
def test_prices_come_in_many_forms(form, plain):
    pd.testing.assert_frame_equal(tailkeeper.backtest(FORMS[form](), EQUAL).fills, plain.fills)


def test_keys_take_the_types_of_numpy_and_pandas():
    numbered = STOCKS.set_axis([10001, 10002, 10003], axis=1)
    keys = {
        "symbols": numbered.columns[:2],
        "cash": np.int64(5000),
        "min_trade": np.float32(0.1),
        "model": None,
    }
    result = tailkeeper.backtest(
        numbered, EQUAL | keys, start=PRICES.index[5], end=np.datetime64("2018-02-01")
    )
    assert (result.equity.index[[0, -1]] == [PRICES.index[5], pd.Timestamp("2018-02-01")]).all()
    assert set(result.fills.symbol) == {"10001", "10002"}
    assert "min_trade = 0.1\n" in result.config


def test_actions_and_rates_may_be_frames(plain):
    day, raw = STOCKS.index[30], STOCKS.copy()
    raw.loc[raw.index < day, "KO"] *= 2
    actions = pd.DataFrame({"date": [day], "symbol": "KO", "action": "split", "value": 2})
    rates = {"risk_free": pd.Series(0.05, STOCKS.index), "risk_free_unit": "fraction-a-year"}
    result = tailkeeper.backtest(raw, EQUAL, actions=actions, basis="raw", **rates)
    assert np.allclose(result.equity, plain.equity, rtol=1e-4)
    assert result.report()["risk_free"] == pytest.approx(0.05)


@pytest.mark.parametrize(
    ("prices", "keys", "complaint"),
    [
        (STOCKS.mask(STOCKS.KO.iloc[3] == STOCKS, -1.0), {}, r"^prices\.iloc\[3\]: .*KO"),
        (pd.concat([STOCKS, STOCKS[:1] + 1]), {}, r"^prices\.iloc\[70\]: .* in prices\.iloc\[0\]"),
        (STOCKS.pct_change(), {}, r"^prices\.iloc"),
        (STOCKS.reset_index(drop=True), {}, "^prices has no header with a date"),
        (STOCKS.set_axis([*"AAB"], axis=1), {}, "two columns are named 'A'"),
        (STOCKS.iloc[:0], {}, "prices is empty"),
        (STOCKS.to_numpy(), {}, "must be a DataFrame"),
        ("nothing.csv", {}, "matches no file"),
        (STOCKS, {"riskfree": 0.1}, 'Did you mean "risk_free"'),
        (STOCKS, {"start": "2030-01-01"}, "start is 2030-01-01, but the prices run"),
        ({"kind": "synthetic"}, {}, "needs a first day"),
    ],
)
def test_bad_input_is_refused_and_leaves_nothing(prices, keys, complaint, scratch):
    with pytest.raises(tailkeeper.TailkeeperError, match=complaint):
        tailkeeper.backtest(prices, EQUAL, **keys)
    assert list(scratch.iterdir()) == []


def test_a_refusal_has_the_command_lines_words(workspace):
    line = workspace.write(FILES, portfolio("p", "min-cvar", "rebalnce = 1"), prices=STOCKS).refusal("run")
    with pytest.raises(tailkeeper.TailkeeperError) as refusal:
        tailkeeper.backtest(STOCKS, {"name": "p", "rebalnce": 1})
    assert str(refusal.value) == line.replace(f"error: {workspace.config}", "backtest")
    with pytest.raises(tailkeeper.TailkeeperError, match="never sends orders to a real broker"):
        tailkeeper.backtest(STOCKS, EQUAL | {"broker": {"kind": "alpaca"}})


@pytest.mark.slow
def test_a_feed_without_an_end_of_its_own_is_replayed_up_to_the_one_given():
    feed = {"kind": "synthetic", "stocks": 2, "tick_seconds": 1800}
    result = tailkeeper.backtest(feed, EQUAL, start="2024-01-02", end="2024-01-09")
    assert len(result.equity) == 6


def test_it_runs_in_a_loop_and_on_threads_and_leaves_the_program_as_it_was(plain, scratch):
    def state():
        logger = logging.getLogger("daemon")
        handlers = [signal.getsignal(each) for each in (signal.SIGINT, signal.SIGTERM)]
        return handlers, logger.level, list(logger.handlers), gc.get_threshold(), sys.getswitchinterval()

    async def in_a_loop():
        return tailkeeper.backtest(STOCKS, EQUAL, progress=lambda *done: seen.append(done))

    before, seen = state(), []
    with ThreadPoolExecutor(2) as threads:
        others = [threads.submit(tailkeeper.backtest, STOCKS, EQUAL) for _ in range(2)]
        results = [asyncio.run(in_a_loop()), *(each.result() for each in others)]
    assert all(each.equity.equals(plain.equity) for each in results)
    assert (state(), seen[-1], list(scratch.iterdir())) == (before, (70, 70), [])


@pytest.mark.parametrize("in_a_loop", [False, True])
def test_ctrl_c_stops_it(in_a_loop, scratch):
    days = []

    def slow(returns):
        if not days:
            os.kill(os.getpid(), signal.SIGINT)
        days.append(time.sleep(0.2))
        return returns.cov()

    def run():
        tailkeeper.backtest(STOCKS, EQUAL | {"model": {"kind": slow, "window": 5}})

    async def within():
        run()

    with pytest.raises(KeyboardInterrupt):
        asyncio.run(within()) if in_a_loop else run()
    assert len(days) < 60
    assert list(scratch.iterdir()) == []
    assert "tailkeeper" not in [thread.name for thread in threading.enumerate()]


def test_warnings_are_kept_and_progress_is_drawn(capsys):
    gap = STOCKS.mask(STOCKS.KO.iloc[3] == STOCKS)
    assert "KO on 2" in tailkeeper.backtest(gap, EQUAL, progress=True).warnings[0]
    assert "] 70/70 days" in capsys.readouterr().err


def test_the_import_leaves_the_numerics_for_later():
    code = "import sys, tailkeeper; sys.exit(bool({'numpy', 'pandas'} & sys.modules.keys()))"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0
