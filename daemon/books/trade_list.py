"""Orders as a person would place them."""

from collections.abc import Iterable, Iterator

from msgspec import Struct

from brokers.money import cents


class Ticket(Struct, frozen=True):
    """`ticker` is what to type: on B3, an odd lot trades under the `symbol` with an F."""

    portfolio: str
    symbol: str
    side: str
    quantity: int
    price: float
    value: float
    ticker: str

    def __str__(self) -> str:
        return f"{self.side} {self.quantity:,} {self.ticker} at {self.price:,.2f} = {self.value:,.2f}"


def trade_list(portfolio: str, trades: Iterable[tuple[str, int, float, int]]) -> list[Ticket]:
    """From symbols, shares, prices and B3's lots (1 elsewhere). Sales come first: they pay for the rest."""

    def tickets(symbol: str, shares: int, price: float, lot: int) -> Iterator[Ticket]:
        side, odd = "BUY" if shares > 0 else "SELL", abs(shares) % lot
        for count, ticker in ((abs(shares) - odd, symbol), (odd, f"{symbol}F")):
            if count:
                yield Ticket(portfolio, symbol, side, count, price, cents(price, count) / 100, ticker)

    return [each for trade in sorted(trades, key=lambda t: (t[1] > 0, t[0])) for each in tickets(*trade)]
