"""Returns in, forecast out. Pure numerics: no I/O, clock or money."""

from riskmodels.covariance.dcc import Dcc
from riskmodels.covariance.factor_analysis import FactorAnalysis
from riskmodels.covariance.function import CovarianceFunction
from riskmodels.covariance.ledoit_wolf import LedoitWolf
from riskmodels.covariance.long_memory import LongMemory
from riskmodels.covariance.sample import Ewma, Sample
from riskmodels.ensemble import Ensemble
from riskmodels.forecast import Forecast, ScenarioSet
from riskmodels.garch_copula import GarchCopula
from riskmodels.historical import Historical
from riskmodels.model import Fallback, ModelSettings, ReturnWindow, RiskModel
from riskmodels.realized.lasso_var import LassoVar
from riskmodels.realized.models import DccRealized, EwmaRealized

MODELS: dict[str, type[ModelSettings]] = {
    "garch-copula": GarchCopula,
    "historical": Historical,
    "sample": Sample,
    "ewma": Ewma,
    "ledoit-wolf": LedoitWolf,
    "factor-analysis": FactorAnalysis,
    "dcc": Dcc,
    "long-memory": LongMemory,
    "ewma-realized": EwmaRealized,
    "dcc-realized": DccRealized,
    "lasso-var": LassoVar,
    "ensemble": Ensemble,
}

__all__ = [
    "CovarianceFunction",
    "Dcc",
    "Ensemble",
    "Ewma",
    "FactorAnalysis",
    "Fallback",
    "Forecast",
    "GarchCopula",
    "Historical",
    "LedoitWolf",
    "LongMemory",
    "ReturnWindow",
    "RiskModel",
    "Sample",
    "ScenarioSet",
]
