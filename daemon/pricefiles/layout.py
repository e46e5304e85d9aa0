"""Which of a table's columns hold what, and for which symbols."""

import datetime
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from daemon.base.errors import abridge

PRICES = ("close", "adjusted", "listed", "open", "high", "low")
"""`listed` is a close that the vendor has adjusted in some way, beside the unadjusted `close`."""

ADJUSTMENTS = (
    *("factor", "reinvested", "return", "price_return", "payout", "payout_code"),
    *("delisting_return", "delisting_code", "delisting_flag"),
)
FIELDS = (*PRICES, "volume", "dividend", "split", *ADJUSTMENTS)

Vendor = Literal["", "crsp", "compustat", "norgate", "sharadar", "databento"]

_IN_WORDS = {
    "adjusted": "adjusted close",
    "listed": "adjusted close",
    "factor": "split factor",
    "reinvested": "dividend factor",
    "return": "total return",
    "price_return": "return without dividends",
    "payout": "dividend",
    "payout_code": "kind of dividend",
    "permno": "identity",
    "gvkey": "identity",
    "issue": "identity",
    "class": "share class",
    "id": "trade id",
}
_MOST_NAMED = 60


@dataclass(frozen=True)
class Series:
    """`symbol` is a name, the column that holds names, or None for the file's own."""

    symbol: str | int | None
    columns: dict[str, int]


@dataclass(frozen=True)
class Panel:
    """A `span` of columns that share a column of dates. Most tables are one."""

    date: int
    span: range
    series: tuple[Series, ...]
    time: int | None = None


@dataclass(frozen=True, kw_only=True)
class Layout:
    """`marks` are the columns that say more of a trade, and `keys` those that identify a security for good.

    With `day`, the first column counts milliseconds. With `action`, only rows with T there are trades.
    """

    first_line: int
    panels: tuple[Panel, ...]
    names: tuple[str, ...]
    time_digits: int | None = None
    marks: dict[str, int] = field(default_factory=dict)
    keys: dict[str, int] = field(default_factory=dict)
    action: int | None = None
    day: datetime.date | None = None
    unit: float = 1.0
    zone: str | None = None
    vendor: Vendor = ""
    title_symbol: str | None = None
    is_raw: bool = False
    is_made_up: bool = False
    is_portuguese: bool = False

    @property
    def width(self) -> int:
        return len(self.names)

    @cached_property
    def series(self) -> list[Series]:
        return [series for panel in self.panels for series in panel.series]

    @cached_property
    def fields(self) -> tuple[str, ...]:
        found = {name for series in self.series for name in series.columns}
        return tuple(name for name in FIELDS if name in found)

    def has(self, name: str) -> bool:
        return name in self.fields

    @property
    def implies_actions(self) -> bool:
        """Whether splits and dividends follow from how its columns change from one day to the next."""
        return self.has("listed") or self.vendor in ("crsp", "compustat")

    @property
    def basis(self) -> tuple[Literal["raw", "total-return"], str]:
        """What the daemon takes the prices for unless it is told, and why."""
        if self.has("close") and (self.has("dividend") or self.has("split")):
            return "raw", "it lists dividends and splits"
        if self.has("adjusted"):
            return "total-return", "it has an adjusted close"
        if self.vendor == "sharadar" and self.has("payout"):
            return "raw", "it lists dividends, and its two closes show the splits"
        if self.has("listed"):
            return "total-return", "it has an adjusted close" if self.has(
                "payout"
            ) else "assumed of its adjusted close"
        if self.is_raw:
            return "raw", "its prices are as traded"
        return "total-return", "assumed, since it has only a close"

    @property
    def nameless(self) -> set[int]:
        """The columns with neither a name nor a use. Most only set others apart."""
        return {column for column, name in enumerate(self.names) if not name} - dict(self._uses()).keys()

    def account(self, blank: Collection[int]) -> str:
        """What each column became, and which were left out, but for the `blank` ones."""
        uses, by_use = dict(self._uses()), dict[str, list[str]]()
        for column, name in enumerate(self.names):
            name = " ".join(name.split())
            name = (name if name.isprintable() else repr(name)) or f"column {column + 1}"
            name = name if len(name) < 45 else f"{name[:20]}...{name[-20:]}"
            if column not in blank:
                by_use.setdefault(uses.get(column, ""), []).append(name)
        left = by_use.pop("", [])
        read = (f"{use} from {abridge(dict.fromkeys(names), 3)}" for use, names in by_use.items())
        return "; ".join([*read, f"left out: {abridge(left, _MOST_NAMED) or 'none'}"])

    def _uses(self) -> Iterator[tuple[int, str]]:
        for panel in self.panels:
            yield panel.date, "date" if panel.time is not None or not self.day else "time"
            yield from [] if panel.time is None else [(panel.time, "time")]
        for series in self.series:
            yield from [(series.symbol, "symbol")] if isinstance(series.symbol, int) else []
            for name, column in series.columns.items():
                is_second = name == "listed" and "adjusted" in series.columns
                yield (
                    column,
                    "split-adjusted close" if is_second else _IN_WORDS.get(name, name.replace("_", " ")),
                )
        yield from ((column, _IN_WORDS.get(name, name)) for name, column in (self.marks | self.keys).items())
        yield from [] if self.action is None else [(self.action, "kind of row")]
