"""Finds a price file's header, and what each of its columns means."""

import csv
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from daemon.errors import InputError
from daemon.feeds.feed import Basis

_NAMES = {
    "date": "date data day datetime timestamp tradedate",
    "symbol": "symbol ticker stock asset code ativo codigo papel",
    "open": "open abertura",
    "close": "close closelast last price closeprice closingprice fechamento ultimo preco",
    "adjusted": "adjclose adjustedclose closeadj adjusted fechamentoajustado",
    "volume": "volume",
    "dividend": "dividendamount",
    "split": "splitcoefficient",
    "other": "high low vol maxima minima maximo minimo",
}
_MEANINGS = {name: meaning for meaning, names in _NAMES.items() for name in names.split()}
_HEADER_WITHIN = 20  # lines


@dataclass(frozen=True)
class Series:
    """The column numbers of one symbol's prices. `symbol` is a name, or the column that holds names."""

    symbol: str | int
    close: int
    open: int | None = None
    unadjusted_close: int | None = None
    volume: int | None = None
    dividend: int | None = None
    split: int | None = None


@dataclass(frozen=True)
class Layout:
    delimiter: str
    header_line: int  # from one
    width: int
    date: int
    series: tuple[Series, ...]


def find_layout(path: Path, lines: list[str], basis: Basis | None) -> Layout:
    """The header is the first line to name a date column, or else to leave only its first cell empty."""
    candidates = []
    for number, line in enumerate(lines[:_HEADER_WITHIN], start=1):
        for delimiter in ",;\t|":
            names = [
                cell.strip()
                for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            ]
            meanings = [_meaning(name) for name in names]
            if "date" in meanings and len(names) > 1 and not line.startswith("#"):
                return _lay_out(path, delimiter, number, names, meanings, meanings.index("date"), basis)
            if len(names) > 1 and (not names[0] or names[0].lower() == "time") and all(names[1:]):
                candidates.append((delimiter, number, names, meanings))
    if candidates:
        return _lay_out(path, *candidates[0], 0, basis)
    raise InputError(
        f"{path} has no header with a date column. Start it with a line such as "
        '"Date,AAPL,MSFT", "Date,Symbol,Close" or "Date,Open,Close".'
    )


def _meaning(name: str) -> str | None:
    if re.search(r"\d", name):  # DATA3 is a ticker
        return None
    return _MEANINGS.get(re.sub(r"[^a-z]", "", unicodedata.normalize("NFKD", name).lower()))


def _lay_out(
    path: Path,
    delimiter: str,
    line: int,
    names: list[str],
    meanings: list[str | None],
    date: int,
    basis: Basis | None,
) -> Layout:
    def column(meaning: str) -> int | None:
        found = [index for index, each in enumerate(meanings) if each == meaning]
        if len(found) > 1:
            both = f"{names[found[0]]!r} and {names[found[1]]!r}"
            raise InputError(f"{path}, line {line}: both {both} look like the {meaning} column. Remove one.")
        return found[0] if found else None

    close, adjusted = column("close"), column("adjusted")
    dividend, split = column("dividend"), column("split")
    has_actions = close is not None and (dividend, split) != (None, None)
    if (basis or ("raw" if has_actions else "total-return")) != "total-return":
        if close is None and adjusted is not None:
            raise InputError(f'{path} has only an adjusted close, but [feed] basis is "{basis}". Change one.')
        adjusted = None
    elif has_actions and adjusted is None:
        raise InputError(f'{path} has no adjusted close, but [feed] basis is "{basis}". Remove that key.')
    else:
        dividend = split = None
    price = close if adjusted is None else adjusted
    if price is not None:
        named_in = column("symbol")
        symbol = path.stem if named_in is None else named_in
        # An open can only be put on the adjusted basis through the unadjusted close of the same day.
        opening = None if close is None else column("open")
        unadjusted = None if adjusted is None else close
        series = [Series(symbol, price, opening, unadjusted, column("volume"), dividend, split)]
    else:
        # OPEN and LOW are also tickers, so only names that no exchange would print give the layout away.
        known = [name for name, meaning in zip(names, meanings, strict=True) if meaning not in (None, "date")]
        if len(known) > 2 or any(not name.isupper() or len(name) > 5 for name in known):
            raise InputError(
                f'{path}, line {line}: there is no close column. Name it "Close" or "Adj Close".'
            )
        series = [Series(name, index) for index, name in enumerate(names) if name and index != date]
    if not series:
        raise InputError(
            f"{path}, line {line}: the header names no price column. Put all names on this line."
        )
    return Layout(delimiter, line, len(names), date, tuple(series))
