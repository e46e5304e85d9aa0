"""Finds brokers, feeds, strategies and signals that are not built in."""

import importlib
import sys
from dataclasses import is_dataclass
from pathlib import Path
from typing import Any

_REQUIRED = {
    "brokers": ("build",),
    "feeds": ("open",),
    "strategies": ("solve", "needs_forecast"),
    "signals": ("expect",),
}
_MAY_BE_FUNCTIONS = ("signals",)


class PluginError(Exception):
    pass


def load_plugin(name: str, group: str, folder: Path) -> Any:
    """The class named "module:Class", or by an entry point in tailkeeper.`group`; None if there is none.

    A module may lie in `folder`, beside the config, but does not hide an installed one of the same name.
    """
    from importlib.metadata import entry_points

    installed = entry_points(group=f"tailkeeper.{group}", name=name)
    if ":" not in name and not installed:
        return None
    module, _, attribute = (next(iter(installed)).value if installed else name).partition(":")
    if str(folder.resolve()) not in sys.path:
        sys.path.append(str(folder.resolve()))
    try:
        found = getattr(importlib.import_module(module), attribute)
    except Exception as error:  # somebody else's code can fail in any way
        cure = "Install it in Tailkeeper's environment, or put its file beside the config"
        raise PluginError(f'cannot load "{name}": {type(error).__name__}: {error}. {cure}') from error
    if group in _MAY_BE_FUNCTIONS and callable(found) and not isinstance(found, type):
        return found
    if not (
        isinstance(found, type) and is_dataclass(found) and all(hasattr(found, a) for a in _REQUIRED[group])
    ):
        raise PluginError(
            f'"{name}" must be a dataclass of settings that has {" and ".join(_REQUIRED[group])}'
        )
    return found
