"""Ratios of the mean to CVaR and to VaR."""

from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from riskmodels.arrays import Floats
from riskmodels.forecast import worst_scenarios
from strategies.cvar import least_cvar
from strategies.objective import Problem, SolveError
from strategies.objectives.max_sortino import MaxSortino
from strategies.objectives.min_cvar import MinCVaR, require_level
from strategies.objectives.ratio import ExcessRatio, best_over_deviation
from strategies.region import Region

_GIVEN_UP = (0.5, 0.8, 1.0)  # shares of the tail, in turn
_RADII = np.geomspace(0.3, 0.002, 24)
_TRIALS = 96  # at each radius


@dataclass(frozen=True, kw_only=True)
class MaxSharpeCVaR(ExcessRatio):
    """Maximise (mean - risk-free return - cost) / CVaR at `level`."""

    level: float = 0.9

    def __post_init__(self) -> None:
        super().__post_init__()
        require_level(self.level)

    def risk(self, problem: Problem, weights: Floats) -> float:
        return problem.require_forecast().tail_risk(weights, self.level)[1]

    def least_risk(self, problem: Problem) -> Floats:
        return MinCVaR(level=self.level).solve(problem).weights

    def maximise(self, region: Region) -> Floats:
        scenarios = region.problem.require_forecast().pooled
        return least_cvar(region, *scenarios, 1.0 - self.level, best_over_deviation(region))


@dataclass(frozen=True, kw_only=True)
class MaxSharpeVaR(MaxSharpeCVaR):
    """Maximise (mean - risk-free return - cost) / VaR at `level`.

    That is not convex, so this is a search. It is never worse than the Sharpe, Sortino and CVaR solutions.
    """

    level: float = 0.95

    def risk(self, problem: Problem, weights: Floats) -> float:
        return problem.require_forecast().tail_risk(weights, self.level)[0]

    def maximise(self, region: Region) -> Floats:
        problem, mass = region.problem, 1.0 - self.level
        (returns, probabilities), ratio = problem.require_forecast().pooled, partial(self.ratio, problem)
        found = [best_over_deviation(region), MaxSortino(risk_free=self.risk_free).maximise(region)]
        for level in sorted({self.level, MaxSharpeCVaR.level}):
            found.append(least_cvar(region, returns, probabilities, 1.0 - level, found[-1]))
        # Larsen, Mausser and Uryasev (2002): give up on the worst scenarios, and take the CVaR of the next.
        weights = max(found, key=ratio)
        with suppress(SolveError):
            for share in _GIVEN_UP:
                worst, inside = worst_scenarios(-(returns @ weights), probabilities, mass)
                lost = int(share * inside)
                kept, rest = np.delete(np.arange(len(returns)), worst[:lost]), worst[lost : inside + 1]
                weights = least_cvar(
                    region, returns[kept], probabilities[kept], probabilities[rest].sum(), weights
                )
                found.append(weights)
        return self._explore(problem, max(found, key=ratio))

    def _explore(self, problem: Problem, weights: Floats) -> Floats:
        """Try fixed random moves among the holdings, ever shorter. Unlike descent, they can cross a dip."""
        (returns, probabilities), mass = problem.require_forecast().pooled, 1.0 - self.level
        random, gains, best = np.random.default_rng(0), self.gains(problem), self.ratio(problem, weights)
        free = (weights > problem.lower + 1e-9) | (len(weights) <= 5)
        # Only scenarios that are already bad can reach VaR. A move that passes on them is checked on all.
        near = worst_scenarios(-(returns @ weights), probabilities, min(4.0 * mass, 1.0))[0]
        losses, chances = -returns[near], probabilities[near]
        for radius in _RADII:
            moves = random.standard_normal((_TRIALS, len(weights))) * free
            moves[_TRIALS // 2 :] *= (weights > problem.lower + 1e-9) & (weights < problem.upper - 1e-9)
            moving = np.maximum((moves != 0.0).sum(axis=1, keepdims=True), 1)
            trials = weights + radius / np.sqrt(moving) * (
                moves - moves.sum(axis=1, keepdims=True) / moving * (moves != 0.0)
            )
            trials = trials[problem.allows(trials, 1e-12)]
            needed = (trials @ gains - problem.charge(trials)) / best  # the VaR below which a trial is better
            beyond = (trials @ losses.T >= needed[:, None]) @ chances
            for index in np.argsort(beyond, kind="stable")[:4]:
                if (
                    beyond[index] <= mass * (1.0 + 1e-9)
                    and (value := self.ratio(problem, trials[index])) > best
                ):
                    best, weights = value, trials[index]
        return np.clip(weights, problem.lower, problem.upper)
