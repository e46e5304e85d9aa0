from datetime import date

import pandas as pd
import pytest

import tailkeeper
from daemon.config.members import Members
from tests.support import FILES, portfolio, sample_prices

PRICES = sample_prices(4, 90).set_axis(["A", "BRK-B", "C", "D"], axis=1)
DAYS = list(PRICES.index)
LEAVES, JOINS = "2018-03-07", "2018-04-11"
MEMBERS = f"symbol,start,end\na,,{LEAVES}\nBRK.B,2018-01-02,\nC,2017-01-03,\nD,{JOINS},\nGONE,,{LEAVES}\n"
MODEL = "model = { kind = 'sample', window = 20, scenarios = 200 }"
OWN = "members = 'members.csv'"


def prepared(workspace, *lines, members=MEMBERS, prices=PRICES, feed=FILES, objective="equal-weight"):
    (workspace.folder / "members.csv").write_text(members)
    return workspace.write(feed, portfolio("p", objective, OWN, *lines), prices=prices)


def held(workspace, symbol):
    days = workspace.export("positions").query("symbol == @symbol").date
    return days.min(), days.max()


def test_a_stock_is_held_from_the_first_rebalance_after_it_joins_to_the_first_after_it_leaves(workspace):
    prepared(workspace, "rebalance = 'monthly'", MODEL).run()
    assert held(workspace, "A") == (DAYS[1], "2018-03-29")
    assert held(workspace, "BRK-B") == (DAYS[1], DAYS[-1])
    assert held(workspace, "D") == ("2018-05-01", DAYS[-1])
    assert list(workspace.export("forecasts").date.unique())[:-1] == DAYS[21:]  # also while it holds a leaver


def test_a_leaver_is_sold_however_small(workspace):
    prices = PRICES.assign(A=[50 * 0.97**day for day in range(len(DAYS))])
    prepared(workspace, "rebalance = 'monthly'", "min_trade = 0.3", prices=prices).run()
    assert held(workspace, "A") == (DAYS[1], "2018-03-29")


def test_a_stock_that_leaves_before_the_fill_is_not_bought(workspace):
    prepared(workspace, feed=FILES + "start = 2018-03-06").run()
    order = workspace.export("orders").query("symbol == 'A'")
    assert (list(order.status), list(order.reason)) == (["cancelled"], ["not a member"])


def test_a_later_change_of_members_changes_no_earlier_decision_and_nor_does_a_restart(workspace):
    def decided(own, until="9"):
        return own.export("weights").query("date < @until")

    whole = prepared(workspace, MODEL, objective="min-cvar").run()
    early = MEMBERS.replace(f"D,{JOINS},", "").replace("C,2017-01-03,", f"C,2017-01-03,{JOINS}")
    other = prepared(workspace.sibling("other"), MODEL, members=early, objective="min-cvar").run()
    pd.testing.assert_frame_equal(decided(whole, JOINS), decided(other, JOINS))
    assert not decided(whole).equals(decided(other))
    parts = prepared(workspace.sibling("parts"), MODEL, objective="min-cvar").run("--until", LEAVES).run()
    assert parts.everything() == whole.everything()
    assert parts.json("report") == whole.json("report")


def test_check_and_the_report_give_the_share_without_prices(workspace):
    before, after = DAYS.index(LEAVES), len(DAYS) - DAYS.index(JOINS)
    share = before / (2 * len(DAYS) + 2 * before + after)
    said = f"{share:.1%} of the members had no price on an average day, "
    said += "and 1 of the 5 (20.0%) never had one: GONE"
    assert said in prepared(workspace).invoke("check").stdout
    report = workspace.run().json("report")["portfolios"]["p"]
    assert report["members_without_prices"] == pytest.approx(share)
    assert any(said in caveat for caveat in report["caveats"])
    assert workspace.json("report", "--from", LEAVES)["portfolios"]["p"]["members_without_prices"] == 0


@pytest.mark.parametrize("rows", ["A,,", "NEW,,", f"A,,{LEAVES}\nNEW,{LEAVES},"])
def test_a_renamed_member_stays_one_under_either_ticker(workspace, rows):
    prices = PRICES.assign(A=PRICES.A[: DAYS.index(LEAVES)], NEW=PRICES.A[LEAVES:])
    (workspace.folder / "actions.csv").write_text(f"date,symbol,action,value\n{LEAVES},A,rename,NEW\n")
    feed, members = FILES + "actions = 'actions.csv'", f"symbol,start,end\nC,,\n{rows}\n"
    weights = prepared(workspace, members=members, prices=prices, feed=feed).run().export("weights")
    assert (len(weights), set(weights.weight), set(weights.symbol)) == (
        2 * len(DAYS),
        {0.5},
        {"A", "C", "NEW"},
    )
    assert workspace.json("report")["portfolios"]["p"]["members_without_prices"] == 0


def test_portfolios_with_other_members_share_no_universe_and_frames_will_do():
    flags = pd.DataFrame({"A": [True, False], "C": True, "D": [False, True]}, [DAYS[30], LEAVES])
    lists = pd.Series([["A", "BRK-B"]], pd.to_datetime([DAYS[0]]))
    own = {"model": {"kind": "historical", "window": 20}, "rebalance": "weekly"}
    portfolios = [{"name": "flags", "members": flags}, {"name": "lists", "members": lists}, {"name": "all"}]
    result = tailkeeper.backtest(PRICES, [each | own for each in portfolios])
    last = result.weights[result.weights.date == result.weights.date.max()].groupby("portfolio").symbol
    assert last.agg(set).to_dict() == {"flags": {"C", "D"}, "lists": {"A", "BRK-B"}, "all": set(PRICES)}
    assert result.equity.index[0] == pd.Timestamp(DAYS[30])


def test_a_file_that_has_none_of_the_symbols_is_refused(workspace):
    refusal = prepared(workspace, members="symbol,start\nZ,2018-01-02\n").refusal("check")
    assert "members.csv has 0 of its symbols as members" in refusal


def test_a_selection_is_made_among_the_members(workspace):
    prices = PRICES.assign(INDEX=3 * PRICES.D)  # so D would be the first choice
    feed = "market.benchmark = 'INDEX'\n" + FILES
    prepared(
        workspace,
        "selection = { nearest = 1, farthest = 0, window = 20, months = 1 }",
        prices=prices,
        feed=feed,
    ).run()
    assert held(workspace, "D") == ("2018-05-01", DAYS[-1])


def test_an_edited_file_counts_from_the_next_day_and_a_broken_one_changes_nothing(tmp_path, caplog):
    (path := tmp_path / "members.csv").write_text("symbol,start\nA,\n")
    members = Members(path, ["A", "B"])
    for day, rows, expected in ((2, "A,", "A"), (3, "A,\nB,", "AB"), (4, "A,soon", "AB"), (5, "B,\n", "B")):
        path.write_text(f"symbol,start\n{rows}\n")
        assert sorted(members.on(date(2024, 1, day))) == list(expected)
    assert "'soon' is not a date" in caplog.text
