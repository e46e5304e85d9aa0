"""Forecast and current weights in, target weights out."""

from strategies.bounds import project
from strategies.objective import Objective, Problem, Solution, SolveError
from strategies.objectives.equal_weight import EqualWeight
from strategies.objectives.max_sharpe import MaxSharpe
from strategies.objectives.min_cvar import MinCVaR
from strategies.strategy import Strategy, Target

__all__ = [
    "EqualWeight",
    "MaxSharpe",
    "MinCVaR",
    "Objective",
    "Problem",
    "Solution",
    "SolveError",
    "Strategy",
    "Target",
    "project",
]
