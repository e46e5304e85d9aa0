"""One definition of what trading costs, for the simulator, the sizing and the optimiser."""

from dataclasses import dataclass
from decimal import Context, Decimal
from functools import cached_property

from brokers.money import ZERO, to_cent

# Twelve digits survive the round trip through a float, which is how prices are stored.
_PRICE_DIGITS = Context(prec=12)
_MAX_BPS = 1000


@dataclass(frozen=True, kw_only=True)
class Costs:
    """The lot size, and the fee and slippage on each side in basis points of the value traded."""

    lot_size: int = 1
    fee_bps: Decimal = ZERO
    slippage_bps: Decimal = ZERO

    def __post_init__(self) -> None:
        if self.lot_size < 1:
            raise ValueError(f"lot_size must be at least 1, not {self.lot_size}")
        for name, value in (("fee_bps", self.fee_bps), ("slippage_bps", self.slippage_bps)):
            if not 0 <= value <= _MAX_BPS:
                raise ValueError(f"{name} must be from 0 to {_MAX_BPS} (1 is 0.01 %), not {value}")

    @cached_property
    def _rates(self) -> tuple[Decimal, Decimal]:
        return Decimal(self.fee_bps).scaleb(-4), Decimal(self.slippage_bps).scaleb(-4)

    @cached_property
    def proportional(self) -> float:
        """What one side of a trade loses, as a fraction of its value."""
        return float(sum(self._rates))

    def execute(self, quantity: int, quote: Decimal) -> tuple[Decimal, Decimal, Decimal]:
        """The price, the fee and the fall in cash for `quantity` shares (negative to sell) at `quote`."""
        fee_rate, slippage = self._rates
        if slippage:
            quote = _PRICE_DIGITS.multiply(quote, 1 + slippage if quantity > 0 else 1 - slippage)
        value = quote * quantity
        fee = to_cent(abs(value) * fee_rate)
        return quote, fee, to_cent(value) + fee
