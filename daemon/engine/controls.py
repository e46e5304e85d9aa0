"""Carries out the operator's requests. Each is answered in the commit that holds its effects."""

from collections.abc import Awaitable, Callable, Sequence

from daemon.engine.screen import Market
from daemon.market.actions import Action, parse_ratio
from daemon.portfolio.book import Book, Context
from daemon.portfolio.portfolio import Mode, Portfolio
from daemon.portfolio.venues.reconciliation import accept_cash, accept_shares
from daemon.store.requests import Request, pending_requests

_MODES: dict[str, Mode] = {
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
            failures: list[str] = []
            if request.command in _MODES:
                outcomes = [await self._set_mode(portfolio, _MODES[request.command]) for portfolio in chosen]
            elif request.command == "accept":
                outcomes = await self._accept(request.symbol, chosen, f"request {number}", failures)
            else:
                outcomes = self._correct(request, actions)
            outcome = "; ".join(outcomes + failures) or f"there is nothing to {request.command}"
            self._context.store.records.answer(number, bool(outcomes), outcome)
            self._context.notifier.note("operator", f"{request}: {outcome}")
            await self._book_actions(actions)

    @staticmethod
    async def _set_mode(portfolio: Portfolio, mode: Mode) -> str:
        await portfolio.set_mode(mode)
        problems = (portfolio.venue.problems() or {}).values()
        return "".join([f"{portfolio.name} is {mode}", *(f", though {problem}" for problem in problems)])

    async def _accept(
        self, symbol: str | None, portfolios: Sequence[Portfolio], reference: str, failures: list[str]
    ) -> list[str]:
        """A difference is measured again first, since it may have changed or gone."""
        books, outcomes = [], []
        for portfolio in (each for each in portfolios if _differs(each.book, symbol)):
            if why := await portfolio.venue.reconcile():
                failures.append(f"{portfolio.name} cannot be compared with its broker now ({why}). Try again")
            elif _differs(portfolio.book, symbol):
                books.append(portfolio.book)
            else:
                outcomes.append(f"{portfolio.name} agrees with its broker again, so nothing was booked")
        # Nothing waits from here on, so the entries and the answer reach the disk together.
        if symbol is None:
            return outcomes + [accept_cash(book, reference) for book in books]
        if symbol in self._context.history.prices:  # shares without a price could not be valued
            outcomes += [accept_shares(book, symbol, reference) for book in books]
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


def _differs(book: Book, symbol: str | None) -> bool:
    """From the broker, in the shares of `symbol` or else in cash."""
    return symbol in book.state.differences if symbol else bool(book.state.cash_difference_cents)
