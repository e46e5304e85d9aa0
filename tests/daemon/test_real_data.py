import pandas as pd
import pytest

from tests.support import portfolio

AS_IN_THE_PAPER = "cash = 1_000_000_000\ncash_buffer = 0\nmin_trade = 0\nbroker.fill = 'close'"


@pytest.mark.parametrize(
    ("objective", "model", "wealth", "drawdown"),
    [
        ("max-sharpe", "model.kind = 'garch-copula'", (9, 14), (0.29, 0.38)),
        ("max-sharpe", "model.kind = 'historical'", (2.3, 2.75), (0.42, 0.47)),
        ("equal-weight", "", (4.9, 5.0), (0.46, 0.475)),
    ],
)
def test_krestas_study(workspace, real_data, objective, model, wealth, drawdown):
    symbols = pd.read_csv(real_data / "dow" / "stocks.csv", index_col=0, nrows=0).columns.drop(["GS", "V"])
    workspace.write(
        f"[market]\nbenchmark = '^DJI'\n[feed]\ndaily = '{real_data / 'dow'}'\nstart = 1998-11-27",
        portfolio(
            "p",
            objective,
            model,
            AS_IN_THE_PAPER,
            f"symbols = {list(symbols)}",
            "objective.max_weight = 0.25",
        ),
    )
    report = workspace.run().json("report")
    result = report["portfolios"]["p"]
    assert wealth[0] <= result["final_wealth"] <= wealth[1]
    assert drawdown[0] <= result["max_drawdown"] <= drawdown[1]
    assert (result["fallbacks"], result["last_day"]) == (0, "2014-12-31")
    assert report["benchmark"]["max_drawdown"] == pytest.approx(0.5378, abs=1e-4)


def test_b3_runs_through_the_2020_crash_with_late_listings_and_stale_prices(workspace, real_data):
    workspace.write(
        "[market]\ncalendar = 'B3'\nbenchmark = 'BVSP'",
        f"[feed]\ndaily = '{real_data / 'b3'}'\nstart = 2020-02-03\nend = 2020-04-30",
        portfolio(
            "p", "min-cvar", "model.scenarios = 2000", "objective.max_weight = 0.1", "broker.fee_bps = 2.3"
        ),
    )
    result = workspace.run().json("report")["portfolios"]["p"]
    assert 0.2 < result["max_drawdown"] < 0.5
    assert (workspace.export("fills").quantity % 100 == 0).all()
    assert workspace.export("weights").groupby("date").weight.sum().to_numpy() == pytest.approx(1)
    assert "ASAI3" in workspace.export("decisions").excluded[0]
