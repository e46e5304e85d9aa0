import math

import numpy as np
import pandas as pd
import pytest

from riskmodels import GarchCopula
from riskmodels.margins.fitting import Family, fit_garch
from riskmodels.stale import stale_days
from tests.support import ROOT, portfolio, window_of

AS_IN_THE_PAPER = "cash = 1_000_000_000\ncash_buffer = 0\nmin_trade = 0\nbroker.fill = 'close'"
GARCH = "model.kind = 'garch-copula'"


@pytest.mark.parametrize(
    ("objective", "model", "wealth", "drawdown"),
    [
        # Within a tenth of the paper's wealth, and no deeper than its drawdown.
        pytest.param("max-sharpe", GARCH, (0.9 * 11.38, 1.1 * 11.38), (0.25, 0.332), marks=pytest.mark.slow),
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


@pytest.mark.slow
def test_krestas_study_without_the_guards_that_the_paper_lacks(workspace, real_data, monkeypatch):
    monkeypatch.setattr(GarchCopula, "build", GarchCopula._bare_model)
    test_krestas_study(workspace, real_data, "max-sharpe", GARCH, (9, 14), (0.29, 0.38))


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


def b3_returns(real_data):
    """The 60 stocks that traded freely over the 1,760 days to the end of 2020."""
    returns = np.log(pd.read_csv(real_data / "b3" / "stocks.csv", index_col=0)).diff().loc[:"2020-12-31"]
    returns = returns[(returns.fillna(0) != 0).any(axis=1)].iloc[-1760:]
    return returns.loc[:, returns.notna().all() & ((returns == 0).mean() < 0.15)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("window", "family"),
    [
        (1223, Family()),
        (250, Family()),
        (1223, Family("ar1", "egarch", "skew-t")),
        (1223, Family("arma11", "gjr")),
    ],
    ids=str,
)
def test_warm_refits_keep_up_with_cold_ones(real_data, window, family):
    """Judged on each of the last twenty days, so not only on those that had a cold start too."""
    returns, gaps = b3_returns(real_data), []
    model = GarchCopula(window=window, copula="gaussian", **vars(family)).build()
    for end in range(len(returns) - 270, len(returns)):
        model.update(window_of(days := returns.iloc[end - window : end]))
        for margin in model.state()["margins"] if end >= len(returns) - 20 else ():
            own = days[margin["symbol"]].to_numpy()
            cold = fit_garch(own[~stale_days(own)], family)[1]  # the days that the model fits
            gaps.append(margin["diagnostics"]["log_likelihood"] - cold)
    print(f"within 0.1 of cold or better: {np.mean(np.array(gaps) > -0.1):.2%} of {len(gaps)}")
    assert np.mean(np.array(gaps) > -0.1) >= 0.99


@pytest.mark.slow
@pytest.mark.parametrize(
    ("copula", "stocks", "margins"),
    [
        ("c-vine", 60, "volatility = 'auto', tails = 'evt'"),
        ("r-vine", 60, "volatility = 'auto', tails = 'evt', mean = 'arma11'"),
        ("mixture", 50, "innovations = 'skew-t'"),
        ("factor", 30, "innovations = 'gh-skew-t', groups = 3"),
        ("student", 60, "volatility = 'gjr'"),
        ("gaussian", 60, "volatility = 'egarch', tails = 'empirical'"),
    ],
)
def test_each_copula_runs_through_2019_and_2020(workspace, real_data, copula, stocks, margins):
    symbols = list(b3_returns(real_data).columns[:stocks])
    model = f"model = {{ window = 1223, scenarios = 2000, copula = '{copula}', {margins} }}"
    workspace.write(
        f"[market]\ncalendar = 'B3'\n[feed]\ndaily = '{real_data / 'b3' / 'stocks.csv'}'",
        "start = 2019-01-02\nend = 2020-12-30",
        portfolio("p", "min-cvar", model, f"symbols = {symbols}", "objective.max_weight = 0.2"),
    )
    result, fallbacks = workspace.run().json("report")["portfolios"]["p"], workspace.export("fallbacks")
    refits = math.ceil(result["days"] / workspace.json("models", "p")["settings"]["refit_every"])
    counts = fallbacks.subject.value_counts()
    print(f"{copula}: {refits} refits, fallbacks {counts.to_dict()}")
    assert len(workspace.json("models", "p")["margins"]) == stocks
    assert counts.get("copula", 0) < 0.01 * refits
    assert counts.drop(["copula", "objective"], errors="ignore").sum() < 0.01 * refits * stocks
    assert set(fallbacks.query("subject == 'objective'").date) <= {"2020-11-20"}  # the file lacks that day


@pytest.mark.parametrize(
    ("paper", "portfolios"), [("kresta", 2), ("siqueira", 26), ("alovisi", 6), ("silva", 7), ("pinter", 15)]
)
def test_a_papers_example_fits_the_real_data_by_one_setting(workspace, real_data, paper, portfolios):
    text = (ROOT / "examples" / f"{paper}.toml").read_text()
    assert text.count('"data/') == 1
    checked = workspace.write(text.replace('"data/', f'"{real_data}/')).invoke("check").stdout
    assert (checked.count("Portfolio: "), checked.splitlines()[-1]) == (portfolios, "OK")
