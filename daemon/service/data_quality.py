"""What is odd about a plan's prices, for each symbol and in sum."""

import math
from collections.abc import Iterator
from datetime import date
from typing import Any

import numpy as np

from daemon.base.errors import abridge
from daemon.service.plan import Plan

_STALE_DAYS = 5  # on end without a change
_SUSPICIOUS_RATIO = 1.9  # just short of a two-for-one split
_NEAR = 0.015  # to a split's ratio


def survey(plan: Plan) -> list[dict[str, Any]]:
    """For each symbol with a price: its span, the sessions in it without one, its days in stale runs, its
    rows on days when the exchange was closed, and its jumps that no action explains.
    """
    if not plan.days:
        return []
    sessions = [session.day for session in plan.calendar.between(plan.days[0].day, plan.days[-1].day)]
    by_day, explained = (
        {bars.day: bars.closes for bars in plan.days},
        {(a.symbol, a.day) for a in plan.actions},
    )
    closes, found = [by_day.get(day, {}) for day in sessions], []
    for symbol in plan.symbols:
        prices = np.array([each.get(symbol, 0.0) for each in closes])
        if not len(priced := np.flatnonzero(prices)):
            continue
        growth = prices[priced[1:]] / prices[priced[:-1]]
        edges = np.flatnonzero(np.diff(growth == 1.0, prepend=False, append=False)).reshape(-1, 2)
        runs = sorted(
            (
                (int(end - start), sessions[priced[start]])
                for start, end in edges
                if end - start >= _STALE_DAYS
            ),
            reverse=True,
        )
        moves = [
            (sessions[priced[index + 1]], float(growth[index])) for index in np.flatnonzero(_is_jump(growth))
        ]
        jumps = [(day, change) for day, change in moves if (symbol, day) not in explained]
        missing = [
            sessions[index] for index in priced[0] + np.flatnonzero(prices[priced[0] : priced[-1]] == 0.0)
        ]
        found.append(
            {
                "symbol": symbol,
                "first": str(sessions[priced[0]]),
                "last": str(sessions[priced[-1]]),
                "days": len(priced),
                "gaps": len(missing),
                "stale": sum(length for length, _ in runs),
                "holidays": sum(symbol in bars.closes for bars in plan.odd_days),
                "jumps": len(jumps),
                "missing": missing,
                "stale_runs": runs,
                "jump_days": jumps,
            }
        )
    return found


def _is_jump(growth: np.typing.NDArray[np.float64]) -> np.typing.NDArray[np.bool_]:
    """Nearly halved or doubled, or fallen by just what a three-for-two split takes."""
    return (np.maximum(growth, 1.0 / growth) >= _SUSPICIOUS_RATIO) | (np.abs(1.5 * growth - 1.0) < _NEAR)


def data_warnings(plan: Plan) -> Iterator[str]:
    if not plan.days:
        return
    name, symbols, last = plan.calendar.name, survey(plan), str(plan.days[-1].day)
    empty = {session.day for session in plan.calendar.between(plan.days[0].day, plan.days[-1].day)} - {
        bars.day for bars in plan.days
    }
    if plan.odd_days:
        closed = abridge((bars.day for bars in plan.odd_days), 3)
        yield (
            f"rows are ignored on days when {name} was closed: {closed}. If the prices changed on them, "
            "check [market] calendar."
        )
    if empty:
        yield (
            f"there is no price at all on trading days of {name}: {abridge(sorted(empty), 3)}. If it was "
            "closed, list them in [market] closures."
        )
    if gaps := [
        (len(days), each["symbol"], days[0])
        for each in symbols
        if (days := [d for d in each["missing"] if d not in empty])
    ]:
        worst = abridge(
            (f"{symbol} on {count} (first on {day})" for count, symbol, day in sorted(gaps, reverse=True)), 3
        )
        yield f"some days lack a price: {worst}. A symbol is not traded on such a day."
    if late := [
        f"{each['symbol']} on {each['first']}" for each in symbols if each["first"] > str(plan.days[0].day)
    ]:
        yield (
            f"some prices begin late: {abridge(late, 3)}. Each joins once it has the history for a "
            "model's window."
        )
    if early := [f"{each['symbol']} on {each['last']}" for each in symbols if each["last"] < last]:
        yield (
            f"some prices end early: {abridge(early, 3)}. A holding is closed out after [market] "
            "delist_after days."
        )
    if stale := sorted(
        ((*each["stale_runs"][0], each["symbol"]) for each in symbols if each["stale"]), reverse=True
    ):
        worst = abridge((f"{symbol} for {length} days from {day}" for length, day, symbol in stale), 3)
        yield (
            f"some prices stand still: {worst}. Models leave a symbol out after ten such days; if the "
            "vendor filled them in, empty those cells."
        )
    found = [(each["symbol"], *jump) for each in symbols for jump in each["jump_days"]]
    if jumps := [_describe(plan, *jump) for jump in sorted(found, key=lambda jump: -abs(math.log(jump[2])))]:
        yield (
            f"some prices jump as a split would make them: {abridge(jumps, 3)}. If these are splits, use "
            "adjusted "
            "prices or list them in [feed] actions, or they will count as losses and gains."
        )
    if not any(bars.volumes for bars in plan.days):
        for spec in plan.portfolios:
            if getattr(spec.broker, "max_volume_share", None):
                yield f"{spec.name}: max_volume_share has no effect, because the feed has no volumes."


def _describe(plan: Plan, symbol: str, day: date, growth: float) -> str:
    return f"{symbol} on {day} ({growth - 1:+.0%}) {plan.feed.origin(symbol, day)}"
