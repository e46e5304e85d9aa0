"""Dated fees of exchanges and regulators."""

import tomllib
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Literal


@dataclass(frozen=True, kw_only=True)
class FeeRule:
    """From `since` on, the fee `name` is `bps` of the value plus `per_share`, at most `cap` a fill."""

    name: str
    since: date = date.min
    side: Literal["both", "buy", "sell"] = "both"
    bps: float = 0.0
    per_share: float = 0.0
    cap: float | None = None

    def __post_init__(self) -> None:
        if not 0 <= self.bps <= 1000 or self.per_share < 0 or (self.cap or 0) < 0:
            raise ValueError(f'the fee "{self.name}" needs bps from 0 to 1000, and nothing negative')


PRESETS: dict[str, tuple[FeeRule, ...]] = {"none": ()} | {
    name: tuple(FeeRule(**rule) for rule in rules)
    for name, rules in tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8")).items()
}


def in_force(rules: Iterable[FeeRule], day: date) -> tuple[FeeRule, ...]:
    """One rule for each name. Of two with the same date, the one listed later wins."""
    chosen: dict[str, FeeRule] = {}
    for rule in sorted(rules, key=lambda rule: rule.since):
        if rule.since <= max(day, chosen.get(rule.name, rule).since):
            chosen[rule.name] = rule
    return tuple(chosen.values())
