"""Objectives, limits, selection, risk forecasts and explanations, through the command line."""

import json

import numpy as np
import pytest

from riskmodels import MODELS
from strategies.objectives import OBJECTIVES
from tests.support import FILES, portfolio, sample_prices

INDEXED = "[market]\nbenchmark = 'SP500'\n" + FILES
HISTORY = "model = { kind = 'historical', window = 60 }"


def indexed(symbols, days):
    return sample_prices(symbols, days).assign(SP500=sample_prices(21, days).SP500)


def test_any_objective_works_with_any_daily_model(workspace):
    small = "window = 60, scenarios = 300"
    keys = {
        "historical": "window = 60",
        "ensemble": f"models = [{{ kind = 'ewma', {small} }}, {{ copula = 'mixture', {small} }}]",
    }
    models = {
        kind: f"model = {{ kind = '{kind}', {keys.get(kind, small)} }}"
        for kind in MODELS
        if not getattr(MODELS[kind](), "needs_intraday", False)
    }
    portfolios = [
        portfolio(f"{o} {kind}", o, model, "objective.max_weight = 0.5", "broker.fee_bps = 1")
        for o in OBJECTIVES
        for kind, model in models.items()
    ]
    broken, unbroken = (
        workspace.sibling(name).write(INDEXED, *portfolios, prices=indexed(4, 65)) for name in "ab"
    )
    weights = unbroken.run().export("weights")
    assert weights.groupby(["portfolio", "date"]).weight.sum().to_numpy() == pytest.approx(
        [1] * 5 * len(portfolios)
    )
    assert "SP500" not in set(weights.symbol)
    assert unbroken.export("fallbacks").empty
    assert broken.run("--until", weights.date.unique()[2]).run().everything() == unbroken.everything()
    for kind in models:
        assert kind in unbroken.invoke("models", f"min-cvar {kind}").stdout
        assert f"Model:     {kind}" in unbroken.invoke("explain", f"max-sortino {kind}").stdout


@pytest.mark.parametrize(
    ("objective", "line", "message"),
    [
        (
            "min-cvar",
            "objective.groups.g = { symbols = ['AAPL', 'AMD'], max_weight = 0.2 }\n"
            "objective.max_weight = 0.5",
            "groups.g.max_weight and max_weight",
        ),
        ("min-cvar", "objective.groups.g = { symbols = ['APPL'], max_weight = 0.2 }", 'Did you mean "AAPL"?'),
        ("min-cvar", "objective.min_return = 8", "min_return is a fraction per year"),
        ("min-cvar", "objective.min_return = 'avg'", 'Choose from: "mean"'),
        ("min-cvar", "objective.when_no_gain = 'cash'", 'not of "min-cvar"'),
        ("max-information-ratio", "", "needs an index"),
        ("min-cvar", "selection = {}", "selection needs an index"),
        (
            "min-cvar",
            "model = { kind = 'ensemble', models = [{ kind = 'ewma', decy = 1 }, {}] }",
            'models 1: unknown key "decy"',
        ),
        ("min-cvar", "model = { kind = 'ensemble', weights = [1] }", "each of the 2 models"),
    ],
)
def test_settings_that_cannot_work_are_refused_by_name(workspace, objective, line, message):
    assert message in workspace.write(
        FILES, portfolio("p", objective, line), prices=sample_prices(3, 20)
    ).refusal("run")


def test_selection_changes_only_at_the_end_of_a_period_and_survives_a_restart(workspace):
    prices, selection = indexed(10, 300), "selection = { nearest = 2, farthest = 1, window = 60, months = 3 }"
    portfolios = (
        portfolio("equal", "equal-weight", selection),
        portfolio("risk", "min-variance", selection, HISTORY),
    )
    unbroken, broken = (workspace.sibling(name).write(INDEXED, *portfolios, prices=prices) for name in "ab")
    weights = unbroken.run().export("weights").query("weight > 0 and portfolio == 'equal'")
    chosen = weights.groupby("date").symbol.agg(frozenset)
    changes = chosen[chosen != chosen.shift()]
    assert set(changes.index[1:]) <= {"2018-06-29", "2018-09-28", "2018-12-31"}
    assert len(changes) > 2
    for day, symbols in changes.items():
        window = prices.loc[:day].iloc[-61:]
        ranked = (
            (window / window.iloc[0])
            .sub(window.SP500 / window.SP500.iloc[0], axis=0)
            .abs()
            .sum()
            .drop("SP500")
            .sort_values()
            .index
        )
        assert symbols == {*ranked[:2], ranked[-1]}
    assert broken.run("--until", "2018-08-15").run().everything() == unbroken.everything()


def test_forecasts_are_corrected_by_their_record_and_shown_in_status(workspace):
    workspace.write(FILES, portfolio("p", "min-cvar", HISTORY), prices=sample_prices(8, 1200)).run()
    forecasts, status = workspace.export("forecasts"), workspace.json("status")["portfolios"]["p"]
    for level, rows in forecasts.groupby("level"):
        breached, name = -rows.realized_return > rows["var"], f"var_{round(100 * level)}"
        scales = np.exp(0.03 * (breached - (1 - level)).shift(fill_value=0).cumsum())
        if level == 0.95:
            assert rows["var"].to_numpy() == pytest.approx(scales * rows.raw_var)
        assert (rows.cvar / rows.raw_cvar).to_numpy() == pytest.approx(rows["var"] / rows.raw_var)
        assert status[f"{name}_breaches"] == breached.sum()
        assert (
            status[f"raw_{name}_breaches"]
            == (-rows.realized_return > rows.raw_var).sum()
            > 1.3 * breached.sum()
        )
        assert (status[name], status["forecast_days"]) == pytest.approx((rows["var"].iloc[-1], len(rows) - 1))
        parts = workspace.export("contributions").groupby("date")[[name, f"c{name}"]].sum()
        assert parts.to_numpy() == pytest.approx(rows[["var", "cvar"]].to_numpy())
    by_level = forecasts.pivot(index="date", columns="level", values="var")
    assert (by_level[0.99] >= by_level[0.95] - 1e-15).all()
    assert "breached so far" in workspace.invoke("status").stdout


def test_explain_gives_the_grounds_of_a_past_decision(workspace):
    limits = "objective = { kind = 'min-cvar', max_weight = 0.4, max_turnover = 0.05, cost_aversion = 2 }"
    prices = sample_prices(4, 90)
    workspace.write(
        FILES,
        f"[[portfolio]]\nname = 'p'\n{limits}\n{HISTORY}\nbroker = {{ fee_bps = 1, fee_per_share = 0.005 }}",
        prices=prices,
    ).run()
    day = prices.index[60]
    first = workspace.json("explain", "p", "--date", day)
    assert "max_turnover was relaxed to 1.0000" in first["note"]
    assert first["binding"][0].startswith("max_weight (")
    returns, weights = (
        prices.loc[:day].pct_change().dropna(),
        {row["symbol"]: row["target"] for row in first["symbols"]},
    )
    assert {row["symbol"]: row["mean"] for row in first["symbols"]} == pytest.approx(
        returns.mean().to_dict(), abs=1e-6
    )
    assert first["forecast"]["target"]["cvar_95"] == pytest.approx(
        -(returns * weights).sum(axis=1).nsmallest(3).mean()
    )
    assert first["cost_charged"] == pytest.approx(
        2 * sum(w * (1e-4 + 0.005 / prices.loc[day, s]) for s, w in weights.items())
    )
    assert first["objective_value"] == pytest.approx(
        first["forecast"]["target"]["cvar_95"] + first["cost_charged"]
    )
    assert {order["symbol"] for order in first["orders"]} == {
        s for s, weight in weights.items() if weight > 0.001
    }
    assert (
        "There was no decision on 2018-04-07. The last before it:\np on 2018-04-06"
        in workspace.invoke("explain", "p", "--date", "2018-04-07").stdout
    )
    assert f"Its first is of {day}" in workspace.refusal("explain", "p", "--date", "2018-01-05")
    assert workspace.json("explain", "p")["date"] == prices.index[-1]
    assert json.loads(workspace.export("decisions").grounds[0])["model"]["to"] == day


def test_a_ratio_can_wait_in_cash(workspace):
    prices = sample_prices(2, 300)
    workspace.write(
        FILES,
        portfolio("p", "max-sharpe", HISTORY, "objective.when_no_gain = 'cash'", "broker.fill = 'close'"),
        prices=prices,
    ).run()
    falling = (prices.pct_change().rolling(60).mean().dropna() < 0).all(axis=1)
    equity, notes = (
        workspace.export("equity").set_index("date"),
        workspace.export("decisions").set_index("date").note,
    )
    assert 10 < falling.sum() < 200
    assert ((equity.cash == equity.equity) == falling).all()
    assert (notes.fillna("").str.contains("went to cash") == falling).all()
