"""Who was in a universe on which days, and which of them had no prices."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import accumulate

from daemon.base.errors import abridge

NOT_A_MEMBER = "not a member"

Runs = dict[str, list[tuple[str, bool | None]]]
"""By a member's name, the ISO days from which it had prices (True), had none (False), or was out (None)."""


@dataclass(frozen=True, order=True)
class Spell:
    """A member from `start`, and no longer on `end`. The `name` is spelt as the user has it."""

    name: str
    start: date
    end: date = date.max


def spells_of(lists: Mapping[date, set[str]]) -> list[Spell]:
    """Each day's list of members holds until the next."""
    spells: list[Spell] = []
    since: dict[str, date] = {}
    for day, names in sorted(lists.items()):
        spells += [Spell(name, since.pop(name), day) for name in since.keys() - names]
        since |= dict.fromkeys(names - since.keys(), day)
    return sorted([*spells, *(Spell(name, start) for name, start in since.items())])


def most_at_once(spells: Iterable[Spell]) -> int:
    changes = sorted(change for each in spells for change in ((each.start, 1), (each.end, -1)))
    return max(accumulate(step for _, step in changes), default=0)


def extend(runs: Runs, day: date, is_priced: Mapping[str, bool]) -> bool:
    """Add a day, which has these members. True if anything is different on it."""
    changes = {
        name: is_priced.get(name)
        for name in runs.keys() | is_priced.keys()
        if name not in runs or runs[name][-1][1] != is_priced.get(name)
    }
    for name in sorted(changes):
        runs.setdefault(name, []).append((str(day), changes[name]))
    return bool(changes)


@dataclass(frozen=True)
class Survivorship:
    """Of `members` in all, those that never had a price, and the `share` without one on an average day."""

    members: int
    unpriced: list[str]
    share: float

    @classmethod
    def over(cls, runs: Runs, days: Sequence[str]) -> "Survivorship":
        counts: dict[bool | None, Counter[str]] = {state: Counter() for state in (True, False, None)}
        for name, own in runs.items():
            starts = [bisect_left(days, day) for day, _ in own]
            for (_, state), start, end in zip(own, starts, [*starts[1:], len(days)], strict=True):
                counts[state][name] += end - start
        priced, lacking = +counts[True], +counts[False]
        unpriced = sorted(lacking.keys() - priced.keys(), key=lambda name: (-lacking[name], name))
        return cls(len(priced | lacking), unpriced, lacking.total() / max((priced + lacking).total(), 1))

    def describe(self) -> str:
        daily = f"{self.share:.1%} of the members had no price on an average day"
        if not self.unpriced:
            return daily if self.share else f"all {self.members} members had prices"
        never = f"{len(self.unpriced)} of the {self.members} ({len(self.unpriced) / self.members:.1%})"
        return f"{daily}, and {never} never had one: {abridge(self.unpriced)}"

    @property
    def caveat(self) -> str | None:
        cure = "Add their prices, and any rename that explains a ticker"
        return f"survivorship bias: {self.describe()}. {cure}" if self.share else None
