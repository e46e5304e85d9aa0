"""Small markets whose books can be worked out by hand."""

import pandas as pd
import pytest

from tests.support import FILES, portfolio, sample_prices, table_of

EXACT = ("cash = 10_000", "cash_buffer = 0", "min_trade = 0")


def fills_of(workspace):
    fills = workspace.export("fills")
    return [(row.time[5:16], row.symbol, row.quantity, row.price) for row in fills.itertuples()]


def test_close_fills_with_lots_fees_and_pnl(workspace):
    broker = 'broker = { lot_size = 100, fee_bps = 10, fill = "close" }'
    prices = table_of(A=[10.0, 20.0], B=[9.0, 9.0])
    workspace.write(FILES, portfolio("p", "equal-weight", *EXACT, broker), prices=prices).run()
    assert fills_of(workspace) == [
        ("01-02T21:00", "A", 500, 10),
        ("01-02T21:00", "B", 500, 9),
        ("01-03T21:00", "A", -100, 20),
        ("01-03T21:00", "B", 200, 9),
    ]
    assert workspace.export("fills").fee.tolist() == [5.0, 4.5, 2.0, 1.8]
    last = workspace.export("equity").iloc[-1]
    assert (last.cash, last.equity) == (686.70, 14_986.70)
    assert (last.realized_pnl, last.unrealized_pnl, last.fees) == (1000, 4000, 13.30)


def test_by_default_sales_and_purchases_fill_at_the_next_close(workspace):
    prices = table_of(A=[10.0, 10.0, 30.0, 32.0], B=[10.0, 10.0, 10.0, 9.0])
    workspace.write(FILES, portfolio("p", "equal-weight", *EXACT), prices=prices).run()
    assert fills_of(workspace) == [
        ("01-03T21:00", "A", 500, 10),
        ("01-03T21:00", "B", 500, 10),
        ("01-05T21:00", "A", -167, 32),
        ("01-05T21:00", "B", 500, 9),
    ]


def test_orders_fill_at_the_next_open_where_there_is_one(workspace):
    prices = table_of(Symbol=["A", "A"], Open=[9.0, 8.0], Close=[10.0, 12.0])
    workspace.write(FILES, portfolio("p", "equal-weight", *EXACT, "broker.slippage_bps = 100"), prices=prices)
    assert fills_of(workspace.run()) == [("01-03T14:30", "A", 990, 8.08)]


def test_after_a_gap_up_all_purchases_are_cut_alike(workspace):
    prices = table_of(A=[10.0, 12.5], B=[10.0, 12.5])
    workspace.write(FILES, portfolio("p", "equal-weight", *EXACT, 'rebalance = "never"'), prices=prices).run()
    assert [fill[2] for fill in fills_of(workspace)] == [400, 400]
    assert set(workspace.export("orders").reason) == {"cut from 500 to fit the cash"}


def test_a_symbol_without_a_price_keeps_its_value_and_is_not_traded(workspace):
    prices = table_of(A=[10.0, None, None], B=[10.0, 20.0, 20.0], C=[10.0, 10.0, 10.0])
    workspace.write(
        FILES, portfolio("p", "equal-weight", *EXACT, 'broker.fill = "close"'), prices=prices
    ).run()
    assert [fill[1] for fill in fills_of(workspace)[3:]] == ["B", "C"]
    stale = workspace.export("positions").query("stale == 1")
    assert stale[["symbol", "value"]].to_numpy().tolist() == [["A", 3330.0]] * 2
    assert "no fresh price for A" in workspace.invoke("status").stdout
    assert "A (stale)" in workspace.invoke("positions").stdout


def test_an_order_that_meets_no_price_expires_and_the_rebalance_is_tried_again(workspace):
    prices = table_of(A=[10.0, 10.0, 10.0, 10.0, 10.0], B=[10.0, None, 10.0, 10.0, 10.0])
    workspace.write(FILES, portfolio("p", "equal-weight", *EXACT, 'rebalance = "never"'), prices=prices).run()
    assert workspace.export("orders").status.tolist()[:2] == ["filled", "expired"]
    assert workspace.export("positions").quantity.tolist()[-2:] == [500, 500]


def test_a_late_listing_waits_for_its_history(workspace):
    prices = sample_prices(3, 60)
    prices.iloc[:25, 0] = None
    model = 'model = { kind = "historical", window = 20 }'
    workspace.write(FILES, portfolio("p", "min-cvar", model), prices=prices).run()
    first = workspace.export("weights").groupby("symbol").date.min()
    assert first.to_dict() == {"AAPL": prices.index[45], "AMD": prices.index[20], "BAC": prices.index[20]}


def test_a_price_carried_forward_is_not_taken_for_a_riskless_asset(workspace):
    prices = sample_prices(3, 30).assign(FLAT=5.0)
    model = 'model = { kind = "historical", window = 20 }'
    workspace.write(FILES, portfolio("p", "min-cvar", model), prices=prices).run()
    assert "FLAT" not in set(workspace.export("weights").symbol)
    assert "hardly changes" in workspace.export("decisions").excluded[0]


@pytest.mark.parametrize(
    ("rebalance", "days"),
    [
        ("never", ["03-14"]),
        ("weekly", ["03-14", "03-16", "03-23", "03-29", "04-06"]),  # the 30th was Good Friday
        ("monthly", ["03-14", "03-29"]),
    ],
)
def test_rebalancing_days(workspace, rebalance, days):
    feed = FILES + "start = 2018-03-14\nend = 2018-04-10"
    workspace.write(
        feed, portfolio("p", "equal-weight", f'rebalance = "{rebalance}"'), prices=sample_prices(3)
    )
    assert [day[5:] for day in workspace.run().export("decisions").date] == days
    assert len(workspace.export("equity")) == 19


def test_b3_closes_with_new_york_and_trades_round_lots(workspace):
    prices = pd.DataFrame({"PETR4": [33.0, 17.0]}, index=pd.Index(["2023-03-10", "2023-03-13"], name="Data"))
    broker = 'broker.fill = "close"'
    workspace.write(
        '[market]\ncalendar = "b3"', FILES, portfolio("p", "equal-weight", *EXACT, broker), prices=prices
    )
    assert fills_of(workspace.run()) == [("03-10T21:00", "PETR4", 300, 33)]
    assert workspace.export("decisions").time[1] == "2023-03-13T20:00:00+00:00"


def test_forecasts_are_for_the_next_day_and_scored_on_what_was_held(workspace):
    prices = sample_prices(4, 60)
    lines = 'model = { kind = "historical", window = 40 }', 'broker.fill = "close"'
    workspace.write(FILES, portfolio("p", "min-cvar", *lines), prices=prices).run()
    forecasts = workspace.export("forecasts").query("level == 0.95").set_index("date")
    equity = workspace.export("equity").set_index("date").equity
    assert forecasts.realized_return[:-1].tolist() == pytest.approx(
        equity.pct_change()[1:].tolist(), abs=1e-7
    )
    weights = (
        workspace.export("positions").query("date == @prices.index[40]").set_index("symbol").value
        / equity.iloc[0]
    )
    losses = sorted(-(prices.pct_change()[weights.index].iloc[1:41] @ weights), reverse=True)
    assert forecasts.loc[prices.index[41], ["var", "cvar"]].tolist() == pytest.approx(
        [losses[2], sum(losses[:2]) / 2]
    )
