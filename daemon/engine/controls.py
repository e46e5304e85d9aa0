"""Carries out the operator's requests. Each is answered in the commit that holds its effects."""

from collections.abc import Awaitable, Callable, Sequence
from typing import Literal

from daemon.engine.screen import Market
from daemon.market.actions import Action, parse_ratio
from daemon.portfolio.book import Context
from daemon.portfolio.portfolio import Portfolio
from daemon.portfolio.reconciliation import accept_cash, accept_shares
from daemon.store.requests import Request, pending_requests

_MODES: dict[str, Literal["active", "paused", "liquidating"]] = {
    "pause": "paused",
    "resume": "active",
    "liquidate": "liquidating",
}


class Controls:
    def __init__(
        self,
        portfolios: Sequence[Portfolio],
        market: Market,
        context: Context,
        book_actions: Callable[[list[Action]], Awaitable[None]],
    ) -> None:
        self._portfolios, self._market, self._context = portfolios, market, context
        self._book_actions = book_actions
        self._last_id = 0

    async def obey(self) -> None:
        for number, request in pending_requests(self._context.store.reader, self._last_id):
            self._last_id = number
            chosen = [each for each in self._portfolios if request.portfolio in (None, each.name)]
            actions: list[Action] = []
            if request.command in _MODES:
                for portfolio in chosen:
                    await portfolio.set_mode(_MODES[request.command])
                outcomes = [f"{portfolio.name} is {_MODES[request.command]}" for portfolio in chosen]
            elif request.command == "accept":
                outcomes = self._accept(request.symbol, chosen, f"request {number}")
            else:
                outcomes = self._correct(request, actions)
            outcome = "; ".join(outcomes) or f"there is nothing to {request.command}"
            self._context.store.records.answer(number, bool(outcomes), outcome)
            self._context.notifier.note("operator", f"{request}: {outcome}")
            await self._book_actions(actions)

    def _accept(self, symbol: str | None, portfolios: Sequence[Portfolio], reference: str) -> list[str]:
        books = [portfolio.book for portfolio in portfolios]
        if symbol is None:
            return [accept_cash(book, reference) for book in books if book.state.cash_difference_cents]
        outcomes = []
        for book in (book for book in books if symbol in book.state.differences):
            if symbol in self._context.history.prices:  # shares without a price could not be valued
                outcomes.append(accept_shares(book, symbol, reference))
        if symbol in self._market.quarantine:
            self._market.release(symbol, prices_were_true=True)
            outcomes.append(f"the move in {symbol} is taken as real, from its next close")
        return outcomes

    def _correct(self, request: Request, actions: list[Action]) -> list[str]:
        symbol = request.symbol or ""
        if (suspect := self._market.quarantine.get(symbol)) is None:
            return []
        self._market.release(symbol, prices_were_true=False)
        if request.split:
            actions.append(Action("split", symbol, suspect.since, ratio=parse_ratio(request.split)))
        if request.dividend:
            actions.append(Action("dividend", symbol, suspect.since, amount=request.dividend))
        booked = " and ".join(f"a {action.kind}" for action in actions) or "nothing"
        return [f"{symbol} leaves quarantine with {booked} booked on {suspect.since}"]
