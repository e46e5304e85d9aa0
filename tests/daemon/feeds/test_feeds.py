"""The synthetic feed, and pacing."""

import asyncio
import time
from datetime import date

from daemon.base.calendar import TradingCalendar
from daemon.feeds.synthetic import Synthetic
from tests.support import FILES, portfolio, sample_prices

SYNTHETIC = (
    "[feed]\nkind = 'synthetic'\nstocks = 3\ntick_seconds = 600\nstart = 2024-03-04\nend = 2024-03-15\n"
)


def test_synthetic_prices_depend_only_on_the_seed_and_the_day():
    def last_day(first, seed=1):
        feed = Synthetic(seed=seed).open(TradingCalendar("XNYS"))
        return asyncio.run(feed.fetch([], first, date(2024, 3, 4))).days[-1]

    assert last_day(date(2020, 1, 1)) == last_day(date(2024, 3, 1)) != last_day(date(2024, 3, 1), seed=2)


def test_large_orders_fill_in_parts_on_ticks_within_the_volume_cap(workspace):
    lines = "cash = 3_000_000", "broker.max_volume_share = 0.02", "rebalance = 'never'"
    result = workspace.write(SYNTHETIC, portfolio("p", "equal-weight", *lines)).invoke("run")
    assert "SYNTHETIC" in result.stdout
    fills = workspace.export("fills")
    assert fills.time.min() == "2024-03-05T14:40:00+00:00"
    assert fills.groupby("order_id").size().max() > 5
    volumes = (
        asyncio.run(Synthetic(stocks=3).open(TradingCalendar("XNYS")).fetch([], *[date(2024, 3, 5)] * 2))
        .days[0]
        .volumes
    )
    assert all(fill.quantity <= 0.02 * volumes[fill.symbol] / 39 + 1 for fill in fills.head(9).itertuples())


def test_on_daily_bars_what_the_volume_does_not_allow_is_traded_the_next_day(workspace):
    prices = sample_prices(1, 4).assign(Symbol="A", Open=10.0, Close=10.0, Volume=600).drop(columns="AAPL")
    lines = "cash = 1000", "cash_buffer = 0", "broker.max_volume_share = 0.1", "rebalance = 'never'"
    orders = (
        workspace.write(FILES, portfolio("p", "equal-weight", *lines), prices=prices).run().export("orders")
    )
    assert orders[["quantity", "filled", "status"]].to_numpy().tolist() == [
        [100, 60, "expired"],
        [40, 40, "filled"],
    ]


def test_a_paced_run_stopped_in_mid_session_equals_one_at_full_speed(workspace, wall):
    config = (
        SYNTHETIC,
        portfolio("p", "equal-weight", "cash = 3_000_000", "min_trade = 0", "broker.max_volume_share = 0.01"),
    )
    fast, paced = (workspace.sibling(name).write(*config) for name in "ab")
    for _ in range(6):
        with wall.running(paced, speed=3):
            time.sleep(0.15)
    assert paced.json("status", status=1)["date"] < "2024-03-15"
    assert paced.run().everything() == fast.run().everything()


def test_speed_is_refused_where_it_has_no_meaning(workspace):
    assert (
        "no speed"
        in workspace.write(SYNTHETIC, portfolio()).invoke("run", "--speed", "fast", status=2).stderr
    )
    assert "wall clock" in workspace.write(SYNTHETIC + "watch = true", portfolio()).refusal(
        "run", "--speed", "60x"
    )
