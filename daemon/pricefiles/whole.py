"""A table's rows all at once, checked: no impossible price, and one row for each symbol and time."""

import numpy as np

from daemon.base.errors import InputError
from daemon.pricefiles.grid import Integers
from daemon.pricefiles.reader import HIGHEST, LOWEST, PriceTable
from daemon.pricefiles.rows import Rows
from daemon.pricefiles.stamps import DAY


def joined(parts: list[Rows]) -> Rows:
    if len(parts) == 1:
        return parts[0]
    values = {name: np.concatenate([part.values[name] for part in parts]) for name in parts[0].values}
    names = ("lines", "codes", "written", "offsets", "ids", "kinds")
    return Rows(
        values=values, **{name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
    )


def has_times(table: PriceTable, rows: Rows) -> bool:
    """Whether these are bars or trades within days, rather than days that happen to carry a time."""
    if table.is_trades or table.layout.day:
        return True
    order = np.lexsort((rows.written, rows.codes))
    written, codes = rows.written[order], rows.codes[order]
    is_same_day = (np.diff(written // DAY) == 0) & (np.diff(codes) == 0)
    return bool((is_same_day & (np.diff(written) > 0)).any()) and (written % DAY != 0).mean() > 0.5


def require_possible(table: PriceTable, rows: Rows) -> None:
    wrong = [
        (int(rows.lines[row]), float(values[row]), table.symbols[rows.codes[row]])
        for name, values in rows.values.items()
        if name in ("close", "adjusted", "open")
        for row in np.flatnonzero((values < LOWEST) | (values > HIGHEST))[:1000]
    ]
    if wrong:
        line, value, symbol = min(wrong)
        others = sorted({each[0] for each in wrong} - {line})
        more = (
            f" (also on line {', '.join(map(str, others[:5]))}{' and more' * (len(others) > 5)})"
            if others
            else ""
        )
        raise table.error(
            line,
            f"'{value:g}' is not a possible price for {symbol}{more}. Correct it, or leave the cell empty",
        )


def without_repeats(table: PriceTable, rows: Rows, times: Integers) -> Rows:
    """In order of `times`. Two rows for one symbol and time must agree on the close."""
    order = np.lexsort((rows.lines, rows.codes, times))
    rows, times = rows.take(order), times[order]
    repeats = np.flatnonzero((np.diff(times) == 0) & (np.diff(rows.codes) == 0)) + 1
    for name in ("close", "adjusted"):
        closes = rows.values.get(name, rows.values["close"])
        for row in repeats[np.abs(closes[repeats] - closes[repeats - 1]) > 0.0][:1]:
            when = str(rows.written[row].astype("datetime64[us]"))[:19].removesuffix("T00:00:00")
            earlier = (closes[row - 1], f"on line {rows.lines[row - 1]}")
            raise conflict(
                table, int(rows.lines[row]), table.symbols[rows.codes[row]], when, closes[row], *earlier
            )
    return rows.take(np.delete(np.arange(len(rows)), repeats)) if len(repeats) else rows


def conflict(
    table: PriceTable, line: int, symbol: str, when: str, close: float, other: float, where: str
) -> InputError:
    return table.error(
        line, f"{symbol} closes at {close} on {when}, but at {other} {where}. Keep one of them"
    )
