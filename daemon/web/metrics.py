"""The status, for Prometheus."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from prometheus_client import generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from daemon.books.state import LEVELS

_BY_PORTFOLIO = {
    "equity": "Equity at the last close",
    "cash": "Cash at the last close",
    "day_pnl": "Change in equity on the last closed day",
    "total_pnl": "Change in equity since opening",
    "fees": "Fees since opening",
    "live_equity": "Equity at the latest tick",
    "live_pnl": "Change in equity from the last close to the latest tick",
    "active": "1 unless paused or liquidating",
    "positions": "Symbols held",
    "working_orders": "Orders that have not ended",
    "fallbacks": "Fallbacks since opening",
    "forecast_days": "Days whose VaR has been judged",
}
_BY_LEVEL = {
    "var": ("var_{}", "The next day's corrected VaR, as a share of equity"),
    "cvar": ("cvar_{}", "The next day's corrected CVaR, as a share of equity"),
    "var_breaches": ("var_{}_breaches", "Days whose loss passed the corrected VaR"),
}


def exposition(status: dict[str, Any]) -> bytes:
    return generate_latest(_Snapshot(status))


@dataclass
class _Snapshot(Collector):
    status: dict[str, Any]

    def collect(self) -> Iterator[GaugeMetricFamily]:
        status = self.status
        yield GaugeMetricFamily("tailkeeper_healthy", "1 if there is no problem", status["healthy"])
        yield GaugeMetricFamily("tailkeeper_problems", "Problems that status lists", len(status["problems"]))
        if status["heartbeat"]:
            beat = datetime.fromisoformat(status["heartbeat"]).timestamp()
            yield GaugeMetricFamily("tailkeeper_heartbeat_timestamp_seconds", "The last heartbeat", beat)
        portfolios = {
            name: p
            | {f"live_{k}": v for k, v in (p["live"] or {}).items()}
            | {"active": p["mode"] == "active"}
            for name, p in status["portfolios"].items()
        }
        for key, text in _BY_PORTFOLIO.items():
            gauge = GaugeMetricFamily(f"tailkeeper_{key}", text, labels=["portfolio"])
            for name, portfolio in portfolios.items():
                if portfolio.get(key) is not None:
                    gauge.add_metric([name], portfolio[key])
            yield gauge
        for key, (source, text) in _BY_LEVEL.items():
            gauge = GaugeMetricFamily(f"tailkeeper_{key}", text, labels=["portfolio", "level"])
            for name, portfolio in portfolios.items():
                for level in LEVELS:
                    if (value := portfolio[source.format(level)]) is not None:
                        gauge.add_metric([name, str(level / 100)], value)
            yield gauge
