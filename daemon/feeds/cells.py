"""Dates and numbers as files spell them. A spelling is settled from a whole file, never guessed by cell."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date

_MISSING = frozenset({"", "-", "--", "na", "n/a", "#n/a", "#n/d", "nan", "null", "none"})
_TIME = r"(?:[ T]+\d{1,2}:\d\d[\d:.]*\s*(?:[AaPp][Mm])?\s*(?:Z|UTC|[+-]\d\d:?\d\d)?)?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})(?:[-/.](\d\d?)[-/.](\d\d?)|(\d\d)(\d\d)){_TIME}", re.ASCII)
_YEAR_LAST = re.compile(rf"(\d\d?)[-/.](\d\d?)[-/.](\d{{4}}){_TIME}", re.ASCII)
_CURRENCY = re.compile(r"^(?:R\$|US\$|\$)\s*")
_POINT = re.compile(r"[+-]?(?:\d*|[1-9]\d{0,2}(?:,\d{3})+)(?:\.\d*)?(?:[eE][+-]?\d+)?")
_COMMA = re.compile(r"[+-]?(?:\d*|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d*)?(?:[eE][+-]?\d+)?")
_YEARS = range(1900, 2200)


class CellError(ValueError):
    """`row` counts the cells that were passed in, from zero."""

    def __init__(self, row: int, problem: str) -> None:
        super().__init__(problem)
        self.row = row


def parse_dates(cells: Sequence[str]) -> list[date]:
    """The date as written; a time of day or a zone after it is ignored."""
    first_row = {cell: row for row, cell in reversed(list(enumerate(cells)))}
    year_last = {cell: found for cell in first_row if (found := _YEAR_LAST.fullmatch(cell))}
    day_first = any(int(found[1]) > 12 for found in year_last.values())
    if not day_first and not any(int(found[2]) > 12 for found in year_last.values()):
        for cell, found in year_last.items():
            if int(found[1]) != int(found[2]):
                problem = f"{cell!r} could be day-first or month-first, and no other row settles it"
                raise CellError(first_row[cell], f"{problem}. Write dates as 2020-01-31")

    parsed: dict[str, date] = {}
    for cell in reversed(first_row):
        year = month = day = 0
        if found := year_last.get(cell):
            year, month, day = (
                int(found[3]),
                int(found[2 if day_first else 1]),
                int(found[1 if day_first else 2]),
            )
        elif found := _YEAR_FIRST.fullmatch(cell):
            year, month, day = (int(part) for part in found.groups() if part)
        try:
            parsed[cell] = date(year if year in _YEARS else 0, month, day)
        except ValueError:
            raise CellError(
                first_row[cell], f"{cell[:40]!r} is not a date. Write dates as 2020-01-31"
            ) from None
    return [parsed[cell] for cell in cells]


class Numbers:
    """Reads the numbers of one file, whose `columns` settle whether a comma is the decimal mark."""

    def __init__(self, columns: Sequence[Sequence[str]], delimiter: str) -> None:
        self._comma = _has_decimal_commas(columns, delimiter)

    def read(self, cell: str) -> float:
        """NaN if the cell is missing; ValueError if it is anything else."""
        if cell.lower() in _MISSING:
            return math.nan
        digits = _CURRENCY.sub("", cell)
        if not (_COMMA if self._comma else _POINT).fullmatch(digits) or not any(map(str.isdigit, digits)):
            raise ValueError(f"{cell[:40]!r} is not a number")
        return float(digits.replace(".", "").replace(",", ".") if self._comma else digits.replace(",", ""))

    def read_column(self, cells: Sequence[str]) -> list[float]:
        if not self._comma and "".join(cells).replace(".", "").isdecimal():
            with suppress(ValueError):
                return [float(cell) if cell else math.nan for cell in cells]
        numbers = []
        for row, cell in enumerate(cells):
            try:
                numbers.append(self.read(cell))
            except ValueError as error:
                raise CellError(row, f"{error}. Correct it, or leave the cell empty") from None
        return numbers


def _has_decimal_commas(columns: Sequence[Sequence[str]], delimiter: str) -> bool:
    if delimiter != ";" and not any("," in "".join(column) for column in columns):
        return False
    points = commas = 0
    unclear: tuple[int, str] | None = None
    for column in columns:
        for row, cell in enumerate(column):
            digits = _CURRENCY.sub("", cell)
            point, comma = bool(_POINT.fullmatch(digits)), bool(_COMMA.fullmatch(digits))
            points += point and not comma
            commas += comma and not point
            if point and comma and unclear is None and ("," in digits or "." in digits):
                unclear = row, cell
    if unclear and not points and not commas:
        problem = (
            f"the mark in {unclear[1]!r} could set off decimals or thousands, and no other cell settles it"
        )
        raise CellError(
            unclear[0], f"{problem}. Save the file with commas between columns and numbers as 1234.5"
        )
    return commas > points
