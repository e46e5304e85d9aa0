"""The objectives on 10,000 scenarios of 50 assets, beside skfolio and cvxpy."""

from collections.abc import Iterator
from functools import partial

import cvxpy as cp
import numpy as np
from skfolio import RiskMeasure
from skfolio.optimization import MeanRisk, ObjectiveFunction

from benchmarks.harness import Result, race
from riskmodels import Forecast, ScenarioSet
from riskmodels.arrays import Floats
from strategies import MaxSharpeCVaR, MaxSortino, MinCVaR, MinWorstCaseCVaR, Objective, Strategy, Target

SCENARIOS, ASSETS, CAP = 10_000, 50, 0.25
SYMBOLS = tuple(map(str, range(ASSETS)))


def stock_like_returns() -> Floats:
    """A market factor, five sectors and fat tails."""
    random = np.random.default_rng(1)
    market = random.standard_normal((SCENARIOS, 1)) * random.uniform(0.006, 0.014, ASSETS)
    sectors = 0.005 * random.standard_normal((SCENARIOS, 5))[:, np.arange(ASSETS) % 5]
    own = random.standard_normal((SCENARIOS, ASSETS)) * random.uniform(0.007, 0.02, ASSETS)
    return 3e-4 + (market + sectors + own) * np.sqrt(3.0 / random.chisquare(5, (SCENARIOS, 1)))


def solve(objective: Objective, sets: list[Floats], held: dict[str, float] | None = None) -> Target:
    forecast = Forecast.from_sets(SYMBOLS, [ScenarioSet(each, 1 / len(sets)) for each in sets])
    return Strategy(objective=objective, max_weight=CAP).decide(SYMBOLS, forecast, held or {})


def worst_case_in_cvxpy(sets: list[Floats]) -> float:
    weights, alpha = cp.Variable(ASSETS, nonneg=True), cp.Variable()
    bounds = [alpha + cp.mean(cp.pos(-each @ weights - alpha)) / 0.05 for each in sets]
    return cp.Problem(cp.Minimize(cp.maximum(*bounds)), [cp.sum(weights) == 1, weights <= CAP]).solve(
        "CLARABEL"
    )


def run() -> Iterator[Result]:
    returns = stock_like_returns()
    # Consecutive days share their draws, and volatilities move by about a twentieth.
    yesterday = solve(MinCVaR(), [returns * np.random.default_rng(2).lognormal(0.0, 0.05, ASSETS)]).weights
    ratio = {"objective_function": ObjectiveFunction.MAXIMIZE_RATIO}
    cvar, downside = {"risk_measure": RiskMeasure.CVAR}, {"risk_measure": RiskMeasure.SEMI_DEVIATION}
    for name, objective, held, peer, target in (
        ("min CVaR, cold", MinCVaR(), None, cvar, 20),
        ("min CVaR, from yesterday's", MinCVaR(), yesterday, cvar, 40),
        ("mean over CVaR", MaxSharpeCVaR(), None, ratio | cvar | {"cvar_beta": 0.9}, 15),
        ("Sortino", MaxSortino(), None, ratio | downside | {"min_acceptable_return": 0.0}, 15),
    ):
        model = MeanRisk(max_weights=CAP, **peer)
        times = race(partial(solve, objective, [returns], held), partial(model.fit, returns), rounds=3)
        ours = np.array([solve(objective, [returns], held).weights[symbol] for symbol in SYMBOLS])
        yield Result(
            name, "skfolio", *times, target, f"weights within {np.abs(ours - model.weights_).max():.0e}"
        )

    tilts = np.random.default_rng(3).lognormal(0.0, 0.2, (3, ASSETS))
    sets = [part * tilt for part, tilt in zip(np.array_split(returns, 3), tilts, strict=True)]
    times = race(partial(solve, MinWorstCaseCVaR(), sets), partial(worst_case_in_cvxpy, sets), rounds=3)
    gap = solve(MinWorstCaseCVaR(), sets).value - worst_case_in_cvxpy(sets)
    yield Result("worst-case CVaR, 3 sets", "cvxpy", *times, 15, f"value {gap:+.1e}")
