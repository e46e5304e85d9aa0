"""Models of how assets move together."""

from riskmodels.copulas.copula import Copula
from riskmodels.copulas.dcc import DccCopula
from riskmodels.copulas.factor import FactorCopula
from riskmodels.copulas.gaussian import GaussianCopula
from riskmodels.copulas.mixture import MixtureCopula
from riskmodels.copulas.student import StudentCopula
from riskmodels.copulas.vine import CVineCopula, RVineCopula

COPULAS: dict[str, type[Copula]] = {
    "gaussian": GaussianCopula,
    "student": StudentCopula,
    "mixture": MixtureCopula,
    "r-vine": RVineCopula,
    "c-vine": CVineCopula,
    "factor": FactorCopula,
    "dcc": DccCopula,
}
