"""One name for an instrument, however a vendor or a file's name spells it."""

import re

_VENDOR_MARKS = re.compile(
    r"(?:(?:BVMF|BMFBOVESPA|NASDAQ|NYSE|NYSEARCA|AMEX):\s*)?(.+?)(?:\.SAO?|\.US|\s+(?:BZ|BS|US|UN|UW|UQ|UP)(?:\s+Equity)?|\s+Index|<X\w+>)?",
    re.IGNORECASE | re.DOTALL,
)
_EXTENSIONS = re.compile(r"(\.(csv|tsv|txt|dat|gz|zip|xls[xm]|parquet|pq))+$", re.IGNORECASE)
_TICKER = re.compile(r"\^?[A-Z][A-Z0-9]{0,6}(?:[.-][A-Z]{1,3})?\$?")
_B3_TICKER = re.compile(r"[A-Z][A-Z0-9]{3}\d\d?", re.IGNORECASE)
_NOT_A_TICKER = re.compile(
    r"[MHDW]\d+|MN1|\d.*|daily|di[aá]rio|weekly|minute|second|hour|intraday|trades?|ticks?|bars?|prices?|quotes?"
    r"|historical(data)?|history|hist[oó]ric[oa]s?|dados|data|cota[cç][oõ]es|adjusted|stock|export|copy|ohlcv?|eod"
    r"|yahoo|yfinance|nasdaq|alphavantage|investing|profit|mt5|b3|us|csv|\(\d+\)|-",
    re.IGNORECASE,
)


def canonical(symbol: str) -> str:
    """PETR4 for PETR4.SA, PETR4 BZ Equity or BVMF:PETR4."""
    found = _VENDOR_MARKS.fullmatch(symbol.strip())
    name = found[1] if found else symbol
    return name.upper() if _B3_TICKER.fullmatch(name) else name


def symbol_in_name(file_name: str) -> str:
    """The ticker in a name such as HistoricalData_AAPL.csv or petr4_5min.csv.gz; failing that, the name."""
    stem = canonical(_EXTENSIONS.sub("", file_name))
    words = [canonical(word) for word in re.split(r"[_\s]+|-(?=\w{4}|\d)", stem) if word]
    if len(words) == 2 and words[1] in ("A", "B", "C"):
        return stem  # a share class
    words = [word for word in words if not _NOT_A_TICKER.fullmatch(word)] or words
    for pattern in (_B3_TICKER, _TICKER):
        if tickers := [word for word in words if pattern.fullmatch(word)]:
            return tickers[0]
    return words[0].upper() if len(words) == 1 and _TICKER.fullmatch(words[0].upper()) else stem
