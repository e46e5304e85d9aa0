import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from riskmodels import Forecast, ReturnWindow, ScenarioSet
from strategies import EqualWeight, Group, MaxSharpe, MinVariance, SolveError, Strategy
from strategies.objectives import OBJECTIVES
from strategies.selection import DistanceSelection

ABC = ("A", "B", "C")


def forecast_of(*means):
    return Forecast(ABC, 1, np.array(means), np.diag([1e-4, 2e-4, 4e-4]), ())


def test_conflicting_limits_are_named_and_innocent_ones_are_not():
    groups = {
        "banks": Group(symbols=("A", "B"), max_weight=0.4),
        "fine": Group(symbols=("A",), max_weight=0.3),
    }
    with pytest.raises(ValueError, match=r"meet groups\.banks\.max_weight and max_weight\."):
        Strategy(objective=EqualWeight(), max_weight=0.5, groups=groups).check_groups(ABC)
    with pytest.raises(ValueError, match=r"meet groups\.banks\.max_weight and min_weight\."):
        Strategy(objective=EqualWeight(), min_weight=0.25, groups=groups).check_groups(ABC)
    Strategy(objective=EqualWeight(), groups=groups).check_groups(ABC)


def test_a_group_counts_what_is_stuck_outside_and_holds_when_it_cannot_be_met():
    strategy = Strategy(objective=EqualWeight(), groups={"g": Group(symbols=("A", "X"), max_weight=0.3)})
    target = strategy.decide(ABC, None, {"X": 0.2, "A": 0.8}, frozen={"X"})
    assert target.weights == pytest.approx({"X": 0.2, "A": 0.1, "B": 0.35, "C": 0.35}, abs=1e-6)
    assert target.binding == ("groups.g.max_weight",)
    with pytest.raises(SolveError, match=r"groups\.g\.max_weight cannot be met"):
        strategy.decide(ABC, None, {"X": 0.4, "A": 0.6}, frozen={"X"})


def test_the_turnover_cap_gives_way_to_the_weight_limits_and_counts_forced_sales():
    strategy = Strategy(objective=EqualWeight(), max_weight=0.6, max_turnover=0.3)
    relaxed = strategy.decide(ABC, None, {"A": 1.0})
    assert relaxed.weights == pytest.approx({"A": 0.6, "B": 0.2, "C": 0.2}, abs=1e-6)
    assert "max_turnover was relaxed to 0.8000" in relaxed.note
    capped = strategy.decide(ABC, None, {"A": 0.6, "B": 0.3, "dropped": 0.1})
    assert capped.weights == pytest.approx({"A": 0.55, "B": 0.3, "C": 0.15, "dropped": 0}, abs=1e-6)
    assert (capped.note, capped.binding) == (None, ("max_turnover",))


def test_a_return_out_of_reach_is_lowered_to_the_most_possible():
    strategy = Strategy(objective=MinVariance(), max_weight=0.6, min_return=1.0)
    target = strategy.decide(ABC, forecast_of(1e-4, 2e-4, 3e-4), {})
    assert target.weights == pytest.approx({"A": 0, "B": 0.4, "C": 0.6}, abs=1e-5)
    assert "min_return was relaxed from 0.275% to 0.026%" in target.note
    assert target.binding == ("max_weight (C)", "min_return")


@pytest.mark.parametrize(
    ("policy", "weights"), [("min-risk", [4 / 7, 2 / 7, 1 / 7]), ("hold", [0, 0.1, 0.9]), ("cash", [0, 0, 0])]
)
def test_a_day_without_gain_follows_the_setting(policy, weights):
    strategy = Strategy(objective=MaxSharpe(when_no_gain=policy), max_weight=0.6)
    target = strategy.decide(ABC, forecast_of(-1e-4, -1e-4, -1e-4), {"B": 0.1, "C": 0.9})
    assert [target.weights[symbol] for symbol in ABC] == pytest.approx(weights, abs=1e-6)
    assert target.note.startswith("no portfolio expects more")


def test_selection_keeps_the_nearest_and_the_farthest():
    drifts = {"far": 0.011, "I": 0.001, "near": 0.0012, "below": -0.03, "mid": 0.004, "close": 0.0}
    window = ReturnWindow(
        tuple(drifts), np.arange(20).astype("datetime64[D]"), np.tile(list(drifts.values()), (20, 1))
    )
    assert DistanceSelection(nearest=2, farthest=1).choose(window, "I") == ("below", "close", "near")
    assert DistanceSelection(nearest=0, farthest=2).choose(window, "I") == ("below", "far")


@settings(max_examples=150)
@given(st.integers(0, 10**6), st.sampled_from(list(OBJECTIVES)))
def test_every_objective_solves_awkward_problems_within_the_limits(seed, kind):
    random = np.random.default_rng(seed)
    assets, count = random.integers(1, 9), random.choice([3, 40, 400])
    symbols = tuple("ABCDEFGH"[:assets])
    returns = (random.standard_t(3, (count, assets + 1)) * 0.02 + 0.001).round(random.choice([2, 8]))
    returns[:, 0] = returns[:, random.choice([0, 0, 1])] * random.choice([1, 1, 1, 0])
    sets = [ScenarioSet(returns, 0.7), ScenarioSet(2 * returns[: count // 3 + 1], 0.3)]
    strategy = Strategy(
        objective=OBJECTIVES[kind](),
        max_weight=min(random.choice([1, 1 / assets, 1.5 / assets]), 1),
        max_turnover=random.choice([None, 0.0, 0.3]),
        min_return=[None, "mean", 1.5][random.integers(3)],
    )
    held = dict(zip(symbols, random.dirichlet(np.ones(assets)) * random.choice([0, 1, 1.002]), strict=True))
    target = strategy.decide(
        symbols, Forecast.from_sets((*symbols, "I"), sets), held, cost=random.choice([0, 1e-3]), benchmark="I"
    )
    assert sum(target.weights.values()) == pytest.approx(1, abs=1e-6)
    if strategy.max_turnover is not None and "max_turnover" not in (target.note or ""):
        assert sum(abs(target.weights[s] - held[s]) for s in symbols) <= strategy.max_turnover + 1e-5
