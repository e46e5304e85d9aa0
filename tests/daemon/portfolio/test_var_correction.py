import numpy as np
import pytest

from tests.support import FILES, portfolio, sample_prices


@pytest.mark.parametrize(
    ("lines", "steps"),
    [
        (["model = { kind = 'ewma', window = 60 }"], {0.95: 0.03, 0.99: 0.03}),
        (["model = { kind = 'ewma', window = 60 }", "var_correction = 'fast'"], {0.95: 0.1, 0.99: 0.2}),
        (["model = { kind = 'long-memory', window = 60 }"], {0.95: 0.1, 0.99: 0.2}),
    ],
)
def test_var_is_scaled_by_its_excess_of_breaches_at_the_chosen_pace(workspace, lines, steps):
    prices = sample_prices(3, 80)
    prices.iloc[70:] *= 0.9
    workspace.write(FILES, portfolio("p", "equal-weight", *lines), prices=prices).run()
    for level, rows in workspace.export("forecasts").groupby("level"):
        excess = ((-rows.realized_return > rows["var"]) - (1 - level)).iloc[:-1].sum()
        assert excess > 0.05
        assert np.log(rows["var"] / rows.raw_var).iloc[-1] == pytest.approx(steps[level] * excess)
