"""Corporate actions."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from typing import Literal

from brokers.money import exact
from daemon.base.calendar import TradingCalendar

Kind = Literal["rename", "split", "dividend", "delisting"]

_ORDER = ("rename", "split", "dividend", "delisting")  # within a day: a dividend is per share after the split
_IN_PRICES = {"raw": (), "split-adjusted": ("split",), "total-return": ("split", "dividend")}


@dataclass(frozen=True)
class Action:
    """In force from the open of `day`, the ex-date.

    A split has a `ratio` of new shares to old. A dividend has an `amount` a share, and is paid on `pay_day`
    or at once. A rename has a `new_symbol`. A delisting pays `amount` a share, or else the last price.
    """

    kind: Kind
    symbol: str
    day: date
    ratio: Fraction = Fraction(1)
    amount: float | None = None
    pay_day: date | None = None
    new_symbol: str | None = None

    def __post_init__(self) -> None:
        if self.ratio <= 0 or not 0.0 <= (self.amount or 0.0) < 1e12:
            raise ValueError(f"the {self.kind} of {self.symbol} on {self.day} has an impossible value")
        if self.kind == "rename" and self.new_symbol in (None, self.symbol):
            raise ValueError(f"the rename of {self.symbol} on {self.day} needs a new symbol")

    @property
    def id(self) -> str:
        """Without the amount, so that an action which its vendor revises is still booked once."""
        return f"{self.kind} {self.symbol} {self.day}"

    @property
    def symbols(self) -> tuple[str, ...]:
        return (self.symbol, self.new_symbol) if self.new_symbol else (self.symbol,)


def in_force_from(day: date, calendar: TradingCalendar) -> datetime:
    """For an action with this ex-date: after the eve's last trade, and before the day's first."""
    return calendar.session(day).open - timedelta(microseconds=1)


def per_old_share(prices: Mapping[str, float], actions: Sequence[Action]) -> dict[str, float]:
    """What a share from before these `actions` is worth, at `prices` from after them."""
    found = dict(prices)
    for action in reversed(actions):
        if (price := found.get(action.new_symbol or action.symbol)) is not None:
            is_paid_off = action.kind == "delisting" and action.amount is not None
            found[action.symbol] = (0.0 if is_paid_off else price * action.ratio) + (action.amount or 0.0)
    return found


def applicable(actions: Iterable[Action], basis: str) -> list[Action]:
    """Those not already in prices of this `basis`, in order. A day's different dividends become one."""
    merged: dict[str, Action] = {}
    for action in dict.fromkeys(actions):
        if action.kind in _IN_PRICES[basis]:
            continue
        if (other := merged.get(action.id)) and action.kind == "dividend":
            amount = float(exact(action.amount or 0.0) + exact(other.amount or 0.0))
            action = replace(action, amount=amount, pay_day=max(a.pay_day or a.day for a in (action, other)))
        merged[action.id] = action
    return sorted(merged.values(), key=sort_key)


def sort_key(action: Action) -> tuple[date, int, str]:
    return action.day, _ORDER.index(action.kind), action.symbol


def split_ratio(value: float) -> Fraction:
    """The ratio that a vendor's decimal stands for: 7.00000700001 is 7 and 0.3333 is 1/3."""
    if not 0.0 < value < 1e9:
        raise ValueError(f"{value} is not a split ratio")
    written = exact(value)
    if written == round(written, 3):
        return Fraction(written)
    rounding = max(Fraction(5, 10**5) if written == round(written, 4) else 0, Fraction(written) / 10**5)
    for simple in (Fraction(value).limit_denominator(20), Fraction(1, max(round(1 / value), 1))):
        if simple and abs(simple - Fraction(written)) <= rounding:
            return simple
    return Fraction(written)


def parse_ratio(text: str) -> Fraction:
    """New shares for old, written as "2:1", "2/1" or "2"."""
    new, *old = (part.strip() for part in text.replace("/", ":").split(":"))
    try:
        if not old:
            return split_ratio(float(new))
        if len(old) == 1 and min(sides := [Decimal(repr(float(side))) for side in (new, *old)]) > 0:
            return Fraction(sides[0]) / Fraction(sides[1])
    except (ArithmeticError, ValueError):
        pass
    raise ValueError(f"{text[:40]!r} is not a split ratio. Write new shares for old, as in 2:1")
