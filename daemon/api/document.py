"""A call's arguments as a config, and that config as the text of a file."""

import sys
from collections.abc import Mapping
from dataclasses import is_dataclass
from datetime import date, time
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from daemon.api.frames import Frames
from daemon.api.tables import Translator, changed, reference
from daemon.base.errors import InputError, suggest
from daemon.config.binding import Binder, Table, keys_of
from daemon.config.components import FeedScope
from daemon.config.file import Config, MarketSettings, bind_config
from daemon.config.plugins import Given
from daemon.feeds.files import Files
from daemon.pricefiles.meanings import meaning_of

_DAEMON_KEYS = ("seed", "time_limit")
_NEVER_PATHS = ("name", "symbols", "benchmark")


class _Binder(Binder):
    """Messages begin with the function's name, and paths start at the current folder."""

    def __init__(self, function: str) -> None:
        super().__init__(Path(function))
        self.paths: dict[str, Path] = {}

    def resolve(self, path: str | Path) -> Path:
        return self.paths.setdefault(str(path), super().resolve(path).absolute())


class Document:
    """The tables that a config file would have, had the caller of `function` written one."""

    def __init__(self, function: str, frames: Frames, prices: Any, portfolios: Any, keys: Table) -> None:
        self.translator, self._binder = Translator(frames), _Binder(function)
        tables = _by_table(function, keys)
        feed = self._feed(prices)
        if isinstance(index := keys.get("benchmark"), pd.Series | pd.DataFrame) and "daily" in feed:
            closes = _benchmark(index)
            tables["market"]["benchmark"] = closes.name
            feed["daily"].append(frames.add("benchmark", closes))
        tables["portfolio"] = [portfolios] if isinstance(portfolios, Mapping) else portfolios
        self._tables = self.translator.plain(tables, "")
        self._tables["feed"] = feed | self._tables["feed"]
        listed = self._tables.get("portfolio")
        if not (listed and isinstance(listed, list) and all(isinstance(each, dict) for each in listed)):
            raise InputError(f'{function}: portfolios must be a list of dicts, as in [{{"name": "mine"}}].')

    def config(self) -> Config:
        """With its database among the frames."""
        daemon = self._tables["daemon"] | {"database": str(self.translator.frames.folder / "paper.db")}
        return bind_config(self._tables | {"daemon": daemon}, self._binder)

    def text(self) -> str:
        """Call it once the config has run. Comments say what it needs beside it."""
        files = self.translator.frames.files
        needs = [f"{name} is the DataFrame that `result.save(folder)` writes." for name in files]
        tables = {name: self._written(table, name, needs) for name, table in self._tables.items() if table}
        comments = "".join(f"# {need}\n" for need in dict.fromkeys(needs))
        return f"{comments}\n{tomli_w.dumps(tables)}".lstrip()

    def _feed(self, prices: Any) -> Table:
        if _is_dict_of(pd.Series, prices):
            prices = pd.DataFrame(prices)
        elif _is_dict_of(pd.DataFrame, prices):
            prices = pd.concat(prices, names=["symbol"])
        if isinstance(prices, Mapping) or (hasattr(type(prices), "open") and not isinstance(prices, Path)):
            return self.translator.plain(prices, "feed")
        files = prices if isinstance(prices, list | tuple) else [prices]
        if not all(
            isinstance(each, str | Path | pd.Series | pd.DataFrame) or hasattr(each, "to_pandas")
            for each in files
        ):
            raise InputError(
                f"prices must be a DataFrame, a path, or a list of those; not this {type(prices).__name__}."
            )
        return {"daily": self.translator.plain(files, "daily")}

    def _written(self, value: Any, key: str, needs: list[str]) -> Any:
        if isinstance(value, list):
            return [self._written(each, key, needs) for each in value]
        if isinstance(value, dict):
            if isinstance(kind := value.get("kind"), Given):
                value = self._spelt_out(kind.thing, needs) | {k: v for k, v in value.items() if k != "kind"}
            return {name: self._written(each, name, needs) for name, each in value.items()}
        is_text = isinstance(value, str) and key not in _NEVER_PATHS
        if is_text and (path := self._binder.paths.get(value.strip())):
            return path.name if path.parent == self.translator.frames.folder else str(path)
        return value

    def _spelt_out(self, thing: Any, needs: list[str]) -> Table:
        """The table that names a user's object."""
        table: Table = {"kind": (name := reference(thing))}
        module = name.partition(":")[0]
        if module == "__main__" or "<" in name or not hasattr(sys.modules.get(module), "__file__"):
            needs.append(f'Put "{name}" in a file beside this one, and name it as "module:name".')
        elif not (is_dataclass(thing) or hasattr(thing, "__qualname__")):
            needs.append(f'Make "{name}" a dataclass or a plain function, and write its settings here.')
        else:
            needs.append(f"The module {module} must be installed, or lie beside this file.")
        values = changed(thing) if is_dataclass(thing) and not isinstance(thing, type) else {}
        for key, value in values.items():
            if (plain := _writable(value)) is not None:
                table[key] = plain
            else:
                needs.append(f'The value of {key} in "{name}" cannot be written in a config.')
        return table


def _by_table(function: str, keys: Table) -> Table:
    homes = {key: "feed" for key in (*keys_of(FeedScope), *keys_of(Files)) if key != "daily"}
    homes |= dict.fromkeys(keys_of(MarketSettings), "market") | dict.fromkeys(_DAEMON_KEYS, "daemon")
    tables: Table = {"daemon": {}, "market": {}, "feed": {}}
    for key, value in keys.items():
        if key not in homes:
            raise InputError(f'{function}: unknown argument "{key}". {suggest(key, homes)}')
        tables[homes[key]][key] = value
    return tables


def _is_dict_of(kind: type, value: Any) -> bool:
    is_dict = isinstance(value, Mapping) and bool(value)
    return is_dict and all(isinstance(each, kind) for each in value.values())


def _benchmark(closes: Any) -> pd.Series:
    """Under a name that can be a symbol, which "Close" cannot."""
    if (closes := closes.squeeze(axis=1) if closes.ndim == 2 else closes).ndim != 1:
        raise InputError("benchmark must be a symbol among the prices, or one column of closes.")
    name = closes.name
    return closes.rename(
        name if isinstance(name, str) and (name.isupper() or not meaning_of(name)) else "BENCHMARK"
    )


def _writable(value: Any) -> Any:
    """None if a config could not give it back."""
    if isinstance(value, list | tuple):
        items = [_writable(each) for each in value]
        return None if None in items else items
    if is_dataclass(value) and not isinstance(value, type):
        value = changed(value)
    if isinstance(value, dict):
        table = {str(name): _writable(each) for name, each in value.items()}
        return None if None in table.values() else table
    if isinstance(value, Path):
        return str(value.absolute())
    value = value.item() if isinstance(value, np.generic) else value
    return value if isinstance(value, str | int | float | Decimal | date | time) else None
