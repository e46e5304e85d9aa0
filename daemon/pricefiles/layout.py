"""Works out from a table's header which columns hold what, for which symbols."""

import datetime
import re
from dataclasses import dataclass, field, replace

from daemon.base.errors import InputError
from daemon.pricefiles import limits
from daemon.pricefiles.grid import Grid, Row
from daemon.pricefiles.header import Header, find_named, find_unnamed
from daemon.pricefiles.meanings import field_and_symbol, meaning_of, plain
from daemon.pricefiles.numbers import MISSING, look_like_numbers
from daemon.pricefiles.stamps import looks_like_date, looks_like_time

PRICES = ("close", "adjusted", "open", "high", "low")
FIELDS = (*PRICES, "volume", "dividend", "split")

_LEAN_NAME = re.compile(r"(?<!\d)((?:19|20)\d{6})(?!\d)")
_LEAN_UNIT = 10_000.0


@dataclass(frozen=True)
class Series:
    """`symbol` is a name, the column that holds names, or None for the file's own."""

    symbol: str | int | None
    columns: dict[str, int]


@dataclass(frozen=True, kw_only=True)
class Layout:
    """`marks` are the columns that say more of a trade. With `day`, the first column counts milliseconds."""

    first_line: int
    width: int
    date: int
    series: tuple[Series, ...]
    names: tuple[str, ...] = ()
    time: int | None = None
    time_digits: int | None = None
    marks: dict[str, int] = field(default_factory=dict)
    day: datetime.date | None = None
    unit: float = 1.0
    zone: str | None = None
    is_raw: bool = False
    is_made_up: bool = False
    is_portuguese: bool = False

    def has(self, name: str) -> bool:
        return any(name in series.columns for series in self.series)


class NoTable(InputError):
    pass


def find_layout(grid: Grid, file_names: tuple[str, ...]) -> Layout:
    for find in (find_named, find_unnamed):
        for head in grid.heads():
            if any(len(cells) > limits.COLUMNS for _, cells in head):
                raise InputError(
                    f"{grid.label} has over {limits.COLUMNS:,} columns. Give each price a row instead."
                )
            if head and (layout := _lean(head[0], file_names)):
                return layout
            if header := find(head):
                return _lay_out(grid, header)
    raise NoTable(
        f"{grid.label} has no header with a date column. Start it with a line such as "
        '"Date,AAPL,MSFT", "Date,Symbol,Close" or "Date,Open,Close".'
    )


def _lean(row: Row, file_names: tuple[str, ...]) -> Layout | None:
    """LEAN has no header, and prices in hundredths of a cent. A day's file is named by its date."""
    line, cells = row
    bar = Series(
        None, {name: column for column, name in enumerate(("open", "high", "low", "close", "volume"), 1)}
    )
    if len(cells) != 6 or not cells[1].isdigit():
        return None
    is_bar = all(map(str.isdigit, cells[1:])) and int(cells[3]) > 0
    bars = Layout(
        first_line=line, width=6, date=0, series=(bar,), unit=_LEAN_UNIT, zone="America/New_York", is_raw=True
    )
    if is_bar and re.fullmatch(r"\d{8} \d\d:\d\d", cells[0]):
        return bars
    named = next(filter(None, map(_LEAN_NAME.search, file_names)), None)
    if not (named and re.fullmatch(r"\d{1,8}", cells[0]) and "trade" in " ".join(file_names).lower()):
        return None
    try:
        bars = replace(bars, day=datetime.date.fromisoformat(named[1]))
    except ValueError:
        return None
    trades = Series(None, {"close": 1, "volume": 2})
    return bars if is_bar else replace(bars, series=(trades,), marks={"conditions": 4, "suspicious": 5})


def _lay_out(grid: Grid, header: Header) -> Layout:
    names, date = header.names, header.date
    by_meaning = _by_meaning(grid, header, range(len(names))) if header.symbols is None else {}
    time = by_meaning.get("time")
    sample = next(
        (cells[time] for _, cells in header.rows if time is not None and cells[time:] and cells[time]), ""
    )
    if time is not None and looks_like_date(sample, is_named=len(sample) > 9):
        date, time = time, None
    is_long = bool(by_meaning.keys() & {"close", "adjusted", "unadjusted"})
    if not (is_long or looks_like_time(sample)):
        time = None  # it is also a ticker
    columns = [column for column in range(len(names)) if column not in (date, time)]

    if header.symbols is not None:
        groups = _grouped(grid, header, columns)
    elif is_long:
        groups = {by_meaning.get("symbol"): by_meaning}
    else:
        groups = _wide(grid, header, columns)
    is_raw = any("unadjusted" in found for found in groups.values())
    series = tuple(each for symbol, found in groups.items() if (each := _series(symbol, found)))
    if not series:
        raise grid.error(header.line, 'there is no close column. Name it "Close" or "Adj Close"')
    marks: dict[str, int] = {
        name: by_meaning[name] for name in ("id", "update", "session") if name in by_meaning and is_long
    }
    is_b3 = "update" in marks
    return Layout(
        first_line=header.first_line,
        width=len(names),
        date=date,
        series=series,
        names=tuple(names),
        time=time,
        time_digits=9 if is_b3 else None,
        marks=marks,
        zone="America/Sao_Paulo"
        if is_b3
        else "UTC"
        if re.search("utc|gmt", names[date], re.IGNORECASE)
        else None,
        is_raw=is_raw or is_b3,
        is_made_up=header.is_made_up,
        is_portuguese=is_b3 or plain(names[date]).startswith("data"),
    )


def _series(symbol: str | int | None, found: dict[str, int]) -> Series | None:
    if "unadjusted" in found:
        found = {"adjusted": found.get("close", -1)} | found | {"close": found["unadjusted"]}
    columns = {name: found[name] for name in FIELDS if found.get(name, -1) >= 0}
    return Series(symbol, columns) if columns.keys() & {"close", "adjusted"} else None


def _by_meaning(grid: Grid, header: Header, columns: range | list[int]) -> dict[str, int]:
    best: dict[str, tuple[int, int]] = {}
    for column in columns:
        if (found := meaning_of(header.names[column])) and (column != header.date or found[0] == "date"):
            meaning, rank = found
            if meaning in best and best[meaning][0] == rank and meaning != "other":
                problem = (
                    f"two columns are named {header.names[column]!r}. Remove one, or put each symbol "
                    "in a file"
                )
                raise grid.error(header.line, problem)
            best[meaning] = min(best.get(meaning, (rank, column)), (rank, column))
    return {meaning: column for meaning, (_, column) in best.items()}


def _grouped(grid: Grid, header: Header, columns: list[int]) -> dict[str | int | None, dict[str, int]]:
    """An empty cell in the row of symbols continues the one before, as a merged cell does."""
    groups: dict[str, list[int]] = {}
    symbols, symbol = header.symbols or [], ""
    for column in columns:
        symbol = (symbols[column] if column < len(symbols) else "") or symbol
        if (meaning_of(header.names[column]) or "?")[0] == "date":
            raise grid.error(header.line, "there is more than one date column. Put each symbol in a file")
        groups.setdefault(symbol, []).append(column)
    return {symbol: _by_meaning(grid, header, own) for symbol, own in groups.items() if symbol}


def _wide(grid: Grid, header: Header, columns: list[int]) -> dict[str | int | None, dict[str, int]]:
    names = {
        c: header.names[c]
        for c in columns
        if header.names[c] and not re.match(r"Unnamed: \d|__index", header.names[c])
    }
    # OPEN and LOW are also tickers, so only names that no exchange would print give the layout away.
    known = [name for name in names.values() if (meaning_of(name) or ("date",))[0] != "date"]
    if (
        len(known) > 3
        or any(not name.isupper() or len(name) > 5 for name in known)
        or {"OPEN", "HIGH"} <= set(known)
    ):
        return {}
    groups: dict[str | int | None, dict[str, int]] = {}
    for column, name in names.items():
        cells = [
            row[column] for _, row in header.rows if column < len(row) and row[column].lower() not in MISSING
        ]
        if cells and not look_like_numbers(cells[:1])[0] and not look_like_numbers(cells).any():
            continue  # notes, or the day of the week
        meaning, symbol = field_and_symbol(name) or ("close", name)
        if meaning != "other" and groups.setdefault(symbol, {}).setdefault(meaning, column) != column:
            raise grid.error(header.line, f"two columns are named {name!r}. Remove one")
    return groups
