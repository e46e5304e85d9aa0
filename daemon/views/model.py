"""What a model has estimated."""

from collections.abc import Mapping

from daemon.base.errors import counted
from daemon.views.blocks import Data, Line, View, listing, notes

_MARGINS = (
    ("Symbol", "symbol", ""),
    ("Model", "volatility", ""),
    ("Vol", "next_volatility", ".1%"),
    ("Alpha", "alpha", ".2f"),
    ("Gamma", "gamma", "+.2f"),
    ("Beta", "beta", ".2f"),
    ("Nu", "nu", ".1f"),
    ("Skew", "skew", "+.2f"),
    ("AIC", "aic", ".0f"),
    ("KS p", "ks_p_value", ".2f"),
)
_LOADINGS = (
    ("Loading of", "block", ""),
    ("Since", "since", ""),
    ("Days", "days", ",d"),
    ("Least", "least", ".2f"),
    ("Mean", "mean", ".2f"),
    ("Most", "most", ".2f"),
)


def model_view(data: Data) -> View:
    yield Line(f"{data['portfolio']}: {data['settings']['kind']}, as of {data['date']}", "title")
    slowest = f"at most {data['slowest_seconds']:.3f} s in the last run"
    yield Line(f"Fit time: {data['seconds']:.3f} s on that day, {slowest}")
    yield from _estimates(data)
    if data["loadings"]:
        yield listing(_LOADINGS, data["loadings"])
        yield Line("The export named loadings has them for each day.", "faint")


def _estimates(data: Data) -> View:
    settings = data["settings"]
    for number, member in enumerate(data["members"], start=1):
        yield Line()
        yield Line(f"Model {number}: {member['settings']['kind']}", "title")
        yield from _estimates(member)
    if "window" in settings:
        yield Line(f"Window: {settings['window']} days")
    yield from _figures(data["summary"])
    if not data["margins"]:
        return
    for step, done in data["steps"].items():
        if every := settings.get(f"{step}_every"):
            yield Line(
                f"Last {step}: {done['date']}, {counted(done['age'], 'trading day')} ago; every {every}"
            )
    yield Line(f"Copula: {data['copula']['family']}")
    yield from _figures(data["copula"]["parameters"])
    kinds = (f"{settings[part]} {part}" for part in ("mean", "innovations", "tails") if part in settings)
    yield Line(f"Margins: {', '.join(kinds)}")
    margins = data["margins"]
    yield listing([field for field in _MARGINS if any(margin[field[1]] for margin in margins)], margins)
    failed = [margin for margin in margins if not margin["converged"]]
    yield from notes({m["symbol"]: [f"{m['reason']}; used {m['fallback']}"] for m in failed})


def _figures(figures: Mapping[str, float | str]) -> View:
    for name, value in figures.items():
        yield Line(f"  {name}: {value}" if isinstance(value, str) else f"  {name}: {value:.4g}")
