import empyrical
import numpy as np
import pandas as pd
import pytest

from daemon.reports import periods
from daemon.reports.progress import build_progress, load_yardsticks
from daemon.reports.record import Record, Span
from daemon.store.reader import open_reader
from tests.support import FILES, portfolio, sample_prices

PRICES = sample_prices(2, 800)
CLOSES = PRICES.iloc[:, 0].set_axis(pd.to_datetime(PRICES.index))
RETURNS = CLOSES.pct_change().dropna()


def record_of(closes):
    return Record(np.array(closes.index.strftime("%Y-%m-%d"), str), closes.to_numpy(), closes.iloc[0])


@pytest.mark.parametrize("span", [Span(), Span("2018-06-14", "2020-03-10")])
@pytest.mark.parametrize(("letters", "period"), [(periods.MONTH, "monthly"), (periods.YEAR, "yearly")])
def test_calendar_returns_are_empyricals(span, letters, period):
    parts = periods.calendar_parts(record_of(CLOSES).within(span), letters)
    expected = empyrical.aggregate_returns(
        RETURNS if span == Span() else RETURNS[span.first : span.last], period
    )
    assert [part.wealth - 1.0 for part in parts.values()] == pytest.approx(expected.tolist())


def test_an_opening_day_is_a_year_only_if_it_cost_something():
    dates = np.array(["2019-12-31", "2020-01-02"])
    for first, years in ((100.0, ["2020"]), (99.0, ["2019", "2020"])):
        assert (
            list(periods.calendar_parts(Record(dates, np.array([first, 110.0]), 100.0), periods.YEAR))
            == years
        )


def test_the_worst_drawdowns_are_those_of_pandas():
    peaks = CLOSES.cummax()
    spells = sorted(
        (spell for _, spell in CLOSES.groupby(peaks)), key=lambda spell: spell.min() / spell.iloc[0]
    )
    found = periods.worst_drawdowns(record_of(CLOSES))
    assert len(found) == 5
    assert found[0]["depth"] == pytest.approx(-empyrical.max_drawdown(RETURNS))
    for each, spell in zip(found, spells, strict=False):
        later = [str(day.date()) for day in CLOSES.index[CLOSES.index > spell.index[-1]]]
        assert each == {
            "depth": pytest.approx(1.0 - spell.min() / spell.iloc[0]),
            "peak": str(spell.index[0].date()),
            "trough": str(spell.idxmin().date()),
            "recovery": later[0] if later else None,
            "days": len(spell) - (not later),
        }


def test_a_drawdown_can_begin_at_the_close_before_the_range_and_be_unfinished():
    record = record_of(pd.Series([9.0, 10.0, 8.0, 9.0], pd.bdate_range("2024-01-01", periods=4)))
    (found,) = periods.worst_drawdowns(record.within(Span("2024-01-03")))
    assert list(found.values()) == [pytest.approx(0.2), "2024-01-02", "2024-01-03", None, 2]
    assert periods.worst_drawdowns(record.within(Span("2025"))) == []


def test_rolling_volatility_is_that_of_pandas():
    expected = RETURNS.rolling(63).std().dropna() * np.sqrt(252)
    for span, wanted in (
        (Span(), expected),
        (Span("2019-03-01", "2019-04-30"), expected["2019-03":"2019-04"]),
    ):
        dates, volatility = periods.rolling_volatility(record_of(CLOSES), span)
        assert dates.tolist() == wanted.index.strftime("%Y-%m-%d").tolist()
        assert volatility == pytest.approx(wanted.to_numpy())
    assert not len(periods.rolling_volatility(record_of(CLOSES[:63]), Span())[0])


def test_a_yardstick_is_measured_between_the_portfolios_own_closes():
    late, index = record_of(CLOSES[100:200]), record_of(CLOSES**2)
    assert periods.return_alongside(late, index) == pytest.approx(
        (CLOSES.iloc[199] / CLOSES.iloc[100]) ** 2 - 1
    )
    for lacking in (CLOSES[101:], CLOSES[:199], CLOSES.drop(CLOSES.index[199])):
        assert periods.return_alongside(late, record_of(lacking)) is None


def test_the_usual_ranges_are_offered_once_the_books_are_long_enough():
    assert periods.recent_ranges("2023-01-03", "2024-03-31") == {
        "1 month": "2024-03-01",
        "Year to date": "2024-01-01",
        "1 year": "2023-04-01",
    }
    assert periods.recent_ranges("2024-12-02", "2024-12-31") == {}


def test_a_deposit_is_no_monthly_gain(workspace):
    flat = sample_prices(2, 70) * 0.0 + 10.0
    saver = portfolio("p", "equal-weight", "cash = 1000", "deposit = { amount = 500, every = 'monthly' }")
    workspace.write("market.risk_free = 0.05", FILES, saver, prices=flat).run()
    with open_reader(workspace.database) as reader:
        found = build_progress(reader, "p", Span(), load_yardsticks(reader))
    assert found["net_deposits"] == 1500
    assert list(found["months"].values()) == pytest.approx([0.0] * 4)
    assert found["drawdowns"] == []
    assert found["total"]["cash"] == pytest.approx(workspace.json("report")["cash"]["total_return"])
