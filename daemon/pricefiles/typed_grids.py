"""Workbooks and Parquet files, whose cells have types of their own."""

import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import date, time
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa

from daemon.base.errors import InputError
from daemon.pricefiles import limits
from daemon.pricefiles.grid import HEAD_ROWS, NATIVE, Block, Column, Grid, Row
from daemon.pricefiles.unpack import Source

_BLOCK_CELLS = 500_000
_SHEET_ROWS = 1 << 20


def sheets(source: Source) -> Iterator["SheetGrid"]:
    import openpyxl

    with source.open() as file:
        with _explained(source.label):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        with closing(book):
            for sheet in book.worksheets:
                if sheet.sheet_state == "visible":
                    yield SheetGrid(f"{source.label} (sheet {sheet.title!r})", sheet)


class SheetGrid(Grid):
    def __init__(self, label: str, sheet: Any) -> None:
        self.label, self.title, self._sheet = label, str(sheet.title), sheet
        sheet.reset_dimensions()  # which some programs write wrongly

    def heads(self) -> Iterator[list[Row]]:
        yield list(islice(self._rows(1), HEAD_ROWS))

    def blocks(self, first_line: int, width: int) -> Iterator[Block]:
        rows = self._rows(first_line)
        while some := list(islice(rows, max(_BLOCK_CELLS // width, 1))):
            block = Block.of(some, width)
            yield Block(block.lines, block.columns)  # a sheet leaves out the empty cells at a row's end

    def _rows(self, first_line: int) -> Iterator[Row]:
        with _explained(self.label):
            rows = self._sheet.iter_rows(min_row=first_line, values_only=True)
            for line, values in zip(range(first_line, _SHEET_ROWS + 1), rows, strict=False):
                if values and any(cells := [_as_text(value) for value in values]):
                    yield line, cells


def _as_text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).upper()  # what the spreadsheet made of the ticker TRUE
    if isinstance(value, float):
        return NATIVE + repr(value)
    if isinstance(value, date | time):
        return value.isoformat()
    return "" if value is None else str(value).strip()


class ParquetGrid(Grid):
    """Its header counts as line 1."""

    def __init__(self, source: Source) -> None:
        import pyarrow.parquet

        self.label = source.label
        with _explained(self.label):
            self._file = pyarrow.parquet.ParquetFile(source.path)
        about = self._file.metadata
        unpacked = sum(about.row_group(index).total_byte_size for index in range(about.num_row_groups))
        if about.num_rows * about.num_columns > limits.CELLS or unpacked > limits.UNPACKED_BYTES:
            size = f"{limits.CELLS:,} cells or {limits.in_words(limits.UNPACKED_BYTES)}"
            raise InputError(f"{self.label} unpacks to over {size}. Split it into smaller files.")

    def heads(self) -> Iterator[list[Row]]:
        rows = [self._file.schema_arrow.names]
        for block in islice(self._blocks(HEAD_ROWS), 1):
            rows += zip(
                *([_as_text(value) for value in column.to_pylist()] for column in block.columns), strict=True
            )
        yield [(line, list(cells)) for line, cells in enumerate(rows, start=1)]

    def blocks(self, first_line: int, width: int) -> Iterator[Block]:
        return self._blocks(max(_BLOCK_CELLS // width, 1))

    def _blocks(self, size: int) -> Iterator[Block]:
        line = 2
        with _explained(self.label):
            for batch in self._file.iter_batches(size, use_threads=False):
                yield Block(line + np.arange(len(batch)), [_plain(column) for column in batch.columns])
                line += len(batch)


def _plain(column: Column) -> Column:
    if pa.types.is_float64(column.type):
        return column
    if pa.types.is_nested(column.type):
        return pa.repeat("", len(column))
    text = column.cast(pa.string())
    # By way of text, a single-precision 19.8 stays 19.8.
    is_fraction = pa.types.is_floating(column.type) or pa.types.is_decimal(column.type)
    return text.cast(pa.float64()) if is_fraction else text.fill_null("")


@contextmanager
def _explained(label: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # about styles and the like
            yield
    except Exception as error:  # a damaged file makes these libraries fail in any way
        raise InputError(
            f"{label} is damaged ({type(error).__name__}: {error}). Save it again, or as CSV."
        ) from error
