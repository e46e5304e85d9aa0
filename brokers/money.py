"""Exact money: Decimal throughout, rounded to the cent once for each fill."""

from decimal import ROUND_HALF_UP, Decimal

CENT = Decimal("0.01")
ZERO = Decimal(0)


def to_cent(amount: Decimal) -> Decimal:
    """Halves go away from zero, so a purchase and a sale of the same value round alike."""
    return amount.quantize(CENT, ROUND_HALF_UP)


def exact(price: float) -> Decimal:
    """The decimal that was written in the price file, not the binary fraction nearest to it."""
    return Decimal(repr(price))


def cents(amount: Decimal) -> int:
    """`amount` rounded to the cent, as a whole number of cents."""
    return int((amount * 100).to_integral_value(ROUND_HALF_UP))
