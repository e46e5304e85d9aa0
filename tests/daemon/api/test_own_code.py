import os
import subprocess
import sys
import threading
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import tailkeeper
from brokers import Simulated
from examples.constant_correlation import covariance
from examples.filtered_history import FilteredHistory
from examples.inverse_volatility import InverseVolatility
from examples.momentum import Momentum, momentum
from riskmodels import Ensemble, Historical, Sample
from strategies import Group, MaxSharpe, MinVariance, Solution, Strategy
from tests.support import FILES, ROOT, Workspace, portfolio

PRICES = tailkeeper.sample_prices().iloc[:56][["AAPL", "BAC", "KO"]]
SMALL = {"window": 40, "scenarios": 200}
SAMPLE = Sample(**SMALL)


def backtest(**portfolios):
    return tailkeeper.backtest(PRICES, [{"name": name} | keys for name, keys in portfolios.items()])


def weights(result, name):
    return result.weights.query("portfolio == @name").pivot(index="date", columns="symbol", values="weight")


def test_objects_stand_for_tables():
    limits = {"max_weight": 0.5, "groups": {"banks": Group(symbols=("BAC",), max_weight=0.1)}}
    models = [{"kind": "historical", "window": 30}, {"kind": "sample", **SMALL}]
    result = backtest(
        tables={
            "model": {"kind": "ensemble", "models": models},
            "objective": {
                "kind": "min-variance",
                "max_weight": 0.5,
                "groups": {"banks": {"symbols": ["BAC"], "max_weight": 0.1}},
            },
            "broker": {"fee_bps": 3},
        },
        objects={
            "model": Ensemble(models=(Historical(window=30), SAMPLE)),
            "objective": Strategy(objective=MinVariance(), **limits),
            "broker": Simulated(fee_bps=3),
        },
    )
    assert result.equity.tables.equals(result.equity.objects)
    assert weights(result, "objects").BAC.max() == pytest.approx(0.1)


def test_a_covariance_function_gets_scenarios_as_the_built_in_models_do_and_only_the_past():
    shown = []

    def backwards(returns):
        shown.append(returns.copy())
        answer, returns[:] = returns.cov().iloc[::-1, ::-1], 0.0
        return answer

    result = backtest(
        built_in={"model": SAMPLE},
        own={"model": {"kind": backwards, **SMALL}},
        first={
            "model": {"kind": lambda returns: np.diag([1e-6, 1e-4, 1e-4]), **SMALL},
            "objective": MinVariance(),
        },
        last={
            "model": {"kind": lambda returns: np.diag([1e-4, 1e-4, 1e-6]), **SMALL},
            "objective": MinVariance(),
        },
    )
    assert result.equity.own.equals(result.equity.built_in)
    assert weights(result, "first").AAPL.min() > 0.9 < weights(result, "last").KO.min()
    assert [each.index[-1] for each in shown] == list(result.equity.index)
    assert np.allclose(shown[-1], PRICES.pct_change().tail(40))


@pytest.mark.parametrize(
    ("function", "complaint"),
    [
        (lambda returns: 252 * returns.cov(), "not a year's"),
        (lambda returns: returns.var(), r"shape \(3,\) for 3 symbols"),
        (lambda returns: np.linalg.cholesky(returns.cov()), "not symmetric"),
        (lambda returns: returns.iloc[:, :2].cov(), "no row and column for KO"),
    ],
)
def test_what_is_no_daily_covariance_is_refused(function, complaint):
    with pytest.raises(tailkeeper.TailkeeperError, match=complaint):
        backtest(p={"model": {"kind": function, **SMALL}})


def test_a_bad_day_of_a_covariance_function_is_a_recorded_fallback():
    def moody(returns):
        impossible = 1e-4 * np.array([[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]])
        odd = {PRICES.index[45]: np.nan * impossible, PRICES.index[47]: impossible}
        return odd.get(returns.index[-1], returns.cov())

    result = backtest(p={"model": {"kind": moody, **SMALL}})
    assert list(result.fallbacks.date) == [PRICES.index[45], PRICES.index[47]]
    assert set(result.decisions.outcome) == {"rebalanced"}


def test_a_bug_in_your_code_comes_out_as_it_is():
    with pytest.raises(ZeroDivisionError):
        backtest(p={"model": {"kind": lambda returns: 1 / 0, **SMALL}})


def test_signals_are_functions_objects_or_dated_frames():
    def viewing(signal):
        return {"model": SAMPLE, "objective": {"kind": MaxSharpe(), "expected_returns": signal}}

    returns = PRICES.pct_change()
    dated = pd.DataFrame({day: momentum(returns[:day].tail(40)) for day in PRICES.index[40:]}).T
    result = backtest(
        function=viewing({"kind": momentum, "window": 40}),
        instance=viewing(Momentum(window=40, life=10)),
        frame=viewing(dated),
        model=viewing("model"),
    )
    assert np.allclose(weights(result, "function"), weights(result, "frame"), atol=1e-6)
    assert np.allclose(weights(result, "function"), weights(result, "instance"), atol=1e-6)
    assert not np.allclose(weights(result, "function"), weights(result, "model"), atol=0.1)


def test_an_object_may_be_of_any_class_and_hold_anything():
    class Fixed:
        needs_forecast, lock = False, threading.Lock()

        def solve(self, problem):
            return Solution(np.array([0.2, 0.3, 0.5]))

    @dataclass
    class Planned:
        plan: pd.DataFrame
        needs_forecast = False

        def solve(self, problem):
            return Solution(self.plan.loc[str(problem.past.date)].to_numpy())

    plan = PRICES.div(PRICES.sum(axis=1), axis=0)
    result = backtest(fixed={"objective": Fixed()}, planned={"objective": Planned(plan)})
    assert np.allclose(weights(result, "fixed"), [0.2, 0.3, 0.5])
    assert np.allclose(weights(result, "planned"), plan, atol=1e-6)
    assert 'Fixed" in a file beside this one' in result.config and "The value of plan" in result.config


def test_the_examples_give_the_same_as_objects_and_by_name_across_a_restart():
    members = FilteredHistory(window=30), {"kind": covariance, **SMALL}
    result = backtest(
        whole={"model": FilteredHistory(window=40, decay=0.9), "objective": InverseVolatility(power=2)},
        function={"model": {"kind": covariance, **SMALL}},
        mixed={"model": {"kind": "ensemble", "models": members}},
    )
    saved = Workspace(result.save("kept").parent)
    expected = saved.invoke("export", "forecasts").stdout
    assert "examples.filtered_history:FilteredHistory" in result.config
    saved.run("--fresh", "--until", str(PRICES.index[47].date())).run()
    assert saved.invoke("export", "forecasts").stdout == expected
    assert "config" not in set(saved.export("events").kind)


def test_a_model_is_found_by_its_entry_point(workspace, monkeypatch):
    (about := workspace.folder / "mine-1.0.dist-info").mkdir()
    (about / "METADATA").write_text("Name: mine\nVersion: 1.0\n")
    (about / "entry_points.txt").write_text(
        "[tailkeeper.models]\nmine = examples.constant_correlation:covariance\n"
    )
    monkeypatch.syspath_prepend(workspace.folder)
    workspace.write(
        FILES, portfolio("p", "min-variance", "model = { kind = 'mine', window = 50 }"), prices=PRICES
    )
    assert "min-variance on mine" in workspace.invoke("check").stdout


SCRIPT = """
import tailkeeper

print("begun")
prices, scale = tailkeeper.sample_prices().iloc[:56, :3], 2.0
models = [{"kind": f, "window": 40} for f in (lambda r: r.cov(), lambda r: scale * r.tail(9).cov())]
grid = {"model": models, "rebalance": ("daily", "weekly")}
table = tailkeeper.sweep(prices, {"name": "p"}, grid, workers=1)
alone = tailkeeper.backtest(prices, {"name": "p", "model": models[1], "rebalance": "weekly"})
row = table[table.model.str.contains("(2)", regex=False) & (table.rebalance == "weekly")]
print(table.equity.nunique(), row.equity.item() == alone.equity.p.iloc[-1])
print(table.attrs["multiple_testing"]["tried"])
"""


@pytest.mark.slow
def test_a_plain_script_sweeps_over_its_own_functions(scratch):
    (scratch / "script.py").write_text(SCRIPT)
    environment = os.environ | {"PYTHONPATH": str(ROOT), "TMPDIR": str(scratch)}
    done = subprocess.run([sys.executable, "script.py"], env=environment, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("begun\n4 True\n4\n", "")
    assert [each.name for each in scratch.iterdir()] == ["script.py"]
