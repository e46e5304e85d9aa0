"""What a portfolio can optimise."""

from strategies.objective import Objective
from strategies.objectives.equal_weight import EqualWeight
from strategies.objectives.max_sharpe import MaxInformationRatio, MaxSharpe
from strategies.objectives.max_sortino import MaxSortino
from strategies.objectives.min_cvar import MinCVaR
from strategies.objectives.min_variance import MeanVariance, MinVariance
from strategies.objectives.tail_ratios import MaxSharpeCVaR, MaxSharpeVaR
from strategies.objectives.worst_case_cvar import MinWorstCaseCVaR

OBJECTIVES: dict[str, type[Objective]] = {
    "min-cvar": MinCVaR,
    "min-worst-case-cvar": MinWorstCaseCVaR,
    "min-variance": MinVariance,
    "mean-variance": MeanVariance,
    "max-sharpe": MaxSharpe,
    "max-sortino": MaxSortino,
    "max-sharpe-cvar": MaxSharpeCVaR,
    "max-sharpe-var": MaxSharpeVaR,
    "max-information-ratio": MaxInformationRatio,
    "equal-weight": EqualWeight,
}
