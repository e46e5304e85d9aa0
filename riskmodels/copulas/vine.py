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
        pv, uniforms = _library(), _uniforms(scores)
        controls = pv.FitControlsVinecop(
            family_set=pv.families.itau,
            parametric_method="itau",
            selection_criterion=options.criterion,
            trunc_lvl=options.truncation or len(scores),
            select_trunc_lvl=options.criterion == "mbicv" and not options.truncation,
            num_threads=CORES,
        )
        try:
            if start is None:
                return cls(
                    pv.Vinecop.from_data(uniforms, controls, structure=cls._structure(uniforms, options))
                )
            vine = pv.Vinecop.from_json(start._json)
            vine.fit(uniforms, controls)
        except RuntimeError as error:
            raise FitError(f"the vine could not be fitted: {error}") from error
        return cls(vine)

    @classmethod
    def _structure(cls, uniforms: Floats, options: CopulaOptions) -> Any:
        return None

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
    def _structure(cls, uniforms: Floats, options: CopulaOptions) -> Any:
        pv, columns, roots = _library(), dict(enumerate(uniforms.T, start=1)), list[int]()
        criterion = "mbic" if options.criterion == "mbicv" else "aic"
        while len(columns) > 1 and len(roots) < (options.truncation or uniforms.shape[1]):
            strength = dict.fromkeys(columns, 0.0)
            taus = parallel_map(
                lambda xy: pv.utils.wdm(*xy, "kendall"), list(combinations(columns.values(), 2))
            )
            for pair, tau in zip(combinations(columns, 2), np.nan_to_num(taus), strict=True):
                for variable in pair:
                    strength[variable] += abs(tau)
            roots.append(max(strength, key=strength.__getitem__))
            root = columns.pop(roots[-1])
            prior = 0.9 ** len(roots)  # of dependence in this tree, as in mBICv
            controls = pv.FitControlsBicop(
                pv.families.itau, "itau", selection_criterion=criterion, psi0=prior
            )
            data = [np.column_stack([root, column]) for column in columns.values()]
            fits = parallel_map(partial(pv.Bicop.from_data, controls=controls), data)
            if all(fit.family == pv.BicopFamily.indep for fit in fits):
                break
            columns = {name: fit.hfunc1(pair) for name, fit, pair in zip(columns, fits, data, strict=True)}
        return pv.CVineStructure([*columns, *reversed(roots)], max(len(roots), 1))


def _uniforms(scores: Floats) -> Floats:
    return np.clip(special.ndtr(scores), _EDGE, 1.0 - _EDGE).T
