"""`tailkeeper data show`: a price file as it was understood."""

import csv
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import TextIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from daemon.base.errors import InputError, abridge
from daemon.base.text import as_text
from daemon.pricefiles import whole
from daemon.pricefiles.reader import PriceTable, ReadOptions, tables
from daemon.pricefiles.rows import Rows
from daemon.pricefiles.stamps import DAY, NO_ZONE
from daemon.pricefiles.symbols import canonical
from riskmodels.realized.trades import CANCEL, FLAGGED

_COLUMNS = {
    "close": "close",
    "open": "open",
    "high": "high",
    "low": "low",
    "adjusted": "adjusted_close",
    "volume": "volume",
    "dividend": "dividend",
    "split": "split",
    "flagged": "flagged",
}
_AT_A_TIME = 50_000


def show(path: Path, options: ReadOptions, only: Collection[str], output: TextIO) -> list[str]:
    """Writes CSV, and returns what a reader should know about it."""
    wanted, notes, parts = {canonical(symbol) for symbol in only}, [], []
    symbols: dict[str, int] = {}
    is_timed = False
    for table in tables(path, options):
        rows = whole.joined([_only(table, rows, wanted) for rows in table.rows()])
        if not len(rows):
            continue
        rows, is_own_timed, note = _tidy(table, rows)
        codes = np.array(
            [symbols.setdefault(symbol, len(symbols)) for symbol in table.symbols], dtype=np.int32
        )
        rows.codes[:], is_timed = codes[rows.codes], is_timed or is_own_timed
        parts.append(rows)
        notes.append(note)
    if not parts:
        raise InputError(f"{path} has no prices of {abridge(sorted(wanted))}. Check the spelling.")
    names = [name for name in _COLUMNS if any(name in part.values for part in parts)]
    for part in parts:
        part.values.update({name: np.full(len(part), np.nan) for name in names if name not in part.values})
    rows, texts = whole.joined(parts), np.array([as_text(symbol) for symbol in symbols], dtype=object)
    instants = rows.written - np.where(rows.offsets == NO_ZONE, 0, rows.offsets)
    order = np.lexsort((np.argsort(np.argsort(list(symbols)))[rows.codes], instants))
    writer = csv.writer(output, lineterminator="\n")
    writer.writerow(["symbol", "time", *(_COLUMNS[name] for name in names)])
    for start in range(0, len(order), _AT_A_TIME):
        some = rows.take(order[start : start + _AT_A_TIME])
        numbers = (_numbers(some.values[name]) for name in names)
        writer.writerows(zip(texts[some.codes], _times(some, is_timed), *numbers, strict=True))
    return notes if len(notes) < 10 else [*notes[:5], f"and {len(notes) - 5} more tables"]


def _only(table: PriceTable, rows: Rows, wanted: set[str]) -> Rows:
    return rows.take(np.array([symbol in wanted for symbol in table.symbols])[rows.codes]) if wanted else rows


def _tidy(table: PriceTable, rows: Rows) -> tuple[Rows, bool, str]:
    is_timed, read = whole.has_times(table, rows), len(rows)
    kind = "daily prices" if not is_timed else "bars" if "open" in rows.values else "trades"
    if is_timed and table.zone:
        rows.offsets[:] = rows.written - rows.instants(table.zone)
    elif not is_timed:
        rows.written[:], rows.offsets[:] = rows.written // DAY * DAY, NO_ZONE
    if kind == "trades":
        rows = _without_cancelled(rows)
        if (rows.kinds == FLAGGED).any():
            rows.values["flagged"] = (rows.kinds == FLAGGED).astype(float)
    else:
        whole.require_possible(table, rows)
        rows = whole.without_repeats(
            table, rows, rows.written - np.where(rows.offsets == NO_ZONE, 0, rows.offsets)
        )
    symbols = sorted(table.symbols[code] for code in np.unique(rows.codes))
    facts = [
        f"{len(rows):,} {kind} of {abridge(symbols, 3)}",
        "basis {} ({})".format(*("raw", "intraday") if is_timed else table.basis),
        *table.spellings,
    ]
    facts += ["times as in the file, which may be starts or ends"] * (kind == "bars")
    facts += ["no time zone, so the exchange's"] * bool(is_timed and (rows.offsets == NO_ZONE).any())
    facts += [f"{read - len(rows):,} rows repeated or cancelled"] * (read > len(rows))
    return rows, is_timed, f"{table.label}: {'; '.join(facts)}"


def _without_cancelled(rows: Rows) -> Rows:
    """A cancellation voids the trade with its symbol, day and id. A trade that comes twice is kept once."""
    if not rows.ids.any():
        return rows.take(rows.kinds != CANCEL)
    days = rows.written // DAY
    order = np.lexsort((rows.ids, days, rows.codes))
    is_first = rows.ids[order] == 0
    is_first[0] = True
    for key in (rows.ids, days, rows.codes):
        is_first[1:] |= np.diff(key[order]) != 0
    starts = np.flatnonzero(is_first)
    is_void = np.logical_or.reduceat(rows.kinds[order] == CANCEL, starts)
    return rows.take(np.sort(order[starts[~is_void]]))


def _times(rows: Rows, is_timed: bool) -> Iterator[str]:
    unit = (
        "D"
        if not is_timed
        else "us"
        if (rows.written % 1000).any()
        else "ms"
        if (rows.written % 10**6).any()
        else "s"
    )
    texts = np.datetime_as_string(rows.written.astype("datetime64[us]"), unit).tolist()  # type: ignore[call-overload]
    minutes = {
        offset: offset // 60_000_000 for offset in np.unique(rows.offsets).tolist() if offset != NO_ZONE
    }
    zones = {
        offset: f"{'-' if m < 0 else '+'}{abs(m) // 60:02}:{abs(m) % 60:02}" for offset, m in minutes.items()
    }
    return (text + zones.get(offset, "") for text, offset in zip(texts, rows.offsets.tolist(), strict=True))


def _numbers(values: np.typing.NDArray[np.float64]) -> list[str]:
    texts = pa.array(values, from_pandas=True).cast(pa.string()).fill_null("")
    if not pc.any(pc.match_substring(texts, "e")).as_py():
        return texts.to_pylist()
    return [
        np.format_float_positional(float(text), trim="-") if "e" in text else text
        for text in texts.to_pylist()
    ]
