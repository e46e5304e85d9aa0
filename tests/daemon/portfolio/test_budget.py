import numpy as np
import pandas as pd
import pytest

from tests.support import FILES, portfolio, sample_prices

MODEL = "model = { kind = 'ewma', window = 60, scenarios = 500 }"


def stormy(days=700):
    """Four stocks that are calm and wild by turns."""
    random = np.random.default_rng(3)
    volatility = np.where(np.arange(days) // 120 % 2, 0.03, 0.012)[:, None]
    shocks = 0.8 * random.standard_normal((days, 1)) + 0.6 * random.standard_normal((days, 4))
    return pd.DataFrame(
        100 * np.cumprod(1 + volatility * shocks, 0), sample_prices(days=days).index, [*"ABCD"]
    )


def invested(workspace, name):
    equity = workspace.export("equity").query("portfolio == @name").set_index("date")
    return 1 - equity.cash / equity.equity


def test_the_budget_is_realized_with_any_objective_and_schedule(workspace):
    workspace.write(
        FILES,
        portfolio("daily", "min-variance", MODEL, "budget.cvar = 0.015"),
        portfolio("never", "equal-weight", MODEL, "budget.cvar = 0.015", "rebalance = 'never'"),
        portfolio("monthly", "equal-weight", MODEL, "budget.volatility = 0.1", "rebalance = 'monthly'"),
        prices=stormy(),
    ).run()
    found = workspace.json("report", "--full")["portfolios"]
    assert found["daily"]["realized_cvar_95"] == pytest.approx(0.015, rel=0.15)
    assert found["never"]["realized_cvar_95"] == pytest.approx(0.015, rel=0.15)
    assert found["monthly"]["annual_volatility"] == pytest.approx(0.1, rel=0.1)
    shares = invested(workspace, "never")
    assert shares.iloc[130:170].mean() < 0.55 * shares.iloc[260:290].mean()
    outcomes = workspace.export("decisions").query("portfolio == 'never'").outcome.value_counts()
    assert outcomes["rebalanced"] == 1 and 10 < outcomes["rescaled"] < 200
    assert found["never"]["reality"]["closes_later"]["1"]["final_wealth"] == pytest.approx(
        found["never"]["final_wealth"], rel=0.02
    )

    budget = workspace.json("status")["portfolios"]["never"]["budget"]
    assert budget["exposure"] == pytest.approx(shares.iloc[-1])
    assert budget["forecast"] == pytest.approx(budget["budget"], rel=0.3)
    assert "CVaR 1.50%" in workspace.invoke("status").stdout
    assert "Budget:    volatility 10.00%" in workspace.invoke("explain", "monthly").stdout


def test_a_budget_that_is_never_reached_changes_nothing(workspace):
    free, bound = portfolio("free", "min-variance", MODEL), portfolio("bound", "min-variance", MODEL)
    workspace.write(FILES, free, bound + "budget.cvar = 0.2", prices=stormy(90)).run()
    equity = workspace.export("equity").pivot(index="date", columns="portfolio", values="equity")
    assert equity.bound.to_numpy() == pytest.approx(equity.free.to_numpy(), rel=1e-3)


def test_a_restart_keeps_the_record_of_the_budget(workspace):
    config = FILES, portfolio("p", "equal-weight", MODEL, "budget.cvar = 0.01", "rebalance = 'monthly'")
    broken = workspace.sibling("broken").write(*config, prices=stormy(160)).run("--until", "2018-07-05").run()
    assert broken.everything() == workspace.write(*config, prices=stormy(160)).run().everything()


@pytest.mark.parametrize("table", ["{}", "{ cvar = 1.5 }", "{ cvar = 0.01, volatility = 0.1 }"])
def test_a_budget_in_the_wrong_form_is_refused(workspace, table):
    workspace.write(FILES, portfolio("p", "equal-weight", f"budget = {table}"), prices=stormy(90))
    assert "[portfolio.budget]" in workspace.refusal("check")
