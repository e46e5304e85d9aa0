"""Admits prices and corporate actions to the history: each once, and on a live feed only if believable."""

import asyncio
import math
from collections.abc import Iterable, Mapping
from datetime import date, timedelta

from msgspec import Struct, convert, to_builtins

from daemon.market.actions import Action
from daemon.market.bars import DailyBars
from daemon.market.history import History
from daemon.store.notifier import Notifier
from daemon.store.resume import load_actions, load_prices
from daemon.store.writer import Writer

_REMEMBER_ACTIONS = timedelta(days=120)  # well past the days that a live feed is asked for again


class Suspect(Struct):
    """A symbol whose prices are withheld from `since` on. Once accepted, the next is judged by `price`."""

    since: date
    price: float
    reason: str
    is_accepted: bool = False


class Market:
    def __init__(self, history: History, store: Writer, notifier: Notifier, max_jump: float | None) -> None:
        self.history = history
        self._store, self._notifier = store, notifier
        self._limit = math.inf if max_jump is None else -math.log1p(-max_jump)
        self._suspects = convert(store.reader.json_fact("quarantine") or {}, dict[str, Suspect])
        self._seen = {action.id: action for action in load_actions(store.reader)}

    @property
    def quarantine(self) -> dict[str, Suspect]:
        return {symbol: each for symbol, each in self._suspects.items() if not each.is_accepted}

    def screen(self, bars: DailyBars) -> DailyBars:
        """The bars of the symbols in use, less those in quarantine, which a jump now sends a symbol to."""
        bars = bars.only(self.history.symbols)
        if self._limit == math.inf and not self._suspects:
            return bars
        before = to_builtins(self._suspects)
        for symbol, close in bars.closes.items():
            suspect = self._suspects.get(symbol)
            if suspect and not suspect.is_accepted:
                suspect.price = close
            elif self._jumps(symbol, close):
                last = self._reference(symbol, close)
                reason = f"{symbol} went from {last:g} to {close:g} ({close / last - 1:+.0%}) on {bars.day}"
                self._suspects[symbol] = Suspect(bars.day, close, reason)
                self._notifier.alert(
                    "quarantine", f"{reason}, and is quarantined until accepted or corrected"
                )
            else:
                self._suspects.pop(symbol, None)
        if to_builtins(self._suspects) != before:
            self._save()
        return bars.only(bars.closes.keys() - self._suspects.keys())

    def believable(self, prices: Mapping[str, float]) -> dict[str, float]:
        """For prices during the day, which alone send no symbol to quarantine."""
        known, withheld = self.history.prices, self.quarantine
        return {s: p for s, p in prices.items() if s in known and s not in withheld and not self._jumps(s, p)}

    def release(self, symbol: str, prices_were_true: bool) -> None:
        if prices_were_true:
            self._suspects[symbol].is_accepted = True
        else:
            del self._suspects[symbol]
        self._save()

    def is_suspect(self, symbol: str) -> bool:
        return symbol in self._suspects

    def is_new(self, action: Action, among: Iterable[Action]) -> bool:
        """Unseen, and of a symbol in use or one that is renamed to `among` the actions that came with it."""
        known = self.history.symbols
        in_use = action.symbol in known or any(
            a.new_symbol == action.symbol and a.symbol in known for a in among
        )
        return in_use and action.id not in self._seen

    def admit(self, action: Action) -> None:
        self._seen = {key: a for key, a in self._seen.items() if a.day > action.day - _REMEMBER_ACTIONS}
        self._seen[action.id] = action
        self._store.records.action(action)
        self.history.apply(action)

    async def restate(self, actions: Iterable[Action]) -> None:
        """Work the returns out again if any of these actions came after the prices that they affect."""
        if any(each.kind != "delisting" and each.day <= (self.history.day or date.min) for each in actions):
            await self._store.commit()
            reader, old = self._store.reader, self.history
            old.become(
                await asyncio.to_thread(
                    lambda: History(old.symbols, old.depth, load_prices(reader), load_actions(reader))
                )
            )

    def _reference(self, symbol: str, default: float) -> float:
        suspect = self._suspects.get(symbol)
        return suspect.price if suspect else self.history.prices.get(symbol, default)

    def _jumps(self, symbol: str, price: float) -> bool:
        return abs(math.log(price / self._reference(symbol, price))) > self._limit

    def _save(self) -> None:
        self._store.records.json_fact("quarantine", to_builtins(self._suspects))
