"""The daemon with Alpaca's feed and broker, against the stand-in. In January New York opens at 14:30 UTC."""

import asyncio
from datetime import date
from fractions import Fraction

import pytest

from daemon.engine import stream
from daemon.feeds import Action
from daemon.feeds.alpaca import Alpaca
from tests.alpaca_server import KEY, SECRET
from tests.live import FAST, eventually
from tests.support import FILES, portfolio, sample_prices

DAYS = sample_prices().index[:12]
SMALL = "cash = 10_000", "cash_buffer = 0.02"


@pytest.fixture
def market(alpaca, wall, monkeypatch):
    """A at 10 and B at 20 every day, on the evening of Wednesday 2018-01-10."""
    monkeypatch.setattr(stream, "_FIRST_BACKOFF", 0.02)
    for day in DAYS:
        alpaca.add_bar("A", f"{day}T05:00:00Z", 10.0)
        alpaca.add_bar("B", f"{day}T05:00:00Z", 20.0)
    wall.set("2018-01-10T23:00")
    return alpaca


def feed(server):
    urls = f"url = '{server.url}'\nstream_url = '{server.url.replace('http', 'ws')}'"
    return f"{FAST}[feed]\nkind = 'alpaca'\nsymbols = ['A', 'B']\n{urls}\n"


def at_alpaca(server, name="p", *lines):
    return portfolio(
        name, "equal-weight", *(lines or SMALL), f"broker.kind = 'alpaca'\nbroker.url = '{server.url}'"
    )


def trade(symbol, price, time, conditions=("@",)):
    return {
        "T": "t",
        "S": symbol,
        "p": price,
        "s": 100,
        "t": f"2018-01-11T{time}.123456789Z",
        "c": conditions,
    }


def p(key, value):
    return lambda status: status["portfolios"]["p"][key] == value


def closed(day):
    return lambda status: status["date"] == day and status["healthy"]


def mentions(words):
    return lambda status: words in " ".join(status["problems"])


def buy_both(workspace, wall, market):
    wall.until(workspace, closed("2018-01-10"))
    assert not market.orders  # purchases wait for the open
    wall.set("2018-01-11T14:32")
    wall.until(workspace, lambda _: len(market.orders) == 2)
    market.trade("A", 10.05, 100)
    market.trade("A", 10.1)
    market.trade("B", 20.0)
    wall.until(workspace, p("working_orders", 0))


def test_history_is_paged_and_every_kind_of_action_is_read(market):
    day = {"ex_date": "2018-01-05", "process_date": "2018-01-05"}
    paid = {"payable_date": "2018-02-01", "process_date": "2018-02-01", "special": False, "foreign": False}
    market.add_action("cash_dividends", symbol="A", rate=0.25, **day | paid)
    market.add_action("stock_dividends", symbol="A", rate=0.05, **day)
    market.add_action(
        "reverse_splits", symbol="B", old_cusip="1", new_cusip="2", old_rate=3, new_rate=1, **day
    )
    market.add_action("name_changes", old_symbol="B", new_symbol="C", process_date="2018-01-08")
    deal = {"effective_date": "2018-01-09", "process_date": "2018-01-09"}
    market.add_action("cash_mergers", acquiree_symbol="A", rate=11, **deal)
    market.add_action("worthless_removals", symbol="B", process_date="2018-03-01")
    market.add_action("spin_offs", source_symbol="A", source_rate=4, new_symbol="D", new_rate=1, **day)
    deal["acquirer_symbol"] = "E"
    market.add_action("stock_mergers", acquiree_symbol="C", acquiree_rate=1, acquirer_rate=0.895, **deal)
    market.add_action(
        "stock_and_cash_mergers", acquiree_symbol="D", acquiree_rate=2, acquirer_rate=1, cash_rate=7.8, **deal
    )
    market.add_bar("C", "2018-01-08T05:00:00Z", 60.0)
    data = asyncio.run(
        Alpaca(url=market.url).open(None).fetch(["A", "B"], date(2018, 1, 1), date(2018, 1, 9))
    )
    assert [str(bars.day) for bars in data.days] == list(DAYS[:6])
    assert data.days[4].closes == {"A": 10, "B": 20, "C": 60}
    assert data.actions == [
        Action("split", "A", date(2018, 1, 5), ratio=Fraction(21, 20)),
        Action("split", "B", date(2018, 1, 5), ratio=Fraction(1, 3)),
        Action("spin-off", "A", date(2018, 1, 5), Fraction(1, 4), new_symbol="D"),
        Action("dividend", "A", date(2018, 1, 5), amount=0.25, pay_day=date(2018, 2, 1)),
        Action("rename", "B", date(2018, 1, 8), new_symbol="C"),
        Action("merger", "C", date(2018, 1, 9), Fraction("0.895"), new_symbol="E"),
        Action("merger", "D", date(2018, 1, 9), Fraction(1, 2), 3.9, new_symbol="E"),
        Action("delisting", "A", date(2018, 1, 9), amount=11),
    ]


def test_simulated_orders_fill_on_the_stream_and_on_what_a_gap_hid(workspace, wall, market):
    with wall.running(workspace.write(feed(market), portfolio("p", "equal-weight", *SMALL))):
        wall.until(workspace, lambda s: closed("2018-01-10")(s) and market.sockets["data"])
        wall.set("2018-01-11T14:31")
        early, odd_lot, wild = (
            trade("A", 9.0, "14:29:00"),
            trade("A", 9.5, "14:30:01", ["I"]),
            trade("A", 1.0, "14:30:02"),
        )
        market.push(early, odd_lot, wild, trade("A", 10.07, "14:30:03"))
        wall.until(workspace, p("working_orders", 1))
        market.stream_error = 406
        market.drop_streams()
        wall.until(workspace, mentions("one connection is in use"))
        market.add_bar("B", "2018-01-11T14:40:00Z", 20.02, "1Min")
        wall.set("2018-01-11T15:00")
        market.stream_error = None
        wall.until(workspace, lambda s: s["healthy"] and p("working_orders", 0)(s))
    fills = workspace.export("fills")
    assert list(zip(fills.time.str[11:19], fills.price, strict=True)) == [
        ("14:30:03", 10.07),
        ("14:41:00", 20.02),
    ]


def test_the_daemon_starts_and_recovers_while_alpaca_is_down(workspace, wall, market):
    with wall.running(workspace.write(feed(market), at_alpaca(market))):
        buy_both(workspace, wall, market)
    market.is_down = True
    wall.set("2018-01-11T22:00")
    with wall.running(workspace):
        wall.until(
            workspace,
            lambda s: mentions("the feed fails: Alpaca answered 503")(s) and mentions("broker fails")(s),
        )
        market.is_down = False
        wall.until(workspace, lambda s: closed("2018-01-11")(s) and p("last_decision", "2018-01-11")(s))


def test_orders_fills_and_the_brokers_own_entries_reach_the_books_once(workspace, wall, market):
    market.add_action(
        "cash_dividends",
        symbol="A",
        rate=0.1,
        ex_date="2018-01-12",
        process_date="2018-01-12",
        special=False,
        foreign=False,
    )
    with wall.running(workspace.write(feed(market), at_alpaca(market))):
        buy_both(workspace, wall, market)
        assert [(o["qty"], o["limit_price"]) for o in market.orders.values()] == [
            ("490", "10.1"),
            ("245", "20.2"),
        ]
        market.credit("FEE", "-0.03")
        market.credit("DIV", "49.00", symbol="A")
        market.credit("DIV", "7.00", symbol="SOMEBODY")
        for day in ("2018-01-11", "2018-01-12"):
            wall.set(f"{day}T22:00")
            status = wall.until(workspace, closed(day))["portfolios"]["p"]
    assert workspace.export("fills").quantity.tolist() == [100, 390, 245]
    assert (status["income"], status["fees"]) == (49, 0.03)
    assert status["cash"] == float(market.cash - 90_007)
    for file in workspace.database.parent.iterdir():
        assert not any(secret.encode() in file.read_bytes() for secret in (KEY, SECRET))


def test_what_is_unfilled_at_the_close_is_cancelled_and_tried_again(workspace, wall, market):
    with wall.running(workspace.write(feed(market), at_alpaca(market, "p", *SMALL, "rebalance = 'never'"))):
        wall.until(workspace, closed("2018-01-10"))
        wall.set("2018-01-11T14:32")
        wall.until(workspace, lambda _: len(market.orders) == 2)
        market.trade("A", 10.0)
        market.trade("B", 20.0, 45)
        wall.set("2018-01-11T22:00")
        wall.until(workspace, lambda s: closed("2018-01-11")(s) and p("working_orders", 1)(s))
    orders = workspace.export("orders")[["quantity", "filled", "status"]].to_numpy().tolist()
    assert orders == [[490, 490, "filled"], [245, 45, "expired"], [200, 0, "waiting"]]


def test_an_unexplained_difference_halts_until_it_is_accepted(workspace, wall, market):
    with wall.running(workspace.write(feed(market), at_alpaca(market))):
        buy_both(workspace, wall, market)
    market.positions["A"] -= 200
    with wall.running(workspace):
        wall.until(workspace, mentions("A is halted: the broker has 200 fewer shares"))  # found at start-up
        market.bars["1Day"]["A"][7]["c"] = 12.0
        wall.set("2018-01-11T22:00")
        wall.until(workspace, p("last_decision", "2018-01-11"))
        assert "halted" in workspace.export("decisions").excluded.iloc[-1]
        assert len(workspace.export("orders").query("symbol == 'A'")) == 1
        assert "now has 290 shares" in workspace.invoke("accept", "A").stdout
        workspace.invoke("pause")
        wall.until(workspace, lambda s: s["healthy"] and p("working_orders", 0)(s))
        market.cash -= 90_050
        workspace.invoke("resume")
        wall.until(workspace, mentions("90,050.00 less cash"))
        assert workspace.json("status", status=1)["portfolios"]["p"]["working_orders"] == 0
        assert f"now has {market.cash:,.2f} in cash" in workspace.invoke("accept", "--cash").stdout
        wall.until(workspace, lambda s: s["healthy"] and s["portfolios"]["p"]["working_orders"])


def test_purchases_that_wait_are_withdrawn_when_the_cash_has_gone(workspace, wall, market):
    with wall.running(workspace.write(feed(market), at_alpaca(market))):
        wall.until(workspace, p("working_orders", 2))
    market.cash -= 95_000
    wall.set("2018-01-11T15:00")
    with wall.running(workspace):
        wall.until(workspace, lambda s: mentions("less cash")(s) and p("working_orders", 0)(s))
    assert not market.orders


def test_a_split_is_booked_once_whoever_reports_it(workspace, wall, market):
    market.add_action(
        "forward_splits", symbol="B", old_rate=1, new_rate=2, ex_date="2018-01-12", process_date="2018-01-12"
    )
    for bar in market.bars["1Day"]["B"][8:]:
        bar["o"] = bar["c"] = 10.0
    with wall.running(workspace.write(feed(market), at_alpaca(market, "p", *SMALL, "rebalance = 'never'"))):
        buy_both(workspace, wall, market)
        wall.set("2018-01-11T22:00")
        before = wall.until(workspace, closed("2018-01-11"))["portfolios"]["p"]["equity"]
        market.positions["B"] *= 2
        market.credit("SPLIT", "0", symbol="B", qty="245")
        wall.set("2018-01-12T22:00")
        assert wall.until(workspace, closed("2018-01-12"))["portfolios"]["p"]["equity"] == before


def test_liquidation_needs_no_feed(workspace, wall, market):
    prices = sample_prices(2, 7).set_axis(["A", "B"], axis=1).assign(A=10.0, B=20.0)
    workspace.write(FAST, FILES + "watch = true\nbasis = 'raw'", at_alpaca(market), prices=prices)
    with wall.running(workspace):
        buy_both(workspace, wall, market)
        wall.set("2018-01-17T16:00")
        wall.until(workspace, mentions("stale data"))
        workspace.invoke("liquidate")
        wall.until(workspace, lambda _: len(market.orders) == 4)
    assert [(o["side"], o["qty"]) for o in market.orders.values()][2:] == [("sell", "490"), ("sell", "245")]


def test_an_account_is_not_shared(workspace, wall, market):
    workspace.write(feed(market), at_alpaca(market), at_alpaca(market, "q"))
    assert '"p" already trades this account' in workspace.refusal("run")
    other = workspace.sibling("other").write(feed(market), at_alpaca(market))
    with wall.running(workspace.write(feed(market), at_alpaca(market))):
        eventually(lambda: workspace.json("status", status=None)["date"])
        assert "another daemon is trading this account" in other.invoke("run", status=2).stderr
    market.account["id"] = "00000000-0000-0000-0000-000000000001"
    assert "another account" in workspace.refusal("check")


@pytest.mark.parametrize(
    "flaw", ["no keys", "wrong keys", "poor", "holds", "unknown symbol", "replay", "past start"]
)
def test_a_set_up_that_cannot_work_is_refused(workspace, market, monkeypatch, flaw):
    source = feed(market) + ("start = 2018-01-05" if flaw == "past start" else "")
    broker = at_alpaca(market)
    if flaw.endswith("keys"):
        monkeypatch.setenv("APCA_API_SECRET_KEY", "" if flaw == "no keys" else "wrong")
    market.cash = 5 if flaw == "poor" else market.cash
    market.positions["B"] = int(flaw == "holds")
    if flaw in ("replay", "past start"):  # refused before any connection, so the keys go nowhere
        broker += "broker.live = true"
    source = {"unknown symbol": source.replace("'B'", "'Z'"), "replay": "[feed]"}.get(flaw, source)
    cause = {
        "no keys": "Set APCA_API_KEY_ID and APCA_API_SECRET_KEY",
        "wrong keys": "refused the keys",
        "poor": "only 5.00 in cash",
        "holds": "already holds B",
        "unknown symbol": "no prices for Z",
        "replay": "needs a live feed",
        "past start": "cannot trade in the past",
    }
    assert cause[flaw] in workspace.write(source, broker).refusal("check")
    assert not market.orders


def test_real_money_needs_the_key_and_the_flag_and_a_database_of_its_own(workspace, wall, market):
    live = at_alpaca(market) + "broker.live = true"
    assert "run it with --live" in workspace.write(feed(market), live).refusal("run")
    assert "cannot share a database" in workspace.write(feed(market), live, portfolio("q")).refusal(
        "run", "--live"
    )
    assert "no broker in the config has live" in workspace.write(feed(market), at_alpaca(market)).refusal(
        "run", "--live"
    )
    with wall.running(workspace.write(feed(market), live), real_money=True):
        wall.until(workspace, closed("2018-01-10"))
        assert "REAL MONEY" in workspace.invoke("status", status=None).stdout
    assert "real money" in workspace.write(feed(market), at_alpaca(market)).refusal("run")


def test_a_restart_waits_for_an_account_that_is_under_review(workspace, wall, market):
    with wall.running(workspace.write(feed(market), at_alpaca(market))):
        wall.until(workspace, closed("2018-01-10"))
    market.account["status"] = "ACCOUNT_UPDATED"
    with wall.running(workspace):
        wall.until(workspace, mentions("it is ACCOUNT_UPDATED"))
        market.account["status"] = "ACTIVE"
        buy_both(workspace, wall, market)
