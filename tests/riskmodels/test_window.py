"""The model classes take returns in the forms that people have them in."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from riskmodels import MODELS, ReturnWindow
from strategies import MinCVaR, Strategy
from tests.support import ROOT, sample_prices, sample_returns, window_of

RETURNS = sample_returns(3).iloc[:260].pipe(lambda table: table.set_axis(pd.to_datetime(table.index)))
DAYS = RETURNS.index
DATES = {
    "index": DAYS,
    "values": DAYS.values,
    "dates": list(DAYS.date),
    "datetimes": (DAYS + pd.Timedelta(hours=16)).to_pydatetime(),
    "east of Greenwich": DAYS.tz_localize("Asia/Tokyo"),
    "late in the west": (DAYS + pd.Timedelta(hours=23)).tz_localize("America/Sao_Paulo"),
    "series": DAYS.to_series(),
    "periods": DAYS.to_period("D"),
    "text": tuple(DAYS.strftime("%Y-%m-%d %H:%M")),
    "numbers": DAYS.strftime("%Y%m%d").astype(int),
    "scalars": list(DAYS.values),
}


def assert_same(window):
    expected = window_of(RETURNS)
    assert repr(window.symbols) == repr(expected.symbols)
    assert window.dates.dtype == "datetime64[D]"
    assert (window.dates == expected.dates).all()
    assert (window.returns == expected.returns).all()


@pytest.mark.parametrize("dates", DATES.values(), ids=DATES)
def test_any_type_of_date_gives_the_same_window(dates):
    assert_same(ReturnWindow(RETURNS.columns, dates, RETURNS))


def test_symbols_and_returns_may_come_in_any_container_or_order():
    assert_same(ReturnWindow(np.array(list(RETURNS)), DAYS, RETURNS.to_numpy().tolist()))
    assert_same(ReturnWindow(list(RETURNS), DAYS, RETURNS.iloc[:, ::-1]))
    assert_same(ReturnWindow.of(RETURNS.iloc[::-1].astype("Float64")))
    assert ReturnWindow.of(RETURNS.AAPL).symbols == ("AAPL",)


@pytest.mark.parametrize("kind", MODELS)
def test_every_model_gives_one_portfolio_for_a_dataframe_or_a_window(kind):
    found = []
    for given in (RETURNS, window_of(RETURNS), ReturnWindow(RETURNS.columns, DAYS.values, RETURNS.values)):
        model = MODELS[kind]().build()
        model.update(given)
        found.append(Strategy(objective=MinCVaR()).decide(RETURNS.columns, model.forecast(), {}).weights)
    assert found[0] == found[1] == found[2]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (sample_prices(3, 260), '"AAPL" look like prices'),
        (sample_prices(3, 260) / 500, "look like prices"),
        (1 + RETURNS, "look like prices"),
        (RETURNS.reset_index(drop=True), "index must be its dates"),
        (RETURNS.set_axis(["A", "B", "A"], axis=1), '"A" is among the symbols twice'),
        (pd.concat([RETURNS, RETURNS.iloc[:1]]), "two rows for 2018-01-03"),
        (RETURNS.assign(AAPL=-np.inf), '"AAPL" on 2018-01-03 is infinite'),
        (RETURNS.assign(AAPL="up"), "must all be numbers"),
        (RETURNS.set_axis(DAYS.strftime("%d/%m/%Y")), "'03/01/2018' is not a date"),
        (RETURNS.iloc[:0], "not be empty"),
    ],
)
def test_what_cannot_be_daily_returns_is_refused(table, message):
    with pytest.raises(ValueError, match=message):
        MODELS["sample"]().build().update(table)


def test_a_fund_that_only_gains_is_not_taken_for_prices():
    assert ReturnWindow.of(RETURNS.assign(AAPL=0.0005)).returns[0, 0] == 0.0005


def test_the_models_do_not_import_pandas():
    code = "import sys, riskmodels; sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=False).returncode == 0
