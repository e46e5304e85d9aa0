"""Random numbers that repeat after a restart and do not depend on which other symbols are present."""

import hashlib
import json
from typing import Any

import numpy as np

from riskmodels import student
from riskmodels.arrays import Floats
from riskmodels.model import identifying_values

_MOST_FRESH = 10_000  # enough to judge one portfolio, however many it took to choose it


class Draws:
    """Named streams of `count` standard normal numbers, fixed by `key`."""

    def __init__(self, key: str, count: int) -> None:
        self.key = key
        self._count = count
        self._symbols: tuple[str, ...] = ()
        self._by_symbol = np.empty((0, count))
        self._shared: dict[str, Floats] = {}
        self._mixing: student.Mixing | None = None
        self._shuffles: dict[int, np.typing.NDArray[np.int32]] = {}

    def by_symbol(self, symbols: tuple[str, ...]) -> Floats:
        """Shape (symbols, count)."""
        if symbols != self._symbols:
            self._by_symbol = np.array([self._generate(f"symbol {symbol}") for symbol in symbols])
            self._symbols = symbols
        return self._by_symbol

    def shared(self, name: str) -> Floats:
        """Shape (count,), for a factor common to all symbols."""
        if name not in self._shared:
            self._shared[name] = self._generate(f"shared {name}")
        return self._shared[name]

    def mixing(self, nu: float) -> Floats:
        """Shape (count,): the factors that turn correlated normal draws into Student ones."""
        if self._mixing is None:
            self._mixing = student.Mixing(self.shared("mixing"))
        return self._mixing.at(nu)

    def shuffles(self, days: int) -> np.typing.NDArray[np.int32]:
        """Shape (days, count): for each day of a path, an order of the scenarios. The first is unshuffled.

        A path strings together draws that are independent of each other, without the cost of new ones.
        """
        if days not in self._shuffles:
            later = [self._generator(f"day {day}").permutation(self._count) for day in range(1, days)]
            self._shuffles[days] = np.array([np.arange(self._count), *later], dtype=np.int32)
        return self._shuffles[days]

    def _generate(self, stream: str) -> Floats:
        return self._generator(stream).standard_normal(self._count)

    def _generator(self, stream: str) -> np.random.Generator:
        digest = hashlib.sha256(f"{self.key}\n{stream}".encode()).digest()
        return np.random.Generator(np.random.PCG64(int.from_bytes(digest)))


class DrawSource:
    """A model's draws for one period at a time: those to optimise on, and `fresh` ones to judge by."""

    def __init__(self, seed: int, settings: Any, count: int) -> None:
        self._key = f"{seed} {json.dumps(identifying_values(settings), sort_keys=True)}"
        self._count = count
        self._kept: dict[bool, Draws] = {}

    def of(self, period: str, fresh: bool) -> Draws:
        key = f"{self._key} {period}{' fresh' * fresh}"
        if fresh not in self._kept or self._kept[fresh].key != key:
            self._kept[fresh] = Draws(key, min(self._count, _MOST_FRESH) if fresh else self._count)
        return self._kept[fresh]
