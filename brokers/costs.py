"""One definition of what trading costs, for the simulator, the sizing and the optimiser."""

from dataclasses import dataclass
from functools import cached_property

from brokers.money import cents, exact

_MAX_BPS = 1000


@dataclass(frozen=True, kw_only=True)
class Costs:
    """The lot size, and the fee and slippage on each side in basis points of the value traded."""

    lot_size: int = 1
    fee_bps: float = 0.0
    slippage_bps: float = 0.0

    def __post_init__(self) -> None:
        if self.lot_size < 1:
            raise ValueError(f"lot_size must be at least 1, not {self.lot_size}")
        for name, value in (("fee_bps", self.fee_bps), ("slippage_bps", self.slippage_bps)):
            if not 0 <= value <= _MAX_BPS:
                raise ValueError(f"{name} must be from 0 to {_MAX_BPS} (1 is 0.01 %), not {value}")

    @property
    def proportional(self) -> float:
        """What one side of a trade loses, as a fraction of its value."""
        return (self.fee_bps + self.slippage_bps) / 1e4

    @cached_property
    def _fee_rate(self) -> float:
        return float(exact(self.fee_bps).scaleb(-4))

    def execute(self, quantity: int, quote: float) -> tuple[float, int, int]:
        """The price, the fee and the fall in cash (both in cents) for `quantity` shares, negative to sell."""
        if self.slippage_bps:
            slippage = self.slippage_bps if quantity > 0 else -self.slippage_bps
            quote = float(f"{quote * (1.0 + slippage / 1e4):.12g}")
        fee = cents(quote, abs(quantity), self._fee_rate)
        return quote, fee, cents(quote, quantity) + fee
