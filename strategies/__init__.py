"""Forecast and current weights in, target weights out."""

from strategies.bounds import project
from strategies.constraints import Group
from strategies.expected_returns import RiskPremium, Signal, SignalFunction
from strategies.objective import Objective, Problem, Solution, SolveError
from strategies.objectives.equal_weight import EqualWeight
from strategies.objectives.max_sharpe import MaxInformationRatio, MaxSharpe
from strategies.objectives.max_sortino import MaxSortino
from strategies.objectives.min_cvar import MinCVaR
from strategies.objectives.min_variance import MeanVariance, MinVariance
from strategies.objectives.tail_ratios import MaxSharpeCVaR, MaxSharpeVaR
from strategies.objectives.worst_case_cvar import MinWorstCaseCVaR
from strategies.past import Past
from strategies.region import nearest_allowed
from strategies.strategy import Strategy, Target

__all__ = [
    "EqualWeight",
    "Group",
    "MaxInformationRatio",
    "MaxSharpe",
    "MaxSharpeCVaR",
    "MaxSharpeVaR",
    "MaxSortino",
    "MeanVariance",
    "MinCVaR",
    "MinVariance",
    "MinWorstCaseCVaR",
    "Objective",
    "Past",
    "Problem",
    "RiskPremium",
    "Signal",
    "SignalFunction",
    "Solution",
    "SolveError",
    "Strategy",
    "Target",
    "nearest_allowed",
    "project",
]
