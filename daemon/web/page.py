"""What each part of the page shows. Tables arrive as text, just as the terminal has them."""

from importlib.util import find_spec
from pathlib import Path

from daemon.base.errors import InputError
from daemon.base.hints import all_with_config
from daemon.reports.explain import build_explanation
from daemon.reports.holdings import build_orders, build_positions
from daemon.reports.models import build_model_report
from daemon.reports.record import Span
from daemon.reports.series import portfolio_series, wealth_series
from daemon.reports.status import build_status
from daemon.store.reader import Reader
from daemon.views.blocks import Block, Data, Line
from daemon.views.explanation import explanation_view
from daemon.views.holdings import orders_view, positions_view
from daemon.views.model import model_view
from daemon.views.reality import reality_of
from daemon.views.report import report_view
from daemon.views.status import overview

_STATIC = Path(__file__).parent / "static"
_ORDERS = 15


def assets() -> dict[str, Path]:
    """By name. The charting library is the copy that the plotly package carries."""
    plotly = (
        Path(((spec := find_spec("plotly")) and spec.origin) or "").parent / "package_data" / "plotly.min.js"
    )
    own = ("index.html", "style.css", "charts.js", "app.js")
    return {"plotly.min.js": plotly, **{name: _STATIC / name for name in own}}


def hinted_status(reader: Reader) -> Data:
    """Its commands name the daemon's config, since a page is read far from that folder."""
    status = build_status(reader)
    hinted: Data = all_with_config(status, Path(status["config"]) if status["config"] else None)
    return hinted


def now(reader: Reader, name: str | None) -> Data:
    """`version` changes whenever the other parts may have."""
    status, names = hinted_status(reader), [each.name for each in reader.portfolios()]
    name = name if name in names else next(iter(names), None)
    return {
        "names": names,
        "name": name,
        "healthy": status["healthy"],
        "version": version(reader),
        "overview": list(overview(status)),
        "holdings": list(positions_view(build_positions(reader, name))),
        "orders": list(orders_view(build_orders(reader, name, _ORDERS))),
    }


def version(reader: Reader) -> str:
    return f"{reader.last_closed()} {reader.value('SELECT started_at FROM runs ORDER BY id DESC LIMIT 1')}"


def history(reader: Reader, report: Data, span: Span) -> Data:
    return {
        "summary": list(report_view(report)),
        "figures": list(report_view(report, full=True))[2:],
        "wealth": wealth_series(reader, list(report["portfolios"]), span),
    }


def portfolio(reader: Reader, name: str, span: Span) -> Data:
    try:
        model = list(model_view(build_model_report(reader, name)))
    except InputError as error:
        model = _apology(error)
    return portfolio_series(reader, name, span) | {"model": model}


def reality(report: Data, name: str) -> list[Block]:
    own = report["portfolios"][name]
    return list(reality_of(own)) if "reality" in own else [Line("It has no closed day.", "faint")]


def decision(reader: Reader, name: str, day: str | None) -> Data:
    """With the days of the decisions on either side."""
    try:
        found = build_explanation(reader, name, day)
    except InputError as error:
        return {"view": _apology(error)}
    query = "SELECT {}(date) FROM decisions WHERE portfolio = ? AND date {} ?"
    return {
        "view": list(explanation_view(found)),
        "date": found["date"],
        "earlier": reader.value(query.format("max", "<"), name, found["date"]),
        "later": reader.value(query.format("min", ">"), name, found["date"]),
    }


def _apology(error: InputError) -> list[Block]:
    return [Line(str(error), "faint")]
