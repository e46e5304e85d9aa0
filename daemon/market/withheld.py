"""What the feed has said and the books have not taken. Stored as JSON: add fields with defaults."""

from datetime import date

from msgspec import Struct

from daemon.market.notices import Notice


class Suspect(Struct):
    """An instrument whose closes are withheld from `since` on. `price` is the latest of them."""

    since: date
    price: float
    reason: str
    is_accepted: bool = False
    is_contradiction: bool = False  # its actions are to blame


class Withheld(Struct):
    suspects: dict[str, Suspect] = {}
    notices: list[Notice] = []  # that await a close, in order
    refused: list[Notice] = []  # by the operator
    wrong_to: dict[str, date] = {}  # the operator has called the jumps up to this day errors
    rewritten_to: dict[str, date] = {}  # the stored closes up to this day stand
    presumed: dict[str, date] = {}  # closed out for want of prices, and not heard of since

    @property
    def quarantine(self) -> dict[str, Suspect]:
        return {symbol: each for symbol, each in self.suspects.items() if not each.is_accepted}

    @property
    def since(self) -> date:
        """The first day that is still in question."""
        days = [*(each.since for each in self.suspects.values()), *(each.day for each in self.notices)]
        return min(days, default=date.max)
