"""Returns in, forecast out. Pure numerics: no I/O, clock or money."""

from riskmodels.forecast import Forecast, ScenarioSet
from riskmodels.garch_copula import GarchCopula
from riskmodels.historical import Historical
from riskmodels.model import Fallback, ModelSettings, ReturnWindow, RiskModel

MODELS: dict[str, type[ModelSettings]] = {
    "garch-copula": GarchCopula,
    "historical": Historical,
}

__all__ = ["Fallback", "Forecast", "GarchCopula", "Historical", "ReturnWindow", "RiskModel", "ScenarioSet"]
