"""R-vines and C-vines on pyvinecopulib (Siqueira 2023). Parameters come from inverting Kendall's tau."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import combinations
from typing import Any, ClassVar, Self

import numpy as np
from scipy import special

from riskmodels.arrays import Floats
from riskmodels.copulas.copula import DEFAULTS, Copula, CopulaOptions
from riskmodels.copulas.vine_sampling import inverse_rosenblatt
from riskmodels.draws import Draws
from riskmodels.model import FitError, State
from riskmodels.parallel import CORES, parallel_map

_EDGE = 1e-10


def _library() -> Any:
    import pyvinecopulib  # it brings matplotlib, which no other model should wait for

    return pyvinecopulib


@dataclass(frozen=True, eq=False)
class RVineCopula(Copula):
    """Dissmann's selection: each tree is the spanning tree of the strongest taus."""

    cadences: ClassVar[tuple[int, int]] = (21, 126)
    has_structure: ClassVar[bool] = True
    vine: Any

    @classmethod
    def fit(cls, scores: Floats, options: CopulaOptions = DEFAULTS, start: Self | None = None) -> Self:
        """With `start`, its trees and pair families stay and only their parameters are estimated."""
        try:
            if start is None:
                return cls(cls._select(_uniforms(scores), options))
            vine = _library().Vinecop.from_json(start._json)
            vine.fit(_uniforms(scores), _controls(options, len(scores)))
        except RuntimeError as error:
            raise FitError(f"the vine could not be fitted: {error}") from error
        return cls(vine)

    @classmethod
    def _select(cls, uniforms: Floats, options: CopulaOptions) -> Any:
        return _library().Vinecop.from_data(uniforms, _controls(options, uniforms.shape[1]))

    def sample(self, symbols: tuple[str, ...], draws: Draws) -> list[tuple[float, Floats]]:
        uniforms = inverse_rosenblatt(self.vine, _uniforms(draws.by_symbol(symbols)).T)
        return [(1.0, special.ndtri(np.clip(np.nan_to_num(uniforms, nan=0.5), _EDGE, 1.0 - _EDGE)))]

    @cached_property
    def _json(self) -> str:
        return self.vine.to_json()

    def state(self) -> State:
        return {"vine": self._json}

    @classmethod
    def from_state(cls, state: State) -> Self:
        return cls(_library().Vinecop.from_json(state["vine"]))

    def summary(self) -> dict[str, float | str]:
        return self._summary

    @cached_property
    def _summary(self) -> dict[str, float | str]:
        counts = Counter(family.name for tree in self.vine.families for family in tree)
        pairs = ", ".join(
            f"{count} {name}" for name, count in sorted(counts.items(), key=lambda item: -item[1])
        )
        return {"trees": self.vine.trunc_lvl, "pairs": pairs}


class CVineCopula(RVineCopula):
    """Each tree is a star, around the variable with the strongest taus given the earlier roots."""

    @classmethod
    def _select(cls, uniforms: Floats, options: CopulaOptions) -> Any:
        pv, columns = _library(), dict(enumerate(uniforms.T, start=1))
        criterion = "mbic" if options.criterion == "mbicv" else "aic"
        trees: dict[int, dict[int, Any]] = {}  # by root, then by its partner
        while len(columns) > 1 and len(trees) < (options.truncation or uniforms.shape[1]):
            root, prior = _strongest(columns), 0.9 ** (len(trees) + 1)  # of dependence, as in mBICv
            controls = pv.FitControlsBicop(
                pv.families.itau, "itau", selection_criterion=criterion, psi0=prior
            )
            data = {name: np.column_stack([u, columns[root]]) for name, u in columns.items() if name != root}
            fits = parallel_map(partial(pv.Bicop.from_data, controls=controls), list(data.values()))
            is_optional = trees and criterion == "mbic" and not options.truncation
            if is_optional and sum(fit.mbic(psi0=prior) for fit in fits) >= 0.0:
                break
            trees[root] = dict(zip(data, fits, strict=True))
            columns = {name: fit.hfunc2(data[name]) for name, fit in trees[root].items()}
        order = [*columns, *reversed(trees)]
        pairs = [[tree[name] for name in order if name in tree] for tree in trees.values()]
        return pv.Vinecop.from_structure(pv.CVineStructure(order, len(trees)), pair_copulas=pairs)


def _strongest(columns: dict[int, Floats]) -> int:
    strength, pairs = dict.fromkeys(columns, 0.0), list(combinations(columns, 2))
    wdm = _library().utils.wdm
    taus = parallel_map(lambda pair: wdm(columns[pair[0]], columns[pair[1]], "kendall"), pairs)
    for pair, tau in zip(pairs, np.nan_to_num(taus), strict=True):
        for variable in pair:
            strength[variable] += abs(tau)
    return max(strength, key=strength.__getitem__)


def _controls(options: CopulaOptions, size: int) -> Any:
    return _library().FitControlsVinecop(
        family_set=_library().families.itau,
        parametric_method="itau",
        selection_criterion=options.criterion,
        trunc_lvl=options.truncation or size,
        select_trunc_lvl=options.criterion == "mbicv" and not options.truncation,
        num_threads=CORES,
    )


def _uniforms(scores: Floats) -> Floats:
    return np.clip(special.ndtr(scores), _EDGE, 1.0 - _EDGE).T
