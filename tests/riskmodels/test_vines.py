import numpy as np
import pytest
import pyvinecopulib as pv
from scipy import special, stats

from riskmodels.copulas.copula import CopulaOptions
from riskmodels.copulas.vine import CVineCopula, RVineCopula
from riskmodels.copulas.vine_sampling import inverse_rosenblatt
from riskmodels.draws import Draws


def pair(family, parameter, rotation=0):
    return pv.Bicop.from_family(getattr(pv.BicopFamily, family), rotation, np.array([[parameter]]))


def simulate(structure, trees, days=4000, seed=1):
    vine = pv.Vinecop.from_structure(structure, pair_copulas=trees)
    return np.ascontiguousarray(special.ndtri(vine.sample(days, seeds=[seed])).T)


def edges(vine, tree):
    order = vine.order
    return {
        frozenset((order[edge], vine.structure.struct_array(tree, edge))): vine.get_pair_copula(tree, edge)
        for edge in range(vine.dim - 1 - tree)
    }


CHAIN = pv.DVineStructure([1, 2, 3, 4], 1), [[pair("clayton", 2.0), pair("gumbel", 2.0), pair("frank", -6.0)]]


def test_an_r_vine_recovers_a_chain_with_its_families_and_stops_there():
    vine = RVineCopula.fit(simulate(*CHAIN)).vine
    found = edges(vine, 0)
    links = [frozenset((k, k + 1)) for k in (1, 2, 3)]
    assert [found[link].family.name for link in links] == ["clayton", "gumbel", "frank"]
    assert [found[link].parameters.item() for link in links] == pytest.approx([2, 2, -6], rel=0.08)
    assert vine.npars == 3


def test_a_c_vine_recovers_the_root_of_each_tree():
    trees = [[pair("gaussian", 0.75)] * 4, [pair("clayton", 0.6)] * 3]
    vine = CVineCopula.fit(simulate(pv.CVineStructure([1, 5, 3, 2, 4], 2), trees)).vine
    assert vine.order[-2:] == [2, 4]
    assert [each.tau for each in edges(vine, 1).values()] == pytest.approx([0.6 / 2.6] * 3, abs=0.03)


@pytest.mark.parametrize("kind", [RVineCopula, CVineCopula])
def test_a_refit_keeps_the_structure_and_moves_the_parameters(kind):
    old = kind.fit(simulate(*CHAIN))
    before = old.state()
    new = kind.fit(simulate(pv.DVineStructure([3, 1, 4, 2], 1), CHAIN[1], seed=2), CopulaOptions(), old)
    assert (new.vine.matrix == old.vine.matrix).all()
    assert new.vine.families == old.vine.families
    assert abs(new.vine.get_tau(0, 0) - old.vine.get_tau(0, 0)) > 0.05
    assert kind(old.vine).state() == before


@pytest.mark.parametrize(
    ("kind", "structure"), [(RVineCopula, CHAIN[0]), (CVineCopula, pv.CVineStructure([3, 1, 4, 2], 1))]
)
def test_samples_reproduce_the_taus_of_the_data(kind, structure):
    scores = simulate(structure, CHAIN[1])
    ((_, sampled),) = kind.fit(scores).sample(tuple("ABCD"), Draws("key", 5000))
    for i, j in [(0, 1), (2, 3), (0, 3)]:
        taus = [stats.kendalltau(each[i], each[j]).statistic for each in (scores, sampled)]
        assert taus[0] == pytest.approx(taus[1], abs=0.04)


@pytest.mark.parametrize("trees", [2, 7])
@pytest.mark.parametrize("seed", range(3))
def test_sampling_equals_the_librarys_on_any_structure(trees, seed):
    random = np.random.default_rng(seed)
    kinds = [
        pair("frank", 4.0),
        pair("frank", -2.0),
        pair("clayton", 1.0, 90),
        pair("joe", 1.5, 270),
        pv.Bicop(),
    ]
    pairs = [[kinds[random.integers(5)] for _ in range(7 - tree)] for tree in range(trees)]
    structure = pv.RVineStructure.sample(8, seeds=[seed])
    structure.truncate(trees)
    vine, uniforms = pv.Vinecop.from_structure(structure, pair_copulas=pairs), random.random((8, 500))
    np.testing.assert_allclose(
        inverse_rosenblatt(vine, uniforms), vine.inverse_rosenblatt(uniforms.T).T, atol=1e-7
    )


def test_a_c_vine_is_the_one_that_the_library_fits_to_its_structure():
    trees = [[pair("clayton", 2.0, 90), pair("gumbel", 2.0, 270)] * 2, [pair("clayton", 1.0, 270)] * 3]
    scores = simulate(pv.CVineStructure([1, 5, 3, 2, 4], 2), trees)
    ours, uniforms = CVineCopula.fit(scores).vine, special.ndtr(scores).T
    controls = pv.FitControlsVinecop(
        pv.families.itau, "itau", selection_criterion="mbicv", select_trunc_lvl=True
    )
    theirs = pv.Vinecop.from_data(uniforms, controls, structure=pv.CVineStructure(ours.order))
    assert (ours.trunc_lvl, ours.families) == (theirs.trunc_lvl, theirs.families)
    assert ours.loglik(uniforms) == pytest.approx(theirs.loglik(uniforms))
