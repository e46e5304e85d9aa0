"""Returns by month and year, and the worst drawdowns."""

from daemon.views.blocks import Data, Line, View, listing

_RETURN = "+.1%"
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_DRAWDOWNS = (
    ("Fall", "depth", ".1%"),
    ("Peak", "peak", "s"),
    ("Trough", "trough", "s"),
    ("Recovered", "recovery", "s"),
    ("Days", "days", ",d"),
)


def years_view(data: Data) -> View:
    if not data["years"]:
        yield Line("There is no return in this range.", "faint")
        return
    labels = {"return": "Portfolio", "benchmark": data["benchmark"], "cash": "Cash"}
    fields = [(label, key, _RETURN) for key, label in labels.items() if key in data["total"]]
    rows = [{"year": year, **returns} for year, returns in data["years"].items()]
    yield listing([("Year", "year", ""), *fields], [*rows, {"year": "In all", **data["total"]}])
    closes = f"From the close of {data['since']} to that of {data['last_day']}"
    yield Line(f"{closes}, so the first and last year and month may be incomplete.", "faint")


def months_view(data: Data) -> View:
    years = {year: {"year": year, **dict.fromkeys(_MONTHS, "")} for year in data["years"]}
    for month, change in data["months"].items():
        years[month[:4]][_MONTHS[int(month[5:]) - 1]] = change
    fields = [("Year", "year", ""), *((month, month, _RETURN) for month in _MONTHS)]
    yield listing(fields, list(years.values())) if years else Line("There is none in this range.", "faint")


def drawdowns_view(data: Data) -> View:
    if rows := [each | {"recovery": each["recovery"] or "not yet"} for each in data["drawdowns"]]:
        yield listing(_DRAWDOWNS, rows)
        yield Line("A drawdown is a fall from a peak. Days are trading days until it is made good.", "faint")
    else:
        yield Line("It has not fallen from a peak in this range.", "faint")
