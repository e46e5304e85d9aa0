from datetime import date

import pytest

from daemon.errors import InputError
from daemon.feeds.daily_files import DailyPrices
from tests.support import FILES, portfolio, sample_prices

EXPECTED = {date(2020, 1, 2): {"NA": 1234.5, "LOW": 7.0}, date(2020, 1, 13): {"NA": 11.25}}


def read(folder, content, name="prices.csv"):
    (path := folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    prices = DailyPrices()
    prices.read(path)
    return prices.days


@pytest.mark.parametrize(
    "content",
    [
        "Date,NA,LOW\n2020-01-02,1234.5,7\n2020-01-13,11.25,\n",
        ",NA,LOW\n2020-01-13 00:00:00-05:00,11.25,null\n2020-01-02 00:00:00-05:00,1234.5,7",
        "\ufeffdate , NA , LOW\r\n\r\n20200102, 1234.5, 7\r\n20200113, 11.25, #N/A\r\n,,\r\n",
        'My prices\n\nDate,NA,LOW\n01/02/2020,"$1,234.50",$7\n01/13/2020,$11.25,-\n',
        "Preços\nData;NA;LOW\n02/01/2020;1.234,50;7\n13/01/2020;11,25;\n".encode("cp1252"),
        "Date\tNA\tLOW\n2020.01.02\t1234.5\t7\n2020.01.13\t11.25\t\n".encode("utf-16"),
        "ticker,DATE,close\nNA,2020-01-02,1234.5\nLOW,2020-01-02,7\nNA,2020-01-13,11.25\nNA,2020-01-13,11.25",
    ],
)
def test_every_spelling_gives_the_same_prices(tmp_path, content):
    assert {day: bars.closes for day, bars in read(tmp_path, content).items()} == EXPECTED


def test_the_adjusted_close_is_the_price_and_the_open_is_adjusted_with_it(tmp_path):
    (bars,) = read(
        tmp_path, "Date,Open,High,Close,Adj Close,Volume\n2020-01-02,8,11,10,5,0", "PETR4.SA.csv"
    ).values()
    assert (bars.closes, bars.opens) == ({"PETR4.SA": 5}, {"PETR4.SA": 4})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no header"),
        ("2020-01-02,5\n2020-01-03,6", "no header"),
        ("Date,A\n", "holds no prices"),
        (b"PK\x03\x04\x00\x00", "not a text file"),
        ("Date,Open,High,Low\n2020-01-02,1,2,3", "no close column"),
        ("Date,A\n2020-01-02,5\n2020-01-03,abc", "line 3: 'abc' is not a number"),
        ("Date,A\n2020-01-02,5\n\n2020-01-03,0", "line 4: '0' is not a possible price"),
        ("Date,A\n2020-01-02,-5", "not a possible price"),
        ("Date,A\n2020-01-02,1e999", "not a possible price"),
        ("Date,A\n2020-02-30,5", "line 2: '2020-02-30' is not a date"),
        ("Date,A\n01/02/2020,5\n01/03/2020,5", "day-first or month-first"),
        ("Date;A\n2020-01-02;1.234", "decimals or thousands"),
        ("Date,A,B\n2020-01-02,5,25,6,5", "line 2 has 5 cells"),
        ("Date,A,B\n2020-01-02,5", "line 2 has 2 cells"),
        ("Date,A\n2020-01-02,5\n2020-01-02,6", "line 3: A closes at 6.0 on 2020-01-02, but at 5.0"),
        ("Date,Symbol,Close\n2020-01-02,,5", "cannot be a symbol"),
        ("Date,Symbol,Close\n2020-01-02,ko,5\n2020-01-03,KO,5", "differ only in case"),
    ],
)
def test_what_cannot_be_read_surely_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize("daily", ["long.csv", "each", "each/*.csv"])
def test_long_files_folders_and_globs_trade_like_a_wide_file(workspace, daily):
    prices = sample_prices(3, 15)
    wide = workspace.sibling("wide").write(FILES, portfolio(), prices=prices).run()
    other = workspace.sibling("odd [name]")
    prices.rename_axis(columns="Symbol").stack().rename("Close").to_csv(other.folder / "long.csv")
    (other.folder / "each").mkdir()
    for symbol in prices:
        prices[symbol].rename("Close").to_csv(other.folder / "each" / f"{symbol}.csv")
    assert other.write(f"[feed]\ndaily = ['{daily}']", portfolio()).run().everything() == wide.everything()


def test_check_warns_of_holiday_rows_missing_days_and_splits(workspace):
    prices = sample_prices(2, 15).rename({"2018-01-12": "2018-01-15"})
    prices.loc["2018-01-18":, "AMD"] /= 4
    warnings = workspace.write(FILES, portfolio(), prices=prices).invoke("check").stderr
    assert "was closed: 2018-01-15" in warnings
    assert "no price at all on trading days of XNYS: 2018-01-12" in warnings
    assert "AMD on 2018-01-18 (-74%)" in warnings
