"""Opens any file that holds tables, whatever they are about."""

from collections.abc import Iterator
from pathlib import Path

from daemon.pricefiles.grid import Grid
from daemon.pricefiles.parquet import ParquetGrid
from daemon.pricefiles.text_grid import TextGrid
from daemon.pricefiles.unpack import Source, sources
from daemon.pricefiles.workbooks import sheets


def grids(path: Path) -> Iterator[tuple[Grid, Source]]:
    """One for each sheet, or file of an archive. Each can be read until the next is asked for."""
    for source in sources(path):
        if source.kind == "workbook":
            yield from ((sheet, source) for sheet in sheets(source))
        else:
            yield (ParquetGrid if source.kind == "parquet" else TextGrid)(source), source
