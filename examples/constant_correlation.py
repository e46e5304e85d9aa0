"""A covariance of your own, with each stock's variance and one correlation for all (Elton and Gruber, 1973).

Copy it beside your config; `model = { kind = "constant_correlation:covariance", window = 120 }`.
"""

import numpy as np
import pandas as pd


def covariance(returns: pd.DataFrame) -> pd.DataFrame:
    """Of tomorrow's returns. `returns` are the window's daily simple returns, dates by symbols."""
    count, volatility = returns.shape[1], returns.std()
    common = (returns.corr().to_numpy().sum() - count) / max(count * (count - 1), 1)
    correlation = common + (1.0 - common) * np.eye(count)
    return pd.DataFrame(correlation * np.outer(volatility, volatility), returns.columns, returns.columns)
