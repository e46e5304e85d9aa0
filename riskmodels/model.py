"""The seam between the engine and any risk model."""

from dataclasses import MISSING, asdict, dataclass, fields
from typing import Any, Protocol

from riskmodels.forecast import Forecast
from riskmodels.window import ReturnWindow as ReturnWindow

_MAX_SCENARIOS = 10_000_000

State = dict[str, Any]
"""Plain JSON values only, so that a stored model outlives the release that wrote it."""


class FitError(Exception):
    """The data defeated an estimator. Only this error leads to a fallback; any other is a bug."""


@dataclass(frozen=True)
class Fallback:
    """What was `used` for `subject` (a symbol, or "copula") in place of the usual fit, and why."""

    subject: str
    used: str
    reason: str


class RiskModel(Protocol):
    def update(self, window: ReturnWindow) -> tuple[Fallback, ...]:
        """Take in the days of `window` not yet seen. Its symbols may differ from the last call's.

        The built-in models also take a DataFrame of log returns, dates by symbols.
        """

    def forecast(self, horizon: int = 1, fresh: bool = False) -> Forecast:
        """The returns of the last update's symbols over `horizon` days, or one if that is all it can do.

        With `fresh`, a model that draws its scenarios uses draws that no optimiser has seen.
        """

    def state(self) -> State:
        """Everything that `restore` needs to continue with identical results."""

    def restore(self, state: State) -> None:
        """Continue from `state`. An `update` must come before the next forecast."""


class ModelSettings(Protocol):
    """A frozen dataclass whose fields are the keys of `[portfolio.model]`.

    If its model can use more days than `window`, it also has a property `memory`, which says how many.
    """

    @property
    def window(self) -> int:
        """Days of returns that the model needs of each symbol."""

    def build(self, seed: int) -> RiskModel: ...


def memory_of(settings: ModelSettings) -> int:
    """The days of returns to hand to its model, where there are that many."""
    return max(settings.window, getattr(settings, "memory", 0))


def identifying_values(settings: Any) -> dict[str, Any]:
    """A dataclass's values, less those of fields marked `metadata={"added": True}` that hold their default.

    Draws and stored fits are keyed by these, so a new field changes neither until it is used.
    """
    values = asdict(settings)
    for each in fields(settings):
        default = each.default if each.default_factory is MISSING else each.default_factory()
        if each.metadata.get("added") and getattr(settings, each.name) == default:
            del values[each.name]
    return values


def require_at_least(minimum: int, **settings: int) -> None:
    for name, value in settings.items():
        if value < minimum:
            raise ValueError(f"{name} must be at least {minimum}, not {value}")


def require_window(window: int, minimum: int) -> None:
    require_at_least(minimum, window=window)
    if window > 25_000:
        raise ValueError(f"window is in trading days, and {window} would be over a century")


def require_scenarios(count: int) -> None:
    require_at_least(100, scenarios=count)
    if count > _MAX_SCENARIOS:
        raise ValueError(f"scenarios must be at most {_MAX_SCENARIOS:_}, not {count:_}")
