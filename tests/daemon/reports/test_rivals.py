import numpy as np
import pandas as pd

from tests.support import FILES, portfolio, sample_prices


def test_a_calmer_portfolio_is_shown_to_need_less_capital_and_not_the_reverse(workspace):
    returns = np.random.default_rng(4).normal(0, [0.005, 0.02], (440, 2))
    prices = pd.DataFrame(100 * np.cumprod(1 + returns, axis=0), sample_prices(days=440).index, ["A", "B"])
    model = "model = { kind = 'ewma', window = 60, scenarios = 500 }"
    calm, wild = (
        portfolio(n, "equal-weight", model, f"symbols = ['{s}']") for n, s in (("calm", "A"), ("wild", "B"))
    )
    workspace.write(FILES, calm, wild, prices=prices).run()
    against_wild = workspace.json("report", "--against", "wild")["portfolios"]["calm"]["against_portfolio"]
    against_first = workspace.json("report", "--full")["portfolios"]["wild"]["against_portfolio"]
    assert (
        against_wild["capital_requirement_spa_p"] < 0.01 and against_first["capital_requirement_spa_p"] > 0.4
    )
    assert against_first["name"] == "calm"
