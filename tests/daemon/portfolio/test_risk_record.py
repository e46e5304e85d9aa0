"""The correction of risk forecasts by their own record."""

import numpy as np
import pytest

from tests.support import FILES, portfolio, table_of


def test_a_breach_moves_a_var_that_is_a_gain_towards_a_loss(workspace):
    """A fund of bills whose yield drifts down, so that its own past always promises too much."""
    returns = np.linspace(2e-4, 1e-4, 560) + np.random.default_rng(1).normal(0.0, 3e-5, 560)
    config = portfolio("p", "min-cvar", "rebalance = 'never'", "model.kind = 'historical'")
    workspace.write(FILES, config, prices=table_of(BILL=100 * np.exp(returns.cumsum()))).run()
    forecasts = workspace.export("forecasts").dropna()
    usual, rare = (forecasts[forecasts.level == level].set_index("date") for level in (0.95, 0.99))
    raw, corrected = ((-usual.realized_return > usual[name]).mean() for name in ("raw_var", "var"))
    assert usual.raw_var.max() < 0.0
    assert corrected - 0.05 < (raw - 0.05) * 0.7
    assert (rare["var"] >= usual["var"] - 1e-15).all()
    assert (forecasts.cvar >= forecasts["var"]).all()
    parts = workspace.export("contributions").set_index("date").loc[usual.index]
    assert parts.var_95.tolist() == pytest.approx(usual["var"].tolist())
