from fractions import Fraction

import pytest

from daemon.market.actions import parse_ratio, split_ratio


@pytest.mark.parametrize(
    ("value", "ratio"),
    [
        (7.00000700001, "7"),
        (0.3333, "1/3"),
        (0.142857, "1/7"),
        (1.05, "21/20"),
        (1.0204, "2551/2500"),
        (0.0333, "1/30"),
    ],
)
def test_a_vendors_decimal_becomes_an_exact_ratio(value, ratio):
    assert split_ratio(value) == Fraction(ratio)


@pytest.mark.parametrize("text", ["", "0", "1:0", "-2:1", "two", "nan", "inf:1", "1:2:3"])
def test_impossible_ratios_are_refused(text):
    with pytest.raises(ValueError, match="not a split ratio"):
        parse_ratio(text)
