"""A slow copula takes symbols in and lets them go without being selected again."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from riskmodels import GarchCopula
from riskmodels.copulas import COPULAS

RNG = np.random.default_rng(4)
RETURNS = pd.DataFrame(
    0.01 * (RNG.normal(size=(520, 1)) * [0.5, 0.5, 0.5, 1.5, 1.5, 1.5] + RNG.normal(size=(520, 6))),
    pd.bdate_range("2020", periods=520),
    list("ABCDEF"),
)
DAYS = ["ABDE", "ABDEF", "ABCEF", "ABCEF", "ABCEF", "ABCDEF", "ABDE"]  # the fifth has a refit


def settings_of(copula, **keys):
    groups = {"groups": 2} if copula == "factor" else {}
    return GarchCopula(window=500, mean="zero", copula=copula, refit_every=4, scenarios=3000, **groups | keys)


def taus(values):
    return pd.DataFrame(values).corr("spearman").to_numpy()


@pytest.mark.parametrize("copula", ["r-vine", "c-vine", "factor"])
def test_the_structure_is_chosen_once_and_every_symbol_keeps_its_dependence(copula, monkeypatch):
    kind, starts = COPULAS[copula], []
    fit = kind.fit
    monkeypatch.setattr(kind, "fit", lambda *given: starts.append(given[2]) or fit(*given))
    model = settings_of(copula).build()
    for end, symbols in enumerate(DAYS, 500):
        table = RETURNS.iloc[:end][list(symbols)]
        assert model.update(table) == ()
        scenarios = model.forecast().pooled[0]
        np.testing.assert_allclose(taus(scenarios), taus(table), atol=0.15)
        np.testing.assert_allclose(scenarios.std(axis=0), table.std(), rtol=0.2)
    assert [start is None for start in starts] == [True, False]


def test_a_vines_own_symbols_keep_their_draws_as_others_come_and_go():
    model, first = settings_of("r-vine").build(), []
    for end, symbols in enumerate(DAYS[:3], 500):
        model.update(RETURNS.iloc[:end][list(symbols)])
        first.append(stats.rankdata(model.forecast().pooled[0][:, symbols.index("E")]))
    assert (first[0] == first[1]).all()
    assert (first[0] == first[2]).all()


@pytest.mark.parametrize("copula", ["r-vine", pytest.param("factor", marks=pytest.mark.slow)])
def test_a_restart_meanwhile_changes_nothing(copula):
    unbroken, state = settings_of(copula).build(), {}
    for end, symbols in enumerate(DAYS, 500):
        restored = settings_of(copula).build()
        restored.restore(state)
        for model in (unbroken, restored):
            model.update(RETURNS.iloc[:end][list(symbols)])
        assert (unbroken.forecast().pooled[0] == restored.forecast().pooled[0]).all()
        state = json.loads(json.dumps(restored.state()))


@pytest.mark.parametrize(("symbols", "every"), [("ABCD", 1), ("ADEF", 100)])
def test_the_vine_takes_them_in_when_it_is_due_or_most_are_new(symbols, every):
    model = settings_of("r-vine", reselect_every=every).build()
    model.update(RETURNS.iloc[:500][list("ABC")])
    model.update(RETURNS.iloc[:501][list(symbols)])
    assert (model.state()["copula"]["variables"], model.state()["copula"]["joined"]) == ([], None)
