"""Finds brokers, feeds, strategies, models and signals that are not built in."""

import importlib
import sys
from dataclasses import is_dataclass
from operator import attrgetter
from pathlib import Path
from typing import Any

_REQUIRED = {
    "brokers": ("build",),
    "feeds": ("open",),
    "strategies": ("solve", "needs_forecast"),
    "models": ("build", "window"),
    "signals": ("expect",),
}
_MAY_BE_FUNCTIONS = ("models", "signals")


class PluginError(Exception):
    pass


class Given(str):
    """A class, object or function that a Python program handed over as a `kind`. The text only names it."""

    thing: Any

    def __new__(cls, name: str, thing: Any) -> "Given":
        given = super().__new__(cls, name)
        given.thing = thing
        return given

    def __deepcopy__(self, _: object) -> "Given":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return Given, (str(self), self.thing)


def kind_in(table: dict[str, Any], default: str) -> str:
    kind = table.get("kind", default)
    return kind if isinstance(kind, Given) else str(kind).strip()


def reference_of(name: str, group: str) -> str | None:
    """As "module:Class". `name` is that already, or an entry point in tailkeeper.`group`."""
    from importlib.metadata import entry_points

    installed = entry_points(group=f"tailkeeper.{group}", name=name)
    return next(iter(installed)).value if installed else name if ":" in name else None


def load_plugin(name: str, group: str, folder: Path) -> Any:
    """The class, object or function that `name` stands for; None if there is none.

    A module may lie in `folder`, beside the config, but does not hide an installed one of the same name.
    """
    if isinstance(name, Given):
        found = name.thing
    elif reference := reference_of(name, group):
        found = _imported(name, reference, folder)
    else:
        return None
    if is_function(found, group):
        return found
    has = {*dir(found), *getattr(found, "__dataclass_fields__", ())}
    if not has.issuperset(required := _REQUIRED[group]):
        otherwise = ", or a function of past returns" * (group in _MAY_BE_FUNCTIONS)
        raise PluginError(
            f'"{name}" must be a dataclass of settings that has {" and ".join(required)}{otherwise}'
        )
    if isinstance(found, type) and not is_dataclass(found):
        raise PluginError(
            f'"{name}" must be a dataclass of settings. Add @dataclass, or give an instance of it'
        )
    return found


def is_function(plugin: Any, group: str) -> bool:
    is_plain = callable(plugin) and not isinstance(plugin, type) and not hasattr(plugin, _REQUIRED[group][0])
    return is_plain and group in _MAY_BE_FUNCTIONS


def _imported(name: str, reference: str, folder: Path) -> Any:
    module, _, attribute = reference.partition(":")
    if str(folder.resolve()) not in sys.path:
        sys.path.append(str(folder.resolve()))
    importlib.invalidate_caches()  # a notebook may have written the file a moment ago
    try:
        return attrgetter(attribute)(importlib.import_module(module))
    except Exception as error:  # somebody else's code can fail in any way
        cure = "Install it in Tailkeeper's environment, or put its file beside the config"
        raise PluginError(f'cannot load "{name}": {type(error).__name__}: {error}. {cure}') from error
