"""Figures of return and risk. One with too few days behind it is None."""

import math
from statistics import NormalDist

import numpy as np

from daemon.market.rates import TRADING_DAYS, Rates
from daemon.reports.record import Floats, Record, common_returns, daily_rates

Figures = dict[str, float | None]

NO_RATES = Rates()
_HALF_YEAR = 126
_TAIL = 0.05
_REACH = 3.0  # standard deviations either way, over which an expansion must hold
_FLAT = 1e-12  # a deviation below this is rounding

FEWEST_DAYS = {
    "annual_volatility": 2,
    "worst_day": 1,
    **dict.fromkeys(("annual_return", "sharpe_ratio", "sharpe_standard_error", "sortino_ratio"), 20),
    **dict.fromkeys(("calmar_ratio", "upside_potential", "semi_deviation", "downside_frequency"), 20),
    **dict.fromkeys(("historical_var_95", "realized_cvar_95", "cdar_95", "break_even_bps"), 20),
    **dict.fromkeys(("average_drawdown", "drawdown_deviation", "money_weighted_return"), 20),
    **dict.fromkeys(("cornish_fisher_var_95", "alpha", "beta", "information_ratio", "tracking_error"), 60),
    "worst_six_months": _HALF_YEAR,
}


def performance(record: Record, risk_free: Rates = NO_RATES) -> Figures:
    """`risk_free` is also the least acceptable return of the downside figures."""
    returns, depths = record.returns, drawdowns(record.path)
    found = {"final_wealth": record.wealth, "total_return": record.wealth - 1.0, "max_drawdown": depths.max()}
    padded = returns if len(returns) > 1 else np.resize(returns, 2)
    annual = min(record.wealth, 1e9) ** (TRADING_DAYS / max(len(returns), 20)) - 1.0
    episodes = np.maximum.reduceat(depths, np.flatnonzero(depths == 0.0))
    episodes = episodes[episodes > 0.0]
    found |= {
        "annual_return": annual,
        "calmar_ratio": _ratio(annual, depths.max()),
        **_of_returns(padded, np.resize(daily_rates(risk_free, record.return_dates), len(padded))),
        "average_drawdown": episodes.sum() / max(len(episodes), 1),
        "drawdown_deviation": math.sqrt(episodes @ episodes / len(padded)),
        "cdar_95": _tail(depths[-len(padded) :])[1],
        "worst_six_months": _worst_within(record.path, _HALF_YEAR),
    }
    return with_enough(found, len(returns))


def against(record: Record, benchmark: Record, risk_free: Rates = NO_RATES) -> Figures:
    """Alpha compounds the daily intercept over a year."""
    both = common_returns(record, benchmark, less=risk_free)
    own, index = both.T if len(both) > 1 else np.zeros((2, 2))
    active, beta = own - index, _ratio(np.cov(own, index)[0, 1] * 1e6, index.var(ddof=1) * 1e6)
    found = {
        "beta": beta,
        "alpha": (1.0 + own.mean() - beta * index.mean()) ** TRADING_DAYS - 1.0,
        "tracking_error": active.std(ddof=1) * math.sqrt(TRADING_DAYS),
        "information_ratio": _ratio(active.mean(), active.std(ddof=1)) * math.sqrt(TRADING_DAYS),
    }
    return with_enough(found, len(both))


def break_even(gross_growth: Floats, turnover: Floats) -> float:
    """The cost, as a share of the value traded, at which the mean return is zero (Silva eq. 56)."""
    return _ratio((gross_growth - 1.0).sum(), float(gross_growth @ turnover))


def drawdowns(path: Floats) -> Floats:
    return 1.0 - path / np.maximum(np.maximum.accumulate(path), _FLAT)


def with_enough(found: dict[str, float], days: int) -> Figures:
    return {
        name: float(value) + 0.0 if days >= FEWEST_DAYS.get(name, 0) and math.isfinite(value) else None
        for name, value in found.items()
    }


def _of_returns(returns: Floats, rates: Floats) -> dict[str, float]:
    excess, centred, root = returns - rates, returns - returns.mean(), math.sqrt(TRADING_DAYS)
    deviation, downside = returns.std(ddof=1), _shortfall(excess)
    sharpe, scores = _ratio(excess.mean(), deviation), centred / max(returns.std(), _FLAT)
    skew, kurtosis = np.mean(scores**3), np.mean(scores**4) - 3.0
    spread = 1.0 - skew * sharpe + (kurtosis + 2.0) / 4.0 * sharpe**2  # Mertens 2002
    value_at_risk, cvar = _tail(-returns)
    return {
        "annual_volatility": deviation * root,
        "sharpe_ratio": sharpe * root,
        "sharpe_standard_error": math.sqrt(abs(spread) / len(returns)) * root,
        "sortino_ratio": _ratio(excess.mean(), downside) * root,
        "upside_potential": _ratio(np.maximum(excess, 0.0).mean(), downside),
        "semi_deviation": _shortfall(centred),
        "downside_frequency": (excess < 0.0).mean(),
        "worst_day": max(-returns.min(), 0.0),
        "historical_var_95": value_at_risk,
        "cornish_fisher_var_95": -(returns.mean() + _cornish_fisher(skew, kurtosis) * deviation),
        "realized_cvar_95": cvar,
    }


def _cornish_fisher(skew: float, kurtosis: float) -> float:
    """The tail's quantile. NaN where the expansion does not rise throughout, since it is then no quantile."""
    z = np.append(NormalDist().inv_cdf(_TAIL), np.linspace(-_REACH, _REACH, 121))
    quantiles = z + (z**2 - 1) * skew / 6 + (z**3 - 3 * z) * kurtosis / 24 - (2 * z**3 - 5 * z) * skew**2 / 36
    return quantiles[0] if (np.diff(quantiles[1:]) > 0.0).all() else math.nan


def _shortfall(values: Floats) -> float:
    return math.sqrt(np.mean(np.minimum(values, 0.0) ** 2))


def _ratio(numerator: float, denominator: float) -> float:
    return numerator / denominator if denominator > _FLAT else math.nan


def _tail(losses: Floats) -> tuple[float, float]:
    """VaR and CVaR. The loss that straddles the quantile counts in part, as in Rockafellar and Uryasev."""
    size, worst = _TAIL * len(losses), np.sort(losses)[::-1]
    whole = int(size + 1e-9)
    return worst[whole], (worst[:whole].sum() + (size - whole) * worst[whole]) / size


def _worst_within(path: Floats, days: int) -> float:
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(path, (days, 0), "edge"), days + 1)
    return (1.0 - path / np.maximum(windows.max(axis=1), _FLAT)).max()
