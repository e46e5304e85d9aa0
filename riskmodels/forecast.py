"""What a risk model hands to an objective."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskmodels.arrays import Floats, read_only
from riskmodels.parallel import map_parts


@dataclass(frozen=True, eq=False)
class ScenarioSet:
    """Equally likely simple returns, shape (scenarios, assets), and the probability of the whole set."""

    returns: Floats
    weight: float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "returns", read_only(self.returns))


@dataclass(frozen=True, eq=False)
class Forecast:
    """The joint distribution of simple returns over the next `horizon` trading days.

    `mean` has shape (assets,) and `covariance` (assets, assets), both in the order of `symbols`.
    """

    symbols: tuple[str, ...]
    horizon: int
    mean: Floats
    covariance: Floats
    scenario_sets: tuple[ScenarioSet, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "symbols", tuple(self.symbols))
        object.__setattr__(self, "mean", read_only(self.mean))
        object.__setattr__(self, "covariance", read_only(self.covariance))

    @classmethod
    def from_scenarios(cls, symbols: tuple[str, ...], returns: Floats, horizon: int = 1) -> "Forecast":
        """The forecast whose moments are those of `returns`, shape (scenarios, assets)."""
        return cls.from_sets(symbols, [ScenarioSet(returns)], horizon)

    @classmethod
    def from_sets(cls, symbols: tuple[str, ...], sets: Sequence[ScenarioSet], horizon: int = 1) -> "Forecast":
        """The forecast whose moments are those of the mixture of `sets`."""
        moments = np.sum([each.weight * _moments(each.returns) for each in sets], axis=0)
        mean, second = moments[0], moments[1:]
        count = sum(len(each.returns) for each in sets)
        return cls(
            symbols, horizon, mean, (second - np.outer(mean, mean)) * count / max(count - 1, 1), tuple(sets)
        )

    @cached_property
    def pooled(self) -> tuple[Floats, Floats]:
        """The scenarios of all sets as one array, and the probability of each."""
        sets = self.scenario_sets
        returns = sets[0].returns if len(sets) == 1 else np.vstack([each.returns for each in sets])
        shares = [np.full(len(each.returns), each.weight / len(each.returns)) for each in sets]
        return read_only(returns), read_only(np.concatenate(shares))

    def of(self, symbols: tuple[str, ...], less: str | None = None) -> "Forecast":
        """The forecast of some of the symbols, or of their returns `less` those of another."""
        if tuple(symbols) == self.symbols and less is None:
            return self
        columns = [self.symbols.index(symbol) for symbol in symbols]

        def take(values: Floats) -> Floats:
            other = 0.0 if less is None else values[..., [self.symbols.index(less)]]
            return values[..., columns] - other

        sets = tuple(ScenarioSet(take(each.returns), each.weight) for each in self.scenario_sets)
        return Forecast(symbols, self.horizon, take(self.mean), take(take(self.covariance).T), sets)

    def volatility(self, weights: Floats) -> float:
        return math.sqrt(max(float(weights @ self.covariance @ weights), 0.0))

    def tail_losses(self, weights: Floats, level: float) -> tuple[Floats, Floats]:
        """Each asset's mean loss when the portfolio loses about its VaR, and when it loses that or more.

        Multiplied by the weights they are contributions, which sum to VaR and to CVaR. The first is averaged
        over the scenarios around VaR, since the one at it would be mostly noise.
        """
        at_var, beyond = self.tail_losses_by_level(weights, [level])[0]
        return at_var, beyond

    def tail_losses_by_level(self, weights: Floats, levels: Sequence[float]) -> Floats:
        """`tail_losses` from one ranking of the scenarios. Shape (levels, 2, assets)."""
        returns, probabilities = self.pooled
        losses, most_reach = _losses(returns, weights), math.isqrt(len(returns)) // 2
        worst = worst_scenarios(losses, probabilities, 1.0 - min(levels), extra=most_reach)[0]
        ranked, shares, found = _rows(returns, worst), probabilities[worst], []
        for level in levels:
            mass = 1.0 - level
            tail = _count_within(shares, mass)
            reach = min(most_reach, tail)
            around = -ranked[tail - reach : tail + reach + 1].mean(axis=0)
            total = float(around @ weights)
            at_var = around * losses[worst[tail]] / total if abs(total) > 1e-12 else -ranked[tail]
            beyond = shares[:tail] @ ranked[:tail] + (mass - shares[:tail].sum()) * ranked[tail]
            found.append((at_var, beyond / -mass))
        return np.array(found)

    def tail_risk(self, weights: Floats, level: float) -> tuple[float, float]:
        """VaR and CVaR of a portfolio at `level`, such as 0.95, with losses positive."""
        returns, probabilities = self.pooled
        losses = _losses(returns, weights)
        worst, tail = worst_scenarios(losses, probabilities, 1.0 - level)
        value_at_risk, beyond = float(losses[worst[tail]]), worst[:tail]
        excess = float(probabilities[beyond] @ (losses[beyond] - value_at_risk))
        return value_at_risk, value_at_risk + excess / (1.0 - level)


def _moments(returns: Floats) -> Floats:
    """A row of means, above the matrix of mean products."""

    def sums(part: slice) -> Floats:
        return np.vstack([returns[part].sum(axis=0), returns[part].T @ returns[part]])

    return np.sum(map_parts(sums, *returns.shape), axis=0) / len(returns)


def _losses(returns: Floats, weights: Floats) -> Floats:
    losses, short = np.empty(len(returns)), -np.asarray(weights)
    map_parts(lambda part: np.matmul(returns[part], short, out=losses[part]), *returns.shape)
    return losses


def _rows(returns: Floats, rows: np.typing.NDArray[np.intp]) -> Floats:
    """Gathered in the order of the memory, where drawn scenarios lie asset by asset."""
    if not returns.flags.f_contiguous:
        return returns[rows]
    assets, found = returns.T, np.empty((returns.shape[1], len(rows)))
    map_parts(lambda part: assets[part].take(rows, 1, found[part], "clip"), *assets.shape)  # unbuffered
    return found.T


def worst_scenarios(
    losses: Floats, probabilities: Floats, mass: float, extra: int = 0
) -> tuple[np.typing.NDArray[np.intp], int]:
    """Indices of the largest losses, largest first, and how many of them fit whole into `mass`.

    The list goes on for at least `extra` + 1 scenarios past those, where there are that many.
    """
    needed = math.ceil(mass / max(probabilities.min(), mass / len(losses))) + extra + 1
    worst = _largest(losses, needed)
    return worst, _count_within(probabilities[worst], mass)


def _count_within(probabilities: Floats, mass: float) -> int:
    """How many of the first fit whole into `mass`. One is always left over."""
    return min(int(probabilities.cumsum().searchsorted(mass * (1.0 + 1e-10))), len(probabilities) - 1)


def _largest(values: Floats, count: int) -> np.typing.NDArray[np.intp]:
    """The indices of the `count` largest, in order. A sample gives a bound that rules most of them out."""
    sample = -values[::16]
    if (rank := count // 16 + math.isqrt(count) + 1) < len(sample):
        sample.partition(rank)
        (above,) = (values >= -sample[rank]).nonzero()
        if len(above) >= count:
            return above[(-values[above]).argsort()[:count]]
    return (-values).argsort()[:count]
