"""No look-ahead, an exact resume, and books that balance."""

import signal
import time
from decimal import ROUND_HALF_UP, Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support import FILES, Workspace, portfolio, sample_prices

GARCH = "model = { window = 60, scenarios = 500, refit_every = 3, reselect_every = 7 }"
PORTFOLIOS = (
    portfolio(
        "cvar", "min-cvar", GARCH, "objective.max_weight = 0.5", "broker = { lot_size = 100, fee_bps = 2.3 }"
    ),
    portfolio("sharpe", "max-sharpe", GARCH, 'broker = { fill = "close", slippage_bps = 3 }'),
    portfolio("history", "min-cvar", 'model = { kind = "historical", window = 40 }', 'rebalance = "weekly"'),
    portfolio("equal", "equal-weight", 'rebalance = "monthly"'),
)


def market(days=110, opens=False):
    """Long form, with a late listing and days without a price."""
    closes = sample_prices(5, days)
    closes.iloc[:25, 0] = closes.iloc[[61, 75, 76], 1] = closes.iloc[90] = None
    rows = closes.rename_axis(columns="Symbol").stack().dropna().rename("Close").reset_index("Symbol")
    if opens:
        rows["Open"] = (rows.Close * np.random.default_rng(1).uniform(0.98, 1.02, len(rows))).round(3)
    return rows


@pytest.mark.parametrize("opens", [False, True])
@pytest.mark.parametrize("change", ["scrambled", "cut off", "new symbol"])
def test_later_data_cannot_change_an_earlier_decision(workspace, change, opens):
    prices, day = market(opens=opens), sample_prices().index[84]
    altered, later = prices.copy(), prices.index > day
    if change == "scrambled":
        for column in altered.columns[1:]:
            altered.loc[later, column] *= np.random.default_rng(2).uniform(0.8, 1.2, later.sum())
    elif change == "cut off":
        altered = prices[~later]
    else:
        altered = pd.concat([prices, prices[later].query("Symbol == 'CVX'").assign(Symbol="AAA")])
    runs = [
        workspace.sibling(n).write(FILES, *PORTFOLIOS, prices=p).run()
        for n, p in (("a", prices), ("b", altered))
    ]

    def known_by_then(run):
        tables = [run.export(name).query(f"date <= {day!r}") for name in ("weights", "equity", "positions")]
        tables.append(run.export("fills").query(f"time < '{day}Z'"))
        tables.append(run.export("forecasts").query(f"date <= {day!r}"))
        tables.append(run.export("orders").query(f"created_at < '{day}Z'")[["id"]])
        assert all(len(table) > 20 for table in tables)
        return [table.to_csv(index=False) for table in tables]

    assert known_by_then(runs[0]) == known_by_then(runs[1])
    assert not runs[0].export("weights").equals(runs[1].export("weights"))


@pytest.mark.parametrize("opens", [False, True])
def test_a_run_stopped_after_every_day_equals_an_unbroken_one(workspace, opens):
    prices = market(opens=opens)
    unbroken, broken = (workspace.sibling(name).write(FILES, *PORTFOLIOS, prices=prices) for name in "ab")
    for day in sample_prices().index[60:95]:
        broken.run("--until", day)
    assert broken.json("status", status=1)["state"] == "stopped"
    assert broken.run().everything() == unbroken.run().everything()
    assert len(unbroken.export("fills")) > 100


def test_rows_added_to_the_file_continue_the_same_books(workspace):
    prices = market()
    unbroken = workspace.sibling("a").write(FILES, *PORTFOLIOS, prices=prices).run()
    growing = workspace.sibling("b").write(FILES, *PORTFOLIOS, prices=prices.loc[:"2018-04-30"]).run()
    assert growing.write(FILES, *PORTFOLIOS, prices=prices).run().everything() == unbroken.everything()


@pytest.mark.parametrize(("number", "state"), [(signal.SIGTERM, "stopped"), (signal.SIGKILL, "killed")])
def test_a_real_process_can_be_watched_stopped_and_resumed(workspace, number, state):
    unbroken, broken = (
        workspace.sibling(name).write(FILES, *PORTFOLIOS, prices=market(500)) for name in "ab"
    )
    with broken.start("run") as process:
        while "equity:" not in (line := process.stderr.readline()):
            assert line, "the daemon ended early"
        process.send_signal(signal.SIGSTOP)  # so that it cannot finish while it is being looked at
        try:
            time.sleep(0.1)
            assert broken.json("status")["state"] == "running"
            assert "locked by another run" in broken.refusal("run")
        finally:
            process.send_signal(number)
            process.send_signal(signal.SIGCONT)
        process.communicate()
    assert process.returncode == (0 if state == "stopped" else -number)
    assert broken.json("status", status=1)["state"] == state
    assert broken.run().everything() == unbroken.run().everything()


def to_cent(amount):
    return amount.quantize(Decimal("0.01"), ROUND_HALF_UP)


@settings(max_examples=40)
@given(
    seed=st.integers(0, 10**6),
    cash=st.integers(1, 10**10),
    lot=st.sampled_from([1, 7, 100]),
    fee=st.sampled_from(["0", "2.3", "75"]),
    slippage=st.sampled_from(["0", "12.5"]),
    fill=st.sampled_from(["next", "close"]),
    objective=st.sampled_from(["equal-weight", "min-cvar", "max-sharpe"]),
    buffer=st.sampled_from([0, 0.01]),
    opens=st.booleans(),
)
def test_the_books_balance(tmp_path_factory, seed, cash, lot, fee, slippage, fill, objective, buffer, opens):
    random, days = np.random.default_rng(seed), sample_prices().index[:30]
    walks = np.exp(random.uniform(-1, 5, 4) + random.normal(0, 0.1, (30, 4)).cumsum(axis=0)).round(4)
    walks[6:][random.random((24, 4)) < 0.08] = np.nan
    closes = pd.DataFrame(walks, days, pd.Index(list("ABCD"), name="Symbol"))
    prices = closes.stack().dropna().rename("Close").reset_index("Symbol")
    if opens:
        prices["Open"] = (prices.Close * random.uniform(0.9, 1.1, len(prices))).round(4)
    lines = (
        f"cash = {cash / 100}\ncash_buffer = {buffer}\nmodel = {{ kind = 'historical', window = 5 }}",
        f"broker = {{ lot_size = {lot}, fee_bps = {fee}, slippage_bps = {slippage}, fill = '{fill}' }}",
    )
    workspace = Workspace(tmp_path_factory.mktemp("books"))
    workspace.write(FILES, portfolio("p", objective, *lines), prices=prices).run("--until", days[15]).run()

    def exact(table):
        return workspace.export(table).map(lambda cell: Decimal(str(cell)) if type(cell) is float else cell)

    fills, journal, positions, last_prices = (
        exact("fills"),
        exact("journal"),
        exact("positions"),
        closes.ffill(),
    )
    opening = balance = Decimal(cash) / 100
    held = dict.fromkeys("ABCD", 0)
    for day in exact("equity").itertuples():
        for trade in (trade for trade in fills.itertuples() if trade.time.startswith(day.date)):
            assert trade.quantity % lot == 0
            assert not np.isnan(closes.loc[day.date, trade.symbol])
            assert trade.fee == to_cent(abs(trade.quantity) * trade.price * Decimal(fee) / 10_000)
            balance -= to_cent(trade.quantity * trade.price) + trade.fee
            held[trade.symbol] += trade.quantity
            assert balance >= 0
            assert held[trade.symbol] >= 0
        invested = sum(to_cent(n * Decimal(str(last_prices.loc[day.date, s]))) for s, n in held.items())
        assert (day.cash, day.equity) == (balance, balance + invested)
        assert day.cash == journal.cash[journal.time < day.date + "Z"].sum()
        assert day.equity == opening + day.realized_pnl + day.unrealized_pnl - day.fees
        stored = positions[positions.date == day.date]
        assert dict(zip(stored.symbol, stored.quantity, strict=True)) == {s: n for s, n in held.items() if n}
    orders = workspace.export("orders")
    assert all(
        made.startswith(day.date)
        for made in orders.created_at[orders.status.isin(["waiting", "sent", "open"])]
    )
