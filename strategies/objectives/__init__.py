"""One module for each thing a portfolio can optimise."""

from strategies.objective import Objective
from strategies.objectives.equal_weight import EqualWeight
from strategies.objectives.max_sharpe import MaxSharpe
from strategies.objectives.min_cvar import MinCVaR

OBJECTIVES: dict[str, type[Objective]] = {
    "min-cvar": MinCVaR,
    "max-sharpe": MaxSharpe,
    "equal-weight": EqualWeight,
}
