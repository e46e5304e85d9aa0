"""Each file in `files` is in some vendor's layout, beside the closes that it holds."""

import csv
from pathlib import Path

import pytest

from tests.daemon.pricefiles.support import invoke, shown

FOLDER = Path(__file__).parent / "files"


@pytest.mark.parametrize("name", sorted(p.name for p in FOLDER.iterdir() if ".expected" not in p.name))
def test_the_closes(name):
    with (FOLDER / name).with_suffix(".expected.csv").open() as file:
        expected = list(csv.DictReader(file))
    assert [{key: row[key] for key in expected[0]} for row in shown(FOLDER / name)] == expected


@pytest.mark.parametrize("name", ["yfR_full.csv", "AAA_xetra.csv", "databento_fixed.csv"])
def test_the_rest_of_the_bar(name):
    first = shown(FOLDER / name)[0]
    assert [first[key] for key in ("open", "high", "low", "volume")] == ["100", "101.5", "99.5", "1000"]


def test_a_dividend_beside_an_unadjusted_close_is_paid():
    assert "basis raw" in invoke(FOLDER / "sharadar_old.csv").stderr
    paid = {
        row["time"]: row["dividend"] for row in shown(FOLDER / "sharadar_old.csv") if row["dividend"] != "0"
    }
    assert paid == {"2024-03-14": "1.5"}


def test_returns_that_are_not_those_of_the_prices_make_no_action():
    assert {(row["dividend"], row["split"]) for row in shown(FOLDER / "crsp_daily.csv")} == {("0", "1")}
    assert "(BBB): the returns do not fit the prices" in invoke(FOLDER / "crsp_daily.csv").stderr
