"""Where a run begins, and what is known up to then."""

from dataclasses import dataclass, field
from datetime import date

from daemon.config.binding import Table
from daemon.config.components import PortfolioSpec
from daemon.market.actions import Action, sort_key
from daemon.market.bars import DailyBars
from daemon.service.continuity import require_continuity
from daemon.service.first_day import first_day
from daemon.service.plan import Plan
from daemon.store.reader import Reader, StoredPortfolio
from daemon.store.resume import Past, load_past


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


def find_outset(plan: Plan, reader: Reader | None) -> Outset:
    if reader is None or (past := load_past(reader)) is None:
        return _new(plan)
    require_continuity(plan, reader, past)
    return _continued(plan, past)


def _new(plan: Plan) -> Outset:
    day = first_day(plan)
    days, actions = [bars for bars in plan.days if bars.day < day], [a for a in plan.actions if a.day < day]
    return Outset(day, day, days, actions, days, actions)


def _continued(plan: Plan, past: Past) -> Outset:
    """The stored history stands. The feed adds that of symbols which are new to it."""
    day = (plan.calendar.after(past.closed) if past.closed else plan.calendar.session(past.first_day)).day
    known, new_symbols = past.prices, set(plan.symbols) - past.symbols
    unstored = [
        extra
        for bars in plan.days
        if (bars.day < day or bars.day in known) and (extra := bars.only(new_symbols)).closes
    ]
    for extra in unstored:
        known.setdefault(extra.day, DailyBars(extra.day)).closes.update(extra.closes)
    seen = {action.id for action in past.actions}
    unseen = [a for a in plan.actions if a.day < day and a.id not in seen and a.symbol in new_symbols]
    changes = {
        spec.name: changed
        for spec in plan.portfolios
        if (old := past.portfolios.get(spec.name)) and (changed := _differences(old.settings, spec))
    }
    days, actions = [known[each] for each in sorted(known)], sorted(past.actions + unseen, key=sort_key)
    return Outset(past.first_day, day, days, actions, unstored, unseen, past.portfolios, changes)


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
