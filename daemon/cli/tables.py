"""Terminal tables in which a number is never cut short and a name is never read as markup."""

from collections.abc import Mapping, Sequence
from typing import Any

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

Field = tuple[str, str, str]
"""A label, the key of its value, and that value's format specification."""

_GAP = 3
_UNLIMITED = 10_000


def print_line(text: str = "", style: str | None = None) -> None:
    Console().out(text, style=style, highlight=False)


def print_rows(fields: Sequence[Field], records: Sequence[Mapping[str, Any]]) -> None:
    """One line a record. Columns without a format are text, and are aligned left."""
    cells = [[_format(record.get(key), spec) for _, key, spec in fields] for record in records]
    _print([label for label, _, _ in fields], cells, [not spec for _, _, spec in fields])


def print_side_by_side(fields: Sequence[Field], records: Sequence[tuple[str, Mapping[str, Any]]]) -> None:
    """One column a record, in as many tables as it takes to fit the terminal."""
    labels = ["", *(label for label, _, _ in fields)]
    groups, room = [[labels]], Console().width
    for name, record in records:
        column = [name, *(_format(record[key], spec) if key in record else "" for _, key, spec in fields)]
        width = sum(max(map(cell_len, each)) + _GAP for each in [*groups[-1], column]) - _GAP
        if width > room and len(groups[-1]) > 1:
            groups.append([labels])
        groups[-1].append(column)
    for group in groups:
        header, *rows = zip(*group, strict=True)
        _print(header, rows, [True] + [False] * (len(group) - 1))


def _format(value: object, spec: str) -> str:
    return ("-" if spec else "") if value is None else format(value, spec)


def _print(header: Sequence[str], rows: Sequence[Sequence[str]], align_left: Sequence[bool]) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for label, left in zip(header, align_left, strict=True):
        table.add_column(Text(label), justify="left" if left else "right")
    for row in rows:
        table.add_row(*map(Text, row))
    print_line()
    Console(width=_UNLIMITED).print(table)
