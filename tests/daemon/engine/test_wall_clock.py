"""The daemon on the wall clock, fed by watched files. Times are UTC; in January New York closes at 21:00."""

import os
import sqlite3
from contextlib import closing
from datetime import UTC, datetime

import pytest

from tests.live import FAST, eventually, webhook
from tests.support import FILES, portfolio, sample_prices, table_of

WATCH = FILES + "watch = true\n"
PRICES = sample_prices(3, 40)


def publish(workspace, prices, through=None):
    prices.loc[:through].to_csv(workspace.folder / "prices.tmp")
    (workspace.folder / "prices.tmp").replace(workspace.folder / "prices.csv")


def decisions(workspace):
    return {row.date[5:]: row.outcome for row in workspace.export("decisions").itertuples()}


def closed(day):
    return lambda status: status["date"] == day and status["healthy"]


def mentions(words):
    return lambda status: words in " ".join(status["problems"])


def test_a_closure_in_the_config_is_no_trading_day(workspace):
    market = "[market]\ncloses = { 2018-01-03 = '13:00' }\nclosures = [2018-01-04]"
    workspace.write(market, FILES, portfolio(), prices=PRICES[:4]).run()
    assert [time[5:16] for time in workspace.export("decisions").time] == [
        "01-02T21:00",
        "01-03T18:00",
        "01-05T21:00",
    ]
    assert "among the closures" in workspace.write(
        "[market]\nclosures = [2018-01-03]", FILES, portfolio()
    ).refusal("run")


def test_each_day_is_decided_after_its_close_and_filled_at_the_next_price(workspace, wall):
    wall.set("2018-01-10T23:00")
    publish(workspace.write(FAST, WATCH, portfolio()), PRICES)  # with rows from the future
    with wall.running(workspace):
        status = wall.until(workspace, lambda s: closed("2018-01-10")(s) and s["next_job"]["job"] == "open")
        assert (status["next_job"]["due"], status["portfolios"]["p"]["positions"]) == (
            "2018-01-11T14:30:00Z",
            0,
        )
        wall.set("2018-01-11T20:00")
        wall.until(workspace, lambda s: s["next_job"]["job"] == "decide")
        assert workspace.export("prices").date.max() == "2018-01-10"
        wall.set("2018-01-11T21:00")
        wall.until(workspace, closed("2018-01-11"))
    fills = workspace.export("fills")
    assert (set(fills.time), fills.price.tolist()) == (
        {"2018-01-11T21:00:00+00:00"},
        PRICES.loc["2018-01-11"].tolist(),
    )
    assert decisions(workspace) == {"01-10": "rebalanced", "01-11": "rebalanced"}
    assert workspace.json("status", status=1)["state"] == "stopped"


@pytest.mark.parametrize("how", ["stopped", "slept"])
def test_after_downtime_the_missed_days_are_valued_and_one_decision_is_made(workspace, wall, how):
    wall.set("2018-01-10T23:00")
    publish(workspace.write(FAST, WATCH, portfolio("p", "equal-weight", "min_trade = 0")), PRICES)
    with wall.running(workspace):
        wall.until(workspace, closed("2018-01-10"))
        if how == "slept":
            wall.set("2018-01-18T17:00")
            wall.until(workspace, closed("2018-01-17"))
    wall.set("2018-01-18T18:00")
    with wall.running(workspace):
        wall.until(workspace, closed("2018-01-17"))
        wall.set("2018-01-18T21:30")
        wall.until(workspace, closed("2018-01-18"))
    missed = dict.fromkeys(["01-11", "01-12", "01-16"], "missed")
    assert decisions(workspace) == {
        "01-10": "rebalanced",
        **missed,
        "01-17": "rebalanced",
        "01-18": "rebalanced",
    }
    assert len(workspace.export("equity")) == 6
    assert sorted(set(workspace.export("fills").time.str[5:10])) == ["01-11", "01-18"]


def test_a_cut_feed_is_named_alerted_and_recovered_from(workspace, wall, monkeypatch):
    wall.set("2018-01-10T23:00")
    with webhook(failures=1) as (url, alerts):
        monkeypatch.setenv("HOOK", url)
        publish(
            workspace.write(FAST, "[alerts]\nwebhook_env = 'HOOK'", WATCH, portfolio()), PRICES, "2018-01-10"
        )
        with wall.running(workspace):
            wall.until(workspace, closed("2018-01-10"))
            (workspace.folder / "prices.csv").unlink()
            wall.until(workspace, mentions("prices.csv matches no file"))
            assert "Unhealthy" in workspace.invoke("status", status=1).stdout
            publish(workspace, PRICES, "2018-01-10")
            wall.until(workspace, closed("2018-01-10"))
            wall.set("2018-01-12T15:00")
            wall.until(workspace, mentions("no prices after 2018-01-10"))
            publish(workspace, PRICES, "2018-01-11")
            wall.until(workspace, closed("2018-01-11"))
    assert [alert["kind"] for alert in alerts] == ["feed", "recovered", "stale data", "recovered"]
    assert decisions(workspace)["01-11"] == "rebalanced"
    assert not any(b"hook-secret" in file.read_bytes() for file in workspace.database.parent.iterdir())


def test_a_day_waits_a_while_for_its_last_symbol(workspace, wall):
    wall.set("2018-01-10T23:00")
    prices = PRICES.copy()
    prices.loc["2018-01-11", "AMD"] = None
    publish(workspace.write(FAST, WATCH, portfolio()), prices)
    with wall.running(workspace):
        wall.until(workspace, closed("2018-01-10"))
        wall.set("2018-01-11T21:00")
        wall.until(workspace, lambda _: datetime.now(UTC).minute >= 2)
        assert workspace.json("status", status=None)["date"] == "2018-01-10"
        wall.set("2018-01-11T21:15")
        wall.until(workspace, closed("2018-01-11"))


def test_a_row_saved_before_the_close_is_not_taken_for_it(workspace, wall):
    wall.set("2018-01-11T22:00")
    publish(workspace.write(FAST, WATCH, portfolio()), PRICES, "2018-01-11")
    os.utime(workspace.folder / "prices.csv", (datetime(2018, 1, 11, 18, tzinfo=UTC).timestamp(),) * 2)
    assert "2018-01-02 to 2018-01-10" in workspace.invoke("check").stdout


def test_a_start_in_the_past_is_replayed_and_labelled(workspace, wall):
    wall.set("2018-01-10T23:00")
    publish(workspace.write(FAST, WATCH + "start = 2018-01-05", portfolio()), PRICES)
    with wall.running(workspace):
        status = wall.until(workspace, closed("2018-01-10"))
    assert [time[8:13] for time in workspace.export("decisions").time] == ["05T21", "08T21", "09T21", "10T23"]
    assert "is a replay, the last day of it 2018-01-09" in status["portfolios"]["p"]["warnings"][-1]


def test_a_rescaled_history_is_detected_and_continued(workspace, wall):
    wall.set("2018-01-10T23:00")
    publish(workspace.write(FAST, WATCH, portfolio()), PRICES, "2018-01-10")
    with wall.running(workspace):
        wall.until(workspace, closed("2018-01-10"))
        publish(workspace, PRICES.assign(AMD=PRICES.AMD / 4), "2018-01-11")
        wall.set("2018-01-11T22:00")
        wall.until(workspace, closed("2018-01-11"))
    assert workspace.export("prices").query("symbol == 'AMD'").close.iloc[-1] == PRICES.AMD["2018-01-11"]
    assert "rewritten the history of AMD by -75.00%" in workspace.export("events").message.iloc[-1]


@pytest.mark.parametrize(
    ("command", "later", "shares", "equity"),
    [
        (["correct", "A", "--split", "2:1"], 5.0, 100, 1000),
        (["correct", "A", "--dividend", "5"], 5.0, 50, 1000),
        (["correct", "A", "--bad-price"], 10.0, 50, 1000),
        (["accept", "A"], 5.0, 50, 750),
    ],
)
def test_a_jump_quarantines_a_symbol_until_the_operator_rules(
    workspace, wall, command, later, shares, equity
):
    wall.set("2018-01-02T22:00")
    lines = "cash = 1000", "cash_buffer = 0", "rebalance = 'never'", "broker.fill = 'close'"
    workspace.write(FAST, WATCH + "basis = 'raw'", portfolio("p", "equal-weight", *lines))
    publish(workspace, table_of(A=[10.0, 5.0, 5.0, later], B=[10.0] * 4))
    with wall.running(workspace):
        wall.until(workspace, closed("2018-01-02"))
        wall.set("2018-01-03T22:00")
        wall.until(workspace, mentions("A went from 10 to 5 (-50%) on 2018-01-03"))
    wall.set("2018-01-04T22:00")
    with wall.running(workspace):
        status = wall.until(workspace, lambda s: s["date"] == "2018-01-04")
        assert (status["quarantined"], status["portfolios"]["p"]["equity"]) == (["A"], 1000)
        assert "These are: A" in workspace.refusal("accept", "B")
        assert workspace.invoke(*command).stdout.startswith("Done")
        wall.set("2018-01-05T22:00")
        assert wall.until(workspace, closed("2018-01-05"))["portfolios"]["p"]["equity"] == equity
    assert workspace.export("positions").query("symbol == 'A'").quantity.iloc[-1] == shares


def test_a_dividend_learnt_of_late_goes_to_whoever_held_on_its_eve(workspace, wall):
    wall.set("2018-01-02T22:00")
    (actions := workspace.folder / "actions.csv").write_text("date,symbol,action,value\n")
    lines = "cash = 1000", "cash_buffer = 0", "broker.fill = 'close'"
    workspace.write(
        FAST, WATCH + "basis = 'raw'\nactions = 'actions.csv'", portfolio("p", "equal-weight", *lines)
    )
    publish(workspace, table_of(A=[10.0, 9.0, 9.0], B=[10.0] * 3))
    with wall.running(workspace):
        wall.until(workspace, closed("2018-01-02"))
        wall.set("2018-01-03T22:00")
        wall.until(workspace, closed("2018-01-03"))
        actions.write_text("date,symbol,action,value\n2018-01-03,A,dividend,1\n")
        wall.set("2018-01-04T22:00")
        assert wall.until(workspace, closed("2018-01-04"))["portfolios"]["p"]["income"] == 50


def test_pause_resume_and_liquidate_survive_restarts(workspace, wall):
    wall.set("2018-01-10T23:00")
    publish(workspace.write(FAST, WATCH, portfolio("p"), portfolio("other")), PRICES)

    def after(day):
        wall.set(f"{day}T22:00")
        return wall.until(workspace, closed(day))["portfolios"]

    with wall.running(workspace):
        wall.until(workspace, closed("2018-01-10"))
        assert workspace.invoke("pause", "p").stdout == "Done: p is paused.\n"
    with wall.running(workspace):
        portfolios = after("2018-01-11")
        assert [(each["mode"], each["positions"]) for each in portfolios.values()] == [
            ("paused", 0),
            ("active", 3),
        ]
        workspace.invoke("resume")
        wall.until(workspace, lambda s: s["portfolios"]["p"]["working_orders"] == 3)
        assert after("2018-01-12")["p"]["positions"] == 3
    assert "not running" in workspace.invoke("liquidate", "p").stdout
    assert workspace.json("status", status=1)["pending_requests"] == ["liquidate p"]
    wall.set("2018-01-13T12:00")
    with wall.running(workspace):
        wall.until(workspace, lambda s: s["portfolios"]["p"]["mode"] == "liquidating")
        after("2018-01-16")
        assert [each["positions"] for each in after("2018-01-17").values()] == [0, 3]


def test_old_prices_are_not_traded_on(workspace, wall):
    wall.set("2018-01-11T18:00")
    publish(
        workspace.write(FAST, WATCH, portfolio("p", "equal-weight", "limits.max_price_age_hours = 12")),
        PRICES,
    )
    with wall.running(workspace):
        wall.until(workspace, mentions("21.0 hours old"))
        assert workspace.export("orders").empty
        wall.set("2018-01-11T21:10")
        wall.until(workspace, closed("2018-01-11"))


def test_a_backup_of_a_running_daemon_is_whole_and_can_be_run(workspace, wall):
    wall.set("2018-01-10T23:00")
    publish(workspace.write(FAST, WATCH + "start = 2018-01-03", portfolio()), PRICES)
    with wall.running(workspace):
        wall.until(workspace, closed("2018-01-10"))
        workspace.invoke("backup", str(copy := workspace.folder / "safe" / "copy.db"))
        assert "already exists" in workspace.refusal("backup", str(copy))
    assert list(copy.parent.iterdir()) == [copy]
    with closing(sqlite3.connect(copy)) as connection:
        assert connection.execute("PRAGMA integrity_check").fetchone() == ("ok",)
    before = workspace.everything()
    assert workspace.write(FAST + "database = 'safe/copy.db'", WATCH, portfolio()).everything() == before
    wall.set("2018-01-11T22:00")
    with wall.running(workspace):
        eventually(lambda: workspace.json("status", status=None)["date"] == "2018-01-11")
