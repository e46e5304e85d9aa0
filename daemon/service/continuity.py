"""Decides where a run begins, and refuses one that would make the stored books false."""

import math
from dataclasses import dataclass, field
from datetime import date

from daemon.base.errors import InputError
from daemon.config.binding import Table
from daemon.config.components import PortfolioSpec
from daemon.market.actions import Action, sort_key
from daemon.market.bars import DailyBars
from daemon.service.first_day import first_day
from daemon.service.plan import Plan
from daemon.store.reader import Reader, StoredPortfolio, from_cents
from daemon.store.resume import load_actions, load_prices, to_date

_START_OVER = "`tailkeeper run --fresh` starts over and keeps the old database"


@dataclass(frozen=True)
class Outset:
    """`day` is the first whose books are still open. `past` and `actions` are what is known up to then.

    The `unstored` parts of them are not in the database yet. `changes` names, by portfolio, the settings
    that differ from the stored ones.
    """

    first_day: date
    day: date
    past: list[DailyBars]
    actions: list[Action]
    unstored: list[DailyBars]
    unstored_actions: list[Action]
    stored: dict[str, StoredPortfolio] = field(default_factory=dict)
    changes: dict[str, list[str]] = field(default_factory=dict)


def fixed_facts(plan: Plan) -> dict[str, str]:
    """What one database cannot change, each as it is put in a message."""
    info = plan.feed.info
    return {
        "calendar": plan.calendar.name,
        "basis": info.basis,
        "prices": "real" if info.is_real else "synthetic",
        "money": "real" if plan.real_money else "paper",
    }


def find_outset(plan: Plan, reader: Reader | None) -> Outset:
    if reader is None or "first_day" not in (facts := reader.facts()):
        day = first_day(plan)
        past, actions = (
            [bars for bars in plan.days if bars.day < day],
            [a for a in plan.actions if a.day < day],
        )
        return Outset(day, day, past, actions, past, actions)

    def refuse(problem: str, cure: str = "Undo the change") -> InputError:
        return InputError(f"{reader.path} {problem}. {cure}; or {_START_OVER}.")

    for name, value in fixed_facts(plan).items():
        if facts[name] != value:
            raise refuse(f"was kept with the {facts[name]} {name}, but the config now means {value}")
    first, start = date.fromisoformat(facts["first_day"]), plan.scope.start
    if start and not plan.calendar.before(first).day < start <= first:
        raise refuse(f"began on {first}, but [feed] start is now {start}")
    for closure in plan.config.market.closures:
        if reader.value("SELECT 1 FROM jobs WHERE job = 'close' AND date = ?", str(closure)):
            raise refuse(f"has closed its books for {closure}, which is now among the closures")
    closed = to_date(reader.last_closed())
    day = plan.calendar.after(closed).day if closed else plan.calendar.session(first).day

    stored = {portfolio.name: portfolio for portfolio in reader.portfolios()}
    changes = {}
    for spec in plan.portfolios:
        if old := stored.get(spec.name):
            if problem := _falsified(spec, old, reader, closed):
                raise refuse(problem, "Undo the change, or give the portfolio a new name")
            if changed := _differences(old.settings, spec):
                changes[spec.name] = changed
    for old in stored.values():
        if (
            old.is_active
            and old.state.account_id
            and old.name not in plan.brokers
            and reader.working_orders(old.name)
        ):
            raise refuse(
                f'has orders of "{old.name}" at its broker', "Put it back, and pause it before removing it"
            )

    known, actions = {bars.day: bars for bars in load_prices(reader)}, load_actions(reader)
    old_symbols = {symbol for bars in known.values() for symbol in bars.closes}
    action_ids = {action.id for action in actions}
    unseen = [action for action in plan.actions if action.day < day and action.id not in action_ids]
    # A live feed is checked as it runs, and its books go on from whatever was known on the day.
    if not plan.feed.info.is_live:
        if problem := _first_rewrite(plan, known):
            raise refuse(
                f"{problem}: the history was rewritten, or this is other data", "Restore the old prices"
            )
        for action in (action for action in unseen if action.symbol in old_symbols and action.day > first):
            raise refuse(
                f"went past {action.day} without the {action.kind} of {action.symbol} that the feed now has"
            )
    new_symbols = set(plan.symbols) - old_symbols
    unstored = [
        extra
        for bars in plan.days
        if (bars.day < day or bars.day in known) and (extra := bars.only(new_symbols)).closes
    ]
    for extra in unstored:
        known.setdefault(extra.day, DailyBars(extra.day)).closes.update(extra.closes)
    unseen = [action for action in unseen if action.symbol in new_symbols]
    past = [known[each] for each in sorted(known)]
    return Outset(first, day, past, sorted(actions + unseen, key=sort_key), unstored, unseen, stored, changes)


def _falsified(spec: PortfolioSpec, old: StoredPortfolio, reader: Reader, closed: date | None) -> str | None:
    if old.opening_cents != spec.settings.cash_cents:
        was = from_cents(old.opening_cents)
        return f'opened "{spec.name}" with cash = {was}, but the config now has {spec.settings.cash}'
    if (was := old.settings["broker"]["kind"]) != (now := spec.description["broker"]["kind"]):
        return f'has the positions of "{spec.name}" at the broker "{was}", not at "{now}"'
    valued = to_date(reader.value("SELECT max(date) FROM equity WHERE portfolio = ?", spec.name))
    return None if valued in (closed, None) else f'went on without "{spec.name}" after {valued}'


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
