"""From `[sweep]` and `--set` to a portfolio for each combination of settings."""

import json
import math
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, is_dataclass
from itertools import product
from typing import Any

from daemon.base.errors import InputError, suggest
from daemon.config.binding import Table, keys_of
from daemon.config.file import Config, PortfolioSettings, portfolio_label
from riskmodels import MODELS
from strategies.objectives import OBJECTIVES

Grid = dict[str, list[Any]]
"""By dotted key."""

_MOST_VARIANTS = 10_000
_KINDS: dict[str, Mapping[str, Any]] = {"model": MODELS, "objective": OBJECTIVES}


@dataclass(frozen=True)
class Variant:
    """One of the config's portfolios at one `point` of the grid."""

    portfolio: str
    point: Table
    seed: int
    settings: PortfolioSettings


def read_grid(config: Config, options: Sequence[str]) -> Grid:
    """An option replaces the same key of the config's."""
    pairs = [*_flattened(config.sweep), *map(_parsed, options)]
    grid = {key.removeprefix("portfolio.").removeprefix("daemon."): values for key, values in pairs}
    if not grid:
        cure = "Add a [sweep] table, or an option such as --set objective.max_weight=0.1,0.25"
        raise InputError(f"there is nothing to sweep. {cure}.")
    valid = [*keys_of(PortfolioSettings)[1:], "seed"]
    for key, values in grid.items():
        if (head := key.partition(".")[0]) not in valid or (head == "seed" != key):
            raise InputError(f'"{key}" cannot be swept: it is no key of a portfolio. {suggest(head, valid)}')
        if not values:
            raise InputError(f"the sweep has no value for {key}. List some.")
        if repeated := [value for value in values if values.count(value) > 1]:
            raise InputError(f"the sweep lists {spelt(repeated[0])} twice for {key}. Remove one.")
    if any(type(seed) is not int for seed in grid.get("seed", ())):
        raise InputError("the sweep's seeds must be whole numbers, without quotes.")
    return grid


def variants_of(config: Config, grid: Grid, only: str | None) -> list[Variant]:
    names = [each.name for each in config.portfolios]
    if only is not None and only not in names:
        raise InputError(f'{config.binder.path} has no portfolio "{only}". {suggest(only, names)}')
    chosen = [each for each in config.portfolios if only in (None, each.name)]
    if (count := len(chosen) * math.prod(map(len, grid.values()))) > _MOST_VARIANTS:
        raise InputError(f"the sweep has {count:,} replays, over {_MOST_VARIANTS:,}. List fewer values.")
    points = [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]
    return [_variant(config, base, point) for base in chosen for point in points]


def spelt(value: object) -> str:
    """As it would be typed after --set."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}={spelt(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(spelt, value))}]"
    return json.dumps(value) if isinstance(value, bool) else str(value)


def _variant(config: Config, base: PortfolioSettings, point: Table) -> Variant:
    values, swept = vars(base), {"name", *(key.partition(".")[0] for key in point)}
    table = {key: asdict(v) if is_dataclass(v) else v for key, v in values.items() if key in swept and v}  # type: ignore[arg-type]
    # Whole tables first, then kinds, so that neither undoes a single key.
    for key in sorted(point.keys() - {"seed"}, key=lambda k: (k.count("."), not k.endswith(".kind"), k)):
        table = _with(table, key.split("."), point[key], key)
    label = ", ".join(f"{key}={spelt(value)}" for key, value in point.items())
    table["name"] = f"{base.name} with {label}"
    kept = {key: value for key, value in values.items() if key not in swept}
    settings = config.binder.bind(PortfolioSettings, table, portfolio_label(table["name"]), **kept)
    return Variant(base.name, point, point.get("seed", config.daemon.seed), settings)


def _with(table: Table, path: list[str], value: object, key: str) -> Table:
    """A new kind keeps the table's other keys, less those that only other kinds have."""
    head, *rest = path
    if not rest:
        return table | {head: value}
    if not isinstance(inner := table.get(head, {}), dict):
        raise InputError(f'"{key}" cannot be swept: {head} is a single value, not a table.')
    if rest == ["kind"] and (kind := _KINDS.get(head, {}).get(str(value).lower())):
        foreign = {name for other in _KINDS[head].values() for name in keys_of(other)} - set(keys_of(kind))
        inner = {name: each for name, each in inner.items() if name not in foreign}
    return table | {head: _with(inner, rest, value, key)}


def _flattened(table: Table, prefix: str = "") -> Iterator[tuple[str, list[Any]]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value if isinstance(value, list) else [value]


def _parsed(option: str) -> tuple[str, list[Any]]:
    key, has_values, text = option.partition("=")
    if not has_values:
        raise InputError(f"--set {option} has no values. Write it as in --set rebalance=daily,weekly.")
    with suppress(tomllib.TOMLDecodeError):
        return key.strip(), tomllib.loads(f"values = [{text}]")["values"]
    return key.strip(), [_value(word.strip()) for word in text.split(",")]


def _value(word: str) -> Any:
    with suppress(tomllib.TOMLDecodeError):
        return tomllib.loads(f"value = {word}")["value"]
    with suppress(ValueError):
        return float(word)  # TOML wants a digit before the point
    return word
