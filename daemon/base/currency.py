"""The currency of an exchange, for labels. Tailkeeper converts nothing."""

from typing import NamedTuple


class Currency(NamedTuple):
    code: str = ""
    sign: str = ""

    def amount(self, value: float) -> str:
        """As in R$50,000.00."""
        return f"{'-' if round(value, 2) < 0 else ''}{self.sign}{abs(value):,.2f}"


# London, Johannesburg and Tel Aviv quote in hundredths, and a user's files may be in either unit.
_EXCHANGES = {
    Currency("USD", "$"): "XNYS",
    Currency("BRL", "R$"): "BVMF",
    Currency("EUR", "€"): "XAMS XBRU XDUB XDUS XETR XFRA XHAM XHEL XLIS XMAD XMIL XPAR XWBO",
    Currency("CAD", "C$"): "XTSE",
    Currency("MXN", "MX$"): "XMEX",
    Currency("AUD", "A$"): "XASX",
    Currency("NZD", "NZ$"): "XNZE",
    Currency("HKD", "HK$"): "XHKG",
    Currency("SGD", "S$"): "XSES",
    Currency("JPY", "¥"): "XTKS",
    Currency("CNY", "CN¥"): "XSHG",
    Currency("KRW", "₩"): "XKRX",
    Currency("INR", "₹"): "XBOM",
    Currency("CHF"): "XSWX",
    Currency("SEK"): "XSTO",
    Currency("NOK"): "XOSL",
    Currency("DKK"): "XCSE",
}


def currency_of(calendar: str | None) -> Currency:
    """By `TradingCalendar.name`, which the database keeps as a fact. An unknown one has no code or sign."""
    return next((each for each, names in _EXCHANGES.items() if calendar in names.split()), Currency())
