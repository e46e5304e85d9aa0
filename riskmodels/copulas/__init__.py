"""Models of how assets move together."""

from riskmodels.copulas.copula import Copula
from riskmodels.copulas.gaussian import GaussianCopula
from riskmodels.copulas.student import StudentCopula

COPULAS: dict[str, type[Copula]] = {
    "gaussian": GaussianCopula,
    "student": StudentCopula,
}
