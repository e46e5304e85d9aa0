"""The synthetic and Yahoo feeds, and pacing."""

import asyncio
import time
from datetime import date
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import yfinance

from daemon.base.calendar import TradingCalendar
from daemon.feeds import Action, FeedError
from daemon.feeds.synthetic import Synthetic
from daemon.feeds.yahoo import Yahoo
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


@pytest.fixture
def yahoo(monkeypatch):
    """Tables by ticker, in place of yfinance's requests."""
    tables = {}

    class Ticker:
        def __init__(self, ticker):
            self.ticker = ticker

        def history(self, start, auto_adjust, **_):
            assert (auto_adjust, yfinance.config.debug.hide_exceptions) == (False, False)
            table = tables.get(self.ticker, yfinance.exceptions.YFTzMissingError(self.ticker))
            if isinstance(table, Exception):
                raise table
            return table.loc[start:]

    monkeypatch.setattr(yfinance, "Ticker", Ticker)
    return tables


def yahoo_table(days, closes, dividends=0.0, splits=0.0):
    closes, index = np.float32(closes).astype(float), pd.DatetimeIndex(days, tz="America/Sao_Paulo")
    columns = {"Open": closes, "Close": closes, "Adj Close": closes / 2, "Volume": 4000}
    return pd.DataFrame(columns | {"Dividends": dividends, "Stock Splits": splits}, index)


def test_yahoos_split_adjustment_is_undone_even_for_splits_after_the_window(yahoo):
    days = ["2024-03-04", "2024-03-05", "2024-03-06", "2024-03-07", "2024-03-08"]
    yahoo["PETR4.SA"] = yahoo_table(days, [4.95, 4.9, np.nan, 5.0, 5.1], [0, 0.05, 0, 0, 0], [0, 0, 0, 2, 2])
    yahoo["^BVSP"] = yahoo_table(days[:1], [128_340.0])
    data = asyncio.run(
        Yahoo().open(TradingCalendar("B3")).fetch(["PETR4", "^BVSP"], date(2024, 3, 1), date(2024, 3, 7))
    )
    assert [bars.closes for bars in data.days] == [
        {"PETR4": 19.8, "^BVSP": 128_340},
        {"PETR4": 19.6},
        {"PETR4": 10},
    ]
    assert set(data.actions) == {
        Action("dividend", "PETR4", date(2024, 3, 5), amount=0.2),
        Action("split", "PETR4", date(2024, 3, 7), ratio=Fraction(2)),
    }


def test_yahoos_rate_limit_is_a_feed_error_and_not_an_empty_day(yahoo):
    yahoo["KO"] = yfinance.exceptions.YFRateLimitError()
    with pytest.raises(FeedError, match="Too Many Requests"):
        asyncio.run(Yahoo().open(TradingCalendar("XNYS")).fetch(["KO"], date(2024, 3, 1), date(2024, 3, 7)))


def test_the_b3_set_up_runs_on_yahoo_and_ignores_the_day_in_progress(workspace, wall, yahoo):
    workspace.invoke("init", "b3-yahoo")
    days = [str(session.day) for session in TradingCalendar("B3").between(date(2023, 1, 1), date(2024, 7, 2))]
    text = workspace.config.read_text().replace("[daemon]", "[daemon]\ncheck_seconds = 0.01")
    tickers = [f"{name}.SA" for name in text.split('symbols = ["')[1].split('"]')[0].split('", "')]
    for ticker, closes in zip([*tickers, "^BVSP"], sample_prices(13, len(days)).to_numpy().T, strict=True):
        yahoo[ticker] = yahoo_table(days, closes)
    wall.set("2024-07-01T20:30")  # closed, but Yahoo's close is not final yet
    with wall.running(workspace.write(text)):
        assert wall.until(workspace, lambda status: status["next_job"])["date"] is None
        wall.set("2024-07-01T20:46")
        wall.until(workspace, lambda status: status["date"] == "2024-07-01" and status["healthy"])
        wall.set("2024-07-02T22:00")
        status = wall.until(workspace, lambda status: status["date"] == "2024-07-02" and status["healthy"])
    assert status["portfolios"]["equal-weight"]["positions"] == 12
    assert (workspace.export("fills").quantity % 100 != 0).any()
    del yahoo["VALE3.SA"]
    assert "no prices for VALE3" in workspace.refusal("run", "--fresh")
