"""Which symbols have prices that a risk model can be trusted on."""

from collections.abc import Container, Sequence
from dataclasses import dataclass

import numpy as np

from daemon.market.history import History
from daemon.market.members import NOT_A_MEMBER

_COMPLETE_SHARE = 0.8  # of the window's days, on which every modelled symbol must have a price
_FLAT_DAYS = 10


@dataclass(frozen=True)
class Universe:
    symbols: tuple[str, ...]
    excluded: dict[str, str]  # symbol -> why


def select_universe(
    history: History, symbols: Sequence[str], window: int, members: Container[str] | None = None
) -> Universe:
    """With a `window` of zero there is no model, and one price is enough."""
    if members is not None:
        found = select_universe(history, [symbol for symbol in symbols if symbol in members], window)
        return Universe(
            found.symbols, found.excluded | {s: NOT_A_MEMBER for s in symbols if s not in members}
        )
    if not (window or history.ended) and all(map(history.prices.__contains__, symbols)):
        return Universe(tuple(symbols), {})
    excluded = {s: "no price yet" for s in symbols if s not in history.prices}
    excluded |= dict.fromkeys(history.ended.intersection(symbols), "delisted or merged")
    if window:
        excluded = {s: "too little history" for s in symbols if history.age(s) < window} | excluded
        if candidates := [symbol for symbol in symbols if symbol not in excluded]:
            excluded |= _untrustworthy(history, candidates, window)
    return Universe(tuple(symbol for symbol in symbols if symbol not in excluded), excluded)


def _untrustworthy(history: History, symbols: list[str], window: int) -> dict[str, str]:
    returns = history.window(symbols, window).returns
    # A price that the vendor carried forward looks riskless, and an optimiser would pile into it.
    unchanged = returns == 0.0
    flat = (unchanged.mean(axis=0) > 0.5) | unchanged[-_FLAT_DAYS:].all(axis=0)
    found = {symbols[column]: "its price hardly changes" for column in np.flatnonzero(flat)}

    missing = np.isnan(returns) & ~flat
    while missing.any(axis=1).mean() > 1.0 - _COMPLETE_SHARE:
        worst = int(missing.sum(axis=0).argmax())
        found[symbols[worst]] = "too many days without a price"
        missing[:, worst] = False
    return found
