"""The survey of a feed's prices, and a day's realized measures."""

import math

from daemon.views.blocks import Data, Line, View, listing, side_by_side

_SURVEY = (
    ("Symbol", "symbol", ""),
    ("First", "first", ""),
    ("Last", "last", ""),
    ("Days", "days", ",d"),
    ("Gaps", "gaps", ",d"),
    ("Stale", "stale", ",d"),
    ("Holidays", "holidays", ",d"),
    ("Jumps", "jumps", ",d"),
)


def survey_view(symbols: list[Data]) -> View:
    yield listing(_SURVEY, symbols)
    yield Line(
        "Gaps: trading days without a price. Stale: days in runs of unchanged prices. Holidays: rows on days "
        "when the exchange was closed. Jumps: moves that look like a split.",
        "faint",
    )


def realized_view(found: Data) -> View:
    symbols, kernel = found["symbols"], found["kernel"]
    yield Line(f"{found['date']}, from open to close", "title")
    if symbols:
        yield Line(
            f"Multivariate kernel on {found['refresh_times']:,} refresh times, bandwidth "
            f"{found['bandwidth']}."
        )
        yield Line("Covariances of returns in per cent, then each volatility:")
        fields = [(symbol, f"with {symbol}", ".4f") for symbol in symbols]
        fields += [
            ("Kernel", "kernel", ".2%"),
            ("5-minute kernel", "grid", ".2%"),
            ("5-minute plain", "plain", ".2%"),
        ]
        columns = []
        for i, symbol in enumerate(symbols):
            variances = {
                "kernel": kernel[i][i],
                "grid": found["variances"][i],
                "plain": found["covariance"][i][i],
            }
            column = {f"with {other}": 1e4 * kernel[i][j] for j, other in enumerate(symbols)}
            columns.append(
                (symbol, column | {key: math.sqrt(max(value, 0.0)) for key, value in variances.items()})
            )
        yield side_by_side(fields, columns)
    for symbol, why in found["left_out"].items():
        yield Line(f"{symbol} is left out: {why}", "warning")
    cleaning = found["cleaning"]
    reasons = list(dict.fromkeys(reason for counts in cleaning.values() for reason in counts))
    rows = [
        {"symbol": symbol, **dict.fromkeys(reasons, 0), **cleaning[symbol]} for symbol in sorted(cleaning)
    ]
    yield listing(
        [("Trades", "symbol", ""), *((reason.capitalize(), reason, ",d") for reason in reasons)], rows
    )
    if found["flooded"]:
        yield Line(f"{found['flooded']:,} more were dropped in a flood.", "warning")
