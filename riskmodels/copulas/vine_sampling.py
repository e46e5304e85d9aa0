"""A vine's inverse Rosenblatt transform, from its pair copulas.

pyvinecopulib has one, but inverts Frank's h-function by bisection, which took three quarters of the time on
real vines. That inverse has a closed form. The other families are left to the library.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from riskmodels.arrays import Floats
from riskmodels.parallel import CORES, parallel_map

_MOST_AT_ONCE = 5000  # scenarios; every pair keeps two arrays of this length


def inverse_rosenblatt(vine: Any, uniforms: Floats) -> Floats:
    """Independent `uniforms`, shape (variables, scenarios), made dependent."""
    order, structure = list(vine.order), vine.structure
    columns = []  # each variable with its partners and pair copulas, tree by tree, in the order of drawing
    for edge in reversed(range(len(order))):
        trees = range(min(vine.trunc_lvl, len(order) - 1 - edge))
        columns.append(
            (order[edge], [(structure.struct_array(t, edge), vine.get_pair_copula(t, edge)) for t in trees])
        )
    parts = np.array_split(uniforms, max(CORES, uniforms.shape[1] // _MOST_AT_ONCE), axis=1)
    return np.hstack(parallel_map(partial(_transform, columns), parts))


def _transform(columns: list[tuple[int, list[tuple[int, Any]]]], uniforms: Floats) -> Floats:
    # A variable's conditional uniform given a set of others. Many are never needed, so all are lazy.
    known: dict[tuple[int, frozenset[int]], Callable[[], Floats]] = {}
    result = np.empty(uniforms.shape)
    for variable, pairs in columns:
        value, given = uniforms[variable - 1], frozenset(partner for partner, _ in pairs)
        for partner, pair in reversed(pairs):
            known[variable, given] = value.view
            given -= {partner}
            other = known[partner, given]()
            value = _invert(pair, value, other)
            known[partner, given | {variable}] = cache(partial(pair.hfunc1, np.array([value, other]).T))
        known[variable, given], result[variable - 1] = value.view, value
    return result


def _invert(pair: Any, value: Floats, other: Floats) -> Floats:
    """The pair's first uniform, whose distribution given the `other` is at `value`."""
    if pair.family.name == "indep":
        return value
    if pair.family.name != "frank" or not 1e-6 < abs(theta := pair.parameters.item()) < 15.0:
        return pair.hinv2(np.array([value, other]).T)
    return -np.log1p(value * np.expm1(-theta) / (value + (1.0 - value) * np.exp(-theta * other))) / theta
