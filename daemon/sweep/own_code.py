"""The code of a portfolio's plug-ins: noticing that it was edited, and carrying it to a worker."""

import ast
import hashlib
import sys
import sysconfig
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

import cloudpickle

from daemon.base.errors import InputError, TailkeeperError
from daemon.config.components import PortfolioSpec
from daemon.config.file import Config, PortfolioSettings
from daemon.config.plugins import Given, reference_of

_OURS = ("brokers", "daemon", "riskmodels", "strategies", "tailkeeper")
_GROUPS = {"objective": "strategies", "model": "models", "models": "models", "expected_returns": "signals"}

_first_seen: dict[str, tuple[object, str]] = {}


def digests(portfolios: Sequence[PortfolioSettings]) -> dict[str, dict[str, str]]:
    """By portfolio, and by the module of each plug-in that it names. Call it once they are imported.

    A digest covers the module and whatever it imports, other than installed libraries. A feed needs none,
    since its prices tell.
    """
    reference, digest, found = cache(reference_of), cache(_digest), {}
    for settings in portfolios:
        named = (
            reference(kind, group) for kind, group in _kinds(vars(settings)) if not isinstance(kind, Given)
        )
        modules = {name.partition(":")[0] for name in named if name} & sys.modules.keys()
        found[settings.name] = {module: digest(module) for module in sorted(modules)}
    return found


def given(settings: PortfolioSettings) -> list[Given]:
    return [kind for kind, _ in _kinds(vars(settings)) if isinstance(kind, Given)]


def inputs(spec: PortfolioSpec) -> list[str]:
    """The digests of the files that its plug-ins have as settings of the type Path."""
    parts = (
        spec.strategy.objective,
        spec.strategy.expected_returns,
        spec.model,
        *getattr(spec.model, "models", ()),
    )
    values = (value for part in parts for value in getattr(part, "__dict__", {}).values())
    return [hashlib.sha256(_bytes_of(value)).hexdigest() for value in values if isinstance(value, Path)]


def require_same(expected: dict[str, str]) -> None:
    """A cluster's worker has files of its own, and goes on with what it imported for an earlier sweep."""
    for module, digest in expected.items():
        loaded = sys.modules[module].__spec__
        if module not in _first_seen or _first_seen[module][0] is not loaded:
            _first_seen[module] = loaded, _digest(module)
        if _first_seen[module][1] != digest:
            cure = "Give every worker the same files and restart it, then run the sweep again"
            raise TailkeeperError(f"a worker has other code for {module} than this sweep began with. {cure}.")


def packed(config: Config) -> bytes:
    """Pickled with the code of the objects that a program gave, which a worker may be unable to import."""
    names = {kind.partition(":")[0] for each in config.portfolios for kind in given(each)}
    names -= cloudpickle.list_registry_pickle_by_value()
    with ExitStack() as stack:
        for module in (sys.modules[name] for name in names & sys.modules.keys()):
            if module.__name__.partition(".")[0] not in _OURS and not _is_installed(_file_of(module)):
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            return cloudpickle.dumps(config)
        except Exception as error:  # somebody else's objects can fail in any way
            cure = 'Open files and connections within it, or name it as "module:Class"'
            raise InputError(f"an object of yours cannot be sent to a worker: {error}. {cure}.") from error


def _kinds(value: Any, group: str | None = None) -> Iterator[tuple[str, str]]:
    """Every kind in these tables, with the group of plug-ins to which it would belong."""
    if isinstance(value, str) and group:
        yield value if isinstance(value, Given) else value.strip(), group
    for each in value if isinstance(value, list) else ():
        yield from _kinds(each, group)
    for key, each in value.items() if isinstance(value, dict) else ():
        yield from _kinds(each, group if key == "kind" else _GROUPS.get(key))


def _digest(module: str) -> str:
    file, package = _file_of(sys.modules[module]), module.partition(".")[0]
    home = file.parents[module.count(".") + (file.stem == "__init__")] if file.is_file() else Path()
    own = [folder for each in sys.path if not _is_installed(folder := Path(each).resolve())]
    sources, seen, waiting = {module: _bytes_of(file)}, set[str](), [module]
    while waiting:
        if not (name := waiting.pop()) or name in seen or name.partition(".")[0] in _OURS:
            continue
        seen.add(name)
        waiting.append(name.rpartition(".")[0])
        is_near = name.partition(".")[0] == package or not _is_installed(home)
        if found := _find(name, [home] * is_near + own):
            sources[name] = _bytes_of(found)
            waiting += _imports(sources[name], name if found.stem == "__init__" else name.rpartition(".")[0])
    return hashlib.sha256(repr(sorted(sources.items())).encode()).hexdigest()


def _find(module: str, folders: list[Path]) -> Path | None:
    stem = module.replace(".", "/")
    with suppress(OSError):  # a text that is too long to be a file's name
        files = (folder / name for folder in folders for name in (f"{stem}/__init__.py", f"{stem}.py"))
        return next((file for file in files if file.is_file()), None)
    return None


def _imports(source: bytes, package: str) -> Iterator[str]:
    """All that may be a module: also what a function imports when called, and names for `import_module`."""
    with suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                with suppress(ImportError):
                    base = resolve_name("." * node.level + (node.module or ""), package)
                    yield from (f"{base}.{alias.name}" for alias in node.names)
            elif isinstance(node, ast.Constant) and isinstance(text := node.value, str):
                yield from [text] * all(map(str.isidentifier, text.split(".")))


def _file_of(module: Any) -> Path:
    return Path(getattr(module, "__file__", None) or "").resolve()


def _bytes_of(file: Path) -> bytes:
    with suppress(OSError):
        return file.read_bytes().replace(b"\r\n", b"\n")
    return b""


def _is_installed(path: Path) -> bool:
    is_standard = path.is_relative_to(Path(sysconfig.get_path("stdlib")).resolve())
    return is_standard or not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
