"""A record cut into months, years, drawdowns and rolling windows."""

import math
from datetime import date, timedelta
from typing import Any

import numpy as np

from daemon.market.rates import TRADING_DAYS
from daemon.reports.record import Dates, Floats, Record, Span
from daemon.reports.statistics import drawdowns

VOLATILITY_DAYS = 63
YEAR, MONTH = len("2020"), len("2020-01")

_ROUNDING = 1e-12


def calendar_parts(record: Record, letters: int) -> dict[str, Record]:
    """By `YEAR` or `MONTH`. An opening day that is alone in its period, and cost nothing, is left out."""
    periods = np.unique(record.dates.astype(f"U{letters}")).tolist()
    parts = {period: record.within(Span(period, f"{period}~")) for period in periods}
    return {period: part for period, part in parts.items() if len(part.returns) or part.wealth != 1.0}


def return_alongside(record: Record, other: Record) -> float | None:
    """That of `other` between the same two closes as `record`. None if it lacks one of them."""
    if not len(record.dates):
        return None
    ends = [record.base_date or record.dates[0], record.dates[-1]]
    places = np.searchsorted(other.dates, ends)
    if places[1] == len(other.dates) or (other.dates[places] != ends).any():
        return None
    return float(other.values[places[1]] / other.values[places[0]]) - 1.0


def worst_drawdowns(record: Record, most: int = 5) -> list[dict[str, Any]]:
    """Deepest first. `days` are trading days from the peak to the recovery, or else to the record's end."""
    if not len(record.dates):
        return []
    depths, dates = drawdowns(record.path), [record.base_date or str(record.dates[0]), *record.dates.tolist()]
    peaks = np.flatnonzero(depths < _ROUNDING).tolist()
    found: list[dict[str, Any]] = []
    for peak, end in zip(peaks, [*peaks[1:], len(depths)], strict=True):
        if end > peak + 1:
            trough = peak + int(depths[peak:end].argmax())
            found.append(
                {
                    "depth": float(depths[trough]),
                    "peak": dates[peak],
                    "trough": dates[trough],
                    "recovery": dates[end] if end < len(dates) else None,
                    "days": min(end, len(dates) - 1) - max(peak, not record.is_running),
                }
            )
    return sorted(found, key=lambda each: -each["depth"])[:most]


def rolling_volatility(record: Record, span: Span) -> tuple[Dates, Floats]:
    """A year's, from the `VOLATILITY_DAYS` returns up to each day. They may reach back before the `span`."""
    dates = record.return_dates[VOLATILITY_DAYS - 1 :]
    if not len(dates):
        return dates, np.empty(0)
    windows = np.lib.stride_tricks.sliding_window_view(record.returns, VOLATILITY_DAYS)
    is_shown = (dates >= span.first) & (dates <= span.last)
    return dates[is_shown], windows[is_shown].std(axis=1, ddof=1) * math.sqrt(TRADING_DAYS)


def recent_ranges(first: str, last: str) -> dict[str, str]:
    """The first day of each usual range that ends on `last`, if that is after `first`."""
    end = date.fromisoformat(last)
    eves = {
        "1 month": _months_before(end, 1),
        "Year to date": date(end.year - 1, 12, 31),
        "1 year": _months_before(end, 12),
        "3 years": _months_before(end, 36),
    }
    return {label: str(eve + timedelta(days=1)) for label, eve in eves.items() if str(eve) >= first}


def _months_before(day: date, months: int) -> date:
    year, month = divmod(12 * day.year + day.month - months, 12)
    month_end = date(year, month + 1, 1) - timedelta(days=1)
    return month_end.replace(day=min(day.day, month_end.day))
