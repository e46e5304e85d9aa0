import math
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from brokers.money import cents


@pytest.mark.parametrize(
    ("price", "quantity", "expected"), [(1.005, 1, 101), (1.005, -1, -101), (2.675, 3, 803)]
)
def test_half_a_cent_rounds_away_from_zero_although_floats_fall_short(price, quantity, expected):
    assert cents(price, quantity) == expected


@settings(max_examples=1000)
@given(
    st.integers(1, 10**9),
    st.integers(0, 8),
    st.integers(-(10**12), 10**12),
    st.sampled_from(["1", "0.00023"]),
)
def test_cents_equal_rational_arithmetic(digits, decimals, quantity, rate):
    price = Fraction(digits, 10**decimals)
    amount = abs(price * quantity * Fraction(rate) * 100)
    expected = math.floor(amount + Fraction(1, 2)) * (1 if quantity > 0 else -1)
    assert cents(float(price), quantity, float(rate)) == expected
