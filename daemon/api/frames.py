"""DataFrames as files, so that they are read and checked exactly as a user's files are."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from daemon.base.errors import InputError

_UNNAMED_LONG = (("variable", "value"), ("level_1", "0"))  # as `melt` and `stack` leave them


@dataclass
class Frames:
    """`files` has the content of each by its name. They lie in `folder` for as long as a call lasts."""

    folder: Path
    files: dict[str, bytes] = field(default_factory=dict)

    def add(self, key: str, data: Any) -> str:
        """The path of a file with the `data` that was given for `key`."""
        if data.ndim == 1:
            unnamed = "close" if key == "prices" and data.index.nlevels > 1 else key
            data = data.to_frame(unnamed if data.name is None else data.name)
        table = _flat(data)
        if key == "prices" and tuple(table.columns[1:]) in _UNNAMED_LONG:
            table.columns = ["date", "symbol", "close"]
        if table.empty and key != "actions":
            raise InputError(f"{key} is empty. Give it rows, with the dates as its index or as a column.")
        suffix, content = (
            ("csv", table.to_csv(index=False).encode()) if key == "actions" else ("parquet", _parquet(table))
        )
        for number in range(1, len(self.files) + 2):
            name = f"{key}{f'_{number}' * (number > 1)}.{suffix}"
            if self.files.setdefault(name, content) == content:
                break
        (self.folder / name).write_bytes(content)
        return str(self.folder / name)

    def in_users_words(self, text: Any) -> Any:
        """With `prices.iloc[3]` for line 5 of the file that the user never saw. It enters lists and dicts."""
        if isinstance(text, dict):
            return {key: self.in_users_words(each) for key, each in text.items()}
        if isinstance(text, list):
            return list(map(self.in_users_words, text))
        if not (self.files and isinstance(text, str)):
            return text
        files = rf"(?:{re.escape(str(self.folder))}[/\\])?\b({'|'.join(map(re.escape, self.files))})"
        if first := re.match(files, text):  # then a line without a file's name is one of the same
            text = re.sub(r"\bon line (?=\d)", f"in {first[1]}, line ", text)
        return re.sub(rf"{files}(?:, line (\d+))?", _place, text)


def _place(found: re.Match[str]) -> str:
    name, row = Path(found[1]).stem, int(found[2] or 0) - 2
    return f"{name}.iloc[{row}]" if row >= 0 else name


def _flat(frame: pd.DataFrame) -> pd.DataFrame:
    """With the index as columns, unless it only numbers the rows, and with one row of names."""
    levels = [frame.index.get_level_values(number) for number in range(frame.index.nlevels)]
    levels = [level for level in levels if level.name is not None or level.dtype.kind not in "iu"]
    levels = [level for level in levels if level.name is None or level.name not in frame.columns]
    names = [_name_of(level) for level in levels] + [_joined(name) for name in frame.columns]
    columns = [*levels, *(frame.iloc[:, number] for number in range(frame.shape[1]))]
    table = pd.DataFrame({number: column.array for number, column in enumerate(columns)})
    return table.set_axis(names, axis=1)


def _name_of(level: pd.Index) -> str:
    if level.inferred_type in ("datetime64", "datetime", "date", "period"):
        return "date"
    if level.name is not None:
        return str(level.name)
    return "date" if len(level) and re.match(r"\d+[-/.]\d", str(level[0])) else "symbol"


def _joined(name: Any) -> str:
    """As pandas writes a pair such as ('Close', 'AAPL'), which the reader knows."""
    parts = tuple(str(part) for part in (name if isinstance(name, tuple) else [name]) if part != "")
    return parts[0] if len(parts) == 1 else str(parts)


def _parquet(table: pd.DataFrame) -> bytes:
    columns = [_column(table.iloc[:, number]) for number in range(table.shape[1])]
    output = pa.BufferOutputStream()
    pyarrow.parquet.write_table(pa.table(columns, list(table.columns)), output)
    return output.getvalue().to_pybytes()


def _column(values: pd.Series) -> Any:
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.end_time.dt.normalize()
    if (values := values.infer_objects()).dtype.kind in "fiubM":
        return pa.array(values, from_pandas=True)
    return pa.array([_text(value) for value in values], pa.string())


def _text(value: Any) -> str | None:
    if isinstance(value, list | tuple | set | frozenset | np.ndarray | pd.Index):
        return ",".join(sorted(map(str, value)))
    return None if pd.isna(value) else str(value)
