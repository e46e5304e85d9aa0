"""Every row of real vendors' files, beside a plain reading that is told each one's format."""

import pandas as pd
import pytest

from tests.daemon.pricefiles.support import shown
from tests.support import portfolio

BRAZILIAN = {"decimal": ",", "thousands": "."}
PROFIT = {
    "sep": ";",
    "names": ["s", "d", "t", "open", "high", "low", "close", "value", "volume"],
    "decimal": ",",
}
BARS = {
    "alphavantage_daily_adjusted_AAPL.csv": (
        "AAPL",
        {},
        "%Y-%m-%d",
        "close open high low volume adjusted_close",
    ),
    "investing_ptbr_PETR4.csv": (
        "PETR4",
        BRAZILIAN | {"dtype": {"Data": str}},
        "%d.%m.%Y",
        "Último Abertura Máxima Mínima",
    ),
    "mt5_bars_PETR4_Daily.csv": ("PETR4", {"sep": "\t"}, "%Y.%m.%d", "<CLOSE> <OPEN> <HIGH> <LOW> <VOL>"),
    "nasdaq_HistoricalData_AAPL.csv": ("AAPL", {}, "%m/%d/%Y", "Close/Last Open High Low Volume"),
    "profit_PETR4_B_0_15min.csv": ("PETR4", PROFIT, "%d/%m/%Y %H:%M:%S", "close open high low volume"),
    "yahoo_BVSP_nulls.csv": ("BVSP", {}, "%Y-%m-%d", "Close Open High Low Volume Adj_Close"),
    "yahoo_PETR4.SA.csv": ("PETR4", {}, "%Y-%m-%d", "Close Open High Low Volume Adj_Close"),
    "yfinance_multiheader_BVSP.csv": (
        "^BVSP",
        {"skiprows": [1, 2]},
        "%Y-%m-%d",
        "Close Open High Low Volume",
    ),
}


@pytest.fixture
def formats(real_data):
    return real_data / "formats"


@pytest.mark.parametrize("name", BARS)
def test_bars(formats, name):
    symbol, options, stamp, columns = BARS[name]
    plain = pd.read_csv(formats / name, **options).dropna(thresh=4)
    plain.index = pd.to_datetime(plain.d + " " + plain.t if "t" in plain else plain.iloc[:, 0], format=stamp)
    plain, ours = (
        plain.sort_index().rename(columns=lambda name: name.replace(" ", "_")),
        pd.DataFrame(shown(formats / name)),
    )
    assert set(ours.symbol) == {symbol}
    assert list(pd.to_datetime(ours.time)) == list(plain.index)
    for theirs, own in zip(
        columns.split(), ("close", "open", "high", "low", "volume", "adjusted_close"), strict=False
    ):
        assert list(ours[own].replace("", "0").astype(float)) == [
            float(str(v).lstrip("$")) for v in plain[theirs]
        ]


def test_cotahist(formats):
    lines = (path := formats / "b3_COTAHIST_D04012016.TXT").read_text("latin-1").splitlines()
    plain = {
        x[12:24].strip(): (int(x[108:121]) / 100, int(x[152:170]))
        for x in lines
        if x[:2] + x[24:27] == "01010"
    }
    assert {row["symbol"]: (float(row["close"]), int(row["volume"])) for row in shown(path)} == plain


@pytest.mark.parametrize("name", ["b3_trades_NEGOCIOSAVISTA_2025.txt", "b3_trades_TradeIntraday_2021.txt"])
def test_b3s_trades(formats, name):
    rows = [line.split(";") for line in (formats / name).read_text().splitlines()[1:]]
    plain = [
        (
            r[1],
            f"{r[8]}T{r[5][:2]}:{r[5][2:4]}:{r[5][4:6]}.{r[5][6:]}-03:00",
            float(r[3].replace(",", ".")),
            r[4],
        )
        for r in rows
    ]
    assert sorted(
        (r["symbol"], r["time"], float(r["close"]), r["volume"]) for r in shown(formats / name)
    ) == sorted(plain)


def test_economatica(formats):
    plain = (
        pd.read_excel(
            path := formats / "economatica_wide_closes.xlsx", index_col=0, na_values="-", engine="openpyxl"
        )
        .stack()
        .dropna()
    )
    expected = {(name.split()[-1], f"{day:%Y-%m-%d}"): price for (day, name), price in plain.items()}
    assert {(row["symbol"], row["time"]): float(row["close"]) for row in shown(path)} == expected


def test_the_b3_file_is_checked_as_it_is(workspace, real_data):
    feed = f"[market]\ncalendar = 'B3'\n[feed]\ndaily = '{real_data / 'b3' / 'stocks.csv'}'"
    warnings = workspace.write(feed, portfolio()).invoke("check").stderr
    for words in (
        "rows are ignored on days when BVMF was closed",
        "some prices begin late",
        "stand still: SUZB3",
    ):
        assert words in warnings


@pytest.mark.parametrize("vendor", ["crsp", "sharadar", "norgate"])
def test_the_actions_that_rounded_columns_imply_are_those_that_happened(formats, tmp_path, vendor):
    real = pd.read_csv(formats / "alphavantage_daily_adjusted_AAPL.csv", index_col=0).sort_index()
    gain = (real.close + real.dividend_amount) * real.split_coefficient / real.close.shift() - 1
    shares = real.split_coefficient[::-1].cumprod()[::-1] / real.split_coefficient
    total = real.adjusted_close.round(3)
    columns = {
        "crsp": {"PRC": real.close, "RET": gain.round(6)},
        "sharadar": {"close": (real.close / shares).round(3), "closeadj": total, "closeunadj": real.close},
        "norgate": {"Close": total, "Unadjusted Close": real.close},
    }
    pd.DataFrame(columns[vendor]).to_csv(tmp_path / "AAPL.csv")
    ours = pd.DataFrame(shown(tmp_path / "AAPL.csv"))
    assert list(ours.split.astype(float)) == list(real.split_coefficient)
    assert list(ours.dividend.astype(float)) == pytest.approx(list(real.dividend_amount), rel=0.03)
