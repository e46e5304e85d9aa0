"""What must hold of the daemon in `machine.py`, and what its operator does when told to."""

import re
from collections import Counter
from contextlib import contextmanager
from datetime import date, datetime, timedelta
from fractions import Fraction

from daemon.reports.status import build_status
from daemon.store.reader import load_instruments
from tests.simulator import truth
from tests.world import CALENDAR, now

NAMES = ("daily", "once", "remote", "hand")


@contextmanager
def marking_failure(machine):
    try:
        yield
    except Exception as error:
        if not machine.is_broken:
            machine.is_broken, totals = True, type(machine)
            totals.first_failure = totals.first_failure or totals.days_simulated
            told = rows(machine, "SELECT time, portfolio, message FROM events ORDER BY id DESC LIMIT 12")
            error.add_note("\n".join([f"at {now()}", *(" ".join(map(str, row)) for row in reversed(told))]))
        raise


def rows(machine, query, *parameters):
    return [tuple(row) for row in machine.reader.rows(query, *parameters)]


def status(machine):
    try:
        return build_status(machine.reader)
    finally:
        machine.reader.rows("SELECT 1").connection.commit()  # it may have begun a snapshot


def last_closed(machine):
    return date.fromisoformat(rows(machine, "SELECT max(date) FROM jobs WHERE job = 'close'")[0][0])


def holdings(machine, name):
    query = "SELECT coalesce(instrument, symbol), sum(quantity) FROM journal WHERE portfolio = ? GROUP BY 1"
    ticker, day = load_instruments(machine.reader).ticker, last_closed(machine)
    return {ticker(instrument, day): count for instrument, count in rows(machine, query, name) if count}


def company_of(machine, ticker, day):
    return next((each for each in machine.companies if each.price(day) and each.ticker(day) == ticker), None)


def flows(machine, name):
    """By day: what came at the open, and what came and went at the close."""
    query = "SELECT date, at_open_cents, at_close_cents - withdrawn_cents FROM flows WHERE portfolio = ?"
    return {
        date.fromisoformat(d): (Fraction(a, 100), Fraction(b, 100)) for d, a, b in rows(machine, query, name)
    }


def paid_in(machine, name):
    return {day: sum(parts) for day, parts in flows(machine, name).items()}


def true_account(machine, name, day):
    days = [each.day for each in CALENDAR.between(date(2024, 3, 4), day)]
    return list(truth.accounts(100_000, machine.hand_trades, machine.events, days, paid_in(machine, name)))[
        -1
    ][1]


def true_days(machine, name):
    """By closed day: the books' equity, the true equity, and the true holdings."""
    trades, query = (
        machine.broker.trades if name == "remote" else machine.hand_trades,
        "SELECT time, symbol, quantity, price FROM fills WHERE portfolio = ?",
    )
    if name in ("daily", "once"):
        trades = []
        for time, ticker, quantity, price in rows(machine, query, name):
            day = CALENDAR.last_closed(datetime.fromisoformat(time)).day
            company = company_of(machine, ticker, day)
            close = company and company.close(day)
            assert close, f"{name} traded {ticker} on {day}, when nobody could"
            assert abs(price / close - 1) < 1e-9, f"{name} traded {ticker} at {price} on {day}, not {close}"
            trades.append((day, company, quantity, close))
    query = "SELECT date, equity_cents / 100.0 FROM equity WHERE portfolio = ? ORDER BY date"
    books = {date.fromisoformat(day): equity for day, equity in rows(machine, query, name)}
    ((cash,),) = rows(machine, "SELECT opening_cents / 100 FROM portfolios WHERE name = ?", name)
    slack = 0.01 * (1 + len(trades) + 3 * len(machine.events))  # half a cent or so at each entry
    return slack, {
        day: (books[day], account.equity(day), account.by_ticker(day))
        for day, account in truth.accounts(cash, trades, machine.events, books, paid_in(machine, name))
    }


def after_each_step(machine):
    found, closed = status(machine), last_closed(machine)
    sent = Counter(order.id for _, order in machine.broker.received)
    assert max(sent.values(), default=1) == 1, "an order was sent twice"
    assert all(time < order.deadline + timedelta(minutes=1) for time, order in machine.broker.received)
    is_told = machine.told_by < closed
    for name in NAMES:
        assert all(count > 0 for count in holdings(machine, name).values()), f"{name} is short"
        assert found["portfolios"][name]["cash"] >= 0, f"{name} is overdrawn"
        if name == "hand" and machine.unreported:
            continue
        if not machine.is_blurred or (found["healthy"] and is_told and machine.phase == 0):
            slack, days = true_days(machine, name)
            books, true, _ = days[closed]
            assert abs(books - true) <= slack, f"{name} has {books} on {closed}, but is worth {true}"
    if not found["healthy"]:
        return
    assert closed >= CALENDAR.before(CALENDAR.last_closed(now()).day).day, "it is healthy, but far behind"
    daily = found["portfolios"]["daily"]
    assert daily["mode"] != "active" or daily["last_decision"] == str(closed), "it is healthy, but idle"
    is_evening = machine.phase == 0 and closed == machine.broker.day
    if is_evening and is_told and not found["portfolios"]["remote"]["working_orders"]:
        theirs = machine.broker.true.by_ticker(closed)
        assert holdings(machine, "remote") == theirs, f"it is healthy, but the broker has {theirs}"


def all_is_well(machine):
    found, closed = status(machine), last_closed(machine)
    assert found["healthy"], found["problems"]
    assert closed == CALENDAR.last_closed(now()).day
    for name in NAMES:
        slack, days = true_days(machine, name)
        for day, (books, true, _) in days.items():
            assert abs(books - true) <= slack, f"{name} has {books} on {day}, but was worth {true}"
        assert holdings(machine, name) == days[closed][2], f"{name} should hold {days[closed][2]}"
        _flows_are_no_gain(machine, name, found["portfolios"][name], days)
    daily = found["portfolios"]["daily"]
    assert daily["positions"] or daily["working_orders"], "it has recovered, but does not invest"


def _flows_are_no_gain(machine, name, status, days):
    weeks = len({day.isocalendar()[:2] for day in days}) - 1
    asked = machine.paid_in[name] + (100 * weeks if name in ("once", "hand") else 0)
    assert status["net_deposits"] - status["withdrawal_due"] == asked, f"{name} was to get {asked}"
    wealth, before, moved = 1.0, 100_000, flows(machine, name)
    for day, (_, true, _) in days.items():
        early, late = moved.get(day, (0, 0))
        wealth, before = wealth * (true - late) / (before + early), true
    assert abs(status["total_return"] + 1 - wealth) < 1e-4, f"{name} has grown to {wealth}"


def follow_advice(machine):
    """As an operator who knows the truth. Returns whether `status` advised anything."""
    found, commands = status(machine), []
    for problem in () if found["pending_requests"] else found["problems"]:
        if revision := re.search(r"`tailkeeper (correct [^`]*--date[^`]*)`", problem):
            commands.append(revision[1].split())
        elif jump := re.search(r" on (\S{10}).*quarantined. Run `tailkeeper accept (\S+)`", problem):
            day, ticker = date.fromisoformat(jump[1]), jump[2]
            had_it = [
                each
                for each in machine.companies
                if ticker.removesuffix(".OLD") in [name for _, name in each.tickers]
            ]
            if "10:1 split" in problem:
                commands.append(["correct", ticker, "--no-action"])
            elif any(
                (each, day) in machine.vendor.misprints and machine.vendor.misprints[each, day].what
                for each in had_it
            ):
                commands += [["correct", ticker, "--bad-price"]] * (machine.told_by < now().date())
            elif any(each in had_it and 0 <= (day - on).days < 9 for each, on in machine.true_jumps):
                commands.append(["accept", ticker])
    for command in commands:
        machine.world.workspace.invoke(*command)
    return bool(commands)
