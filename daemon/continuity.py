"""Decides where a run begins, and refuses one that would make the stored books false."""

import math
from dataclasses import dataclass, field
from datetime import date

from daemon.config.binding import Table
from daemon.config.components import PortfolioSpec
from daemon.errors import InputError
from daemon.feeds.feed import DailyBars
from daemon.plan import Plan, first_day
from daemon.store.reader import Reader, StoredPortfolio, from_cents
from daemon.store.resume import load_prices, to_date

_START_OVER = "`tailkeeper run --fresh` starts over and keeps the old database"


@dataclass(frozen=True)
class Outset:
    """`day` is the first whose books are still open, and `past` has every price up to then.

    `unstored` is the part of `past` that the database lacks. `changes` names, by portfolio, the settings
    that differ from the stored ones.
    """

    first_day: date
    day: date
    past: list[DailyBars]
    unstored: list[DailyBars]
    stored: dict[str, StoredPortfolio] = field(default_factory=dict)
    changes: dict[str, list[str]] = field(default_factory=dict)


def find_outset(plan: Plan, reader: Reader | None) -> Outset:
    facts = reader.facts() if reader else {}
    if reader is None or not facts:
        day = first_day(plan)
        past = [bars for bars in plan.days if bars.day < day]
        return Outset(day, day, past, past)

    def refuse(problem: str, cure: str = "Undo the change") -> InputError:
        return InputError(f"{reader.path} {problem}. {cure}; or {_START_OVER}.")

    first, start = date.fromisoformat(facts["first_day"]), plan.period.start
    if facts["calendar"] != plan.calendar.name:
        raise refuse(f"follows the {facts['calendar']} calendar, not {plan.calendar.name}")
    if start and not plan.calendar.before(first).day < start <= first:
        raise refuse(f"began on {first}, but [feed] start is now {start}")
    closed = to_date(reader.last_closed())
    day = plan.calendar.after(closed).day if closed else first

    stored = {portfolio.name: portfolio for portfolio in reader.portfolios()}
    changes = {}
    for spec in plan.portfolios:
        if (old := stored.get(spec.name)) is None:
            continue
        if old.opening_cents != spec.settings.cash_cents:
            was = from_cents(old.opening_cents)
            raise refuse(
                f'opened "{spec.name}" with cash = {was}, but the config now has {spec.settings.cash}'
            )
        valued = to_date(reader.value("SELECT max(date) FROM equity WHERE portfolio = ?", spec.name))
        if valued not in (closed, None):
            raise refuse(f'went on without "{spec.name}" after {valued}', "Give the portfolio a new name")
        if changed := _differences(old.settings, spec):
            changes[spec.name] = changed

    known = {bars.day: bars for bars in load_prices(reader)}
    if problem := _first_rewrite(plan, known):
        raise refuse(f"{problem}: the history was rewritten, or this is other data", "Restore the old prices")
    unstored = []
    for bars in plan.days:
        if bars.day < day or bars.day in known:
            old_bars = known.setdefault(bars.day, DailyBars(bars.day))
            unstored.append(extra := bars.only(bars.closes.keys() - old_bars.closes.keys()))
            old_bars.closes.update(extra.closes)
    return Outset(first, day, [known[each] for each in sorted(known)], unstored, stored, changes)


def _first_rewrite(plan: Plan, known: dict[date, DailyBars]) -> str | None:
    """Positions bought at the old prices would show a false gain or loss at the new ones."""
    for bars in plan.days:
        old = known[bars.day].closes if bars.day in known else {}
        for symbol, close in bars.closes.items():
            if not math.isclose(old.get(symbol, close), close, rel_tol=1e-6):
                return f"has {symbol} closing at {old[symbol]} on {bars.day}, but the feed now says {close}"
    return None


def _differences(old: Table, spec: PortfolioSpec) -> list[str]:
    """Keys that only one side has are not changes: a later release may add some."""
    changed = []
    for key, value in spec.description.items():
        before = old.get(key, value)
        if isinstance(value, dict) and isinstance(before, dict):
            changed += [f"{key}.{name}" for name in value if before.get(name, value[name]) != value[name]]
        elif before != value:
            changed.append(key)
    return changed
