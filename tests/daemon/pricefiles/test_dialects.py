"""Random tables, written in random dialects, come back as they were."""

import csv
import gzip
import io
import random
from datetime import date, timedelta

from hypothesis import given, settings
from hypothesis import strategies as st

from tests.daemon.pricefiles.support import closes, write

SYMBOLS = ["PETR4", "NA", "TRUE", "LOW", "BRK-B", "^BVSP", "DAY", "NAN", "B3SA3"]
DATES = [
    "%Y-%m-%d",
    "%Y.%m.%d",
    "%Y%m%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%y",
    "%b %d, %Y",
    "%d-%b-%y",
    "%A, %d %B %Y",
]
TIMES = ["", "", " 00:00:00", " 16:00", " 00:00:00-03:00", " 4:00:00 PM"]


@settings(max_examples=400)
@given(st.integers(0, 10**9))
def test_a_table_survives_its_dialect(tmp_path_factory, seed):
    dice = random.Random(seed)
    pick, chance = dice.choice, lambda: dice.random() < 0.3
    shape = pick(["wide", "long", "single", "three rows"])
    symbols = dice.sample(SYMBOLS, 1 if shape == "single" else dice.randint(1, 4))
    first = date(
        dice.randint(1995, 2030), dice.randint(1, 12), dice.randint(13, 28)
    )  # which settles the order
    days = [first + timedelta(n) for n in range(dice.randint(1, 25))]
    table = {
        (s, d): round(10 ** dice.uniform(-1, 5), 2)
        for s in symbols
        for d in days
        if d == first or not chance()
    }

    is_comma, grouping, sign = chance(), pick(["", ","]), pick(["", "", "$", "R$ "])
    stamp, missing, case = (
        pick(DATES) + pick(TIMES),
        pick(["", "null", "-", "#N/A", "NaN"]),
        pick([str, str.upper, str.lower]),
    )
    names = pick(
        [("Date", "Symbol", "Open", "Close", "Volume"), ("Data", "Ativo", "Abertura", "Último", "Vol.")]
    )
    when, what, opening, close, volume = map(case, names)

    def cell(symbol, day):
        text = format(table.get((symbol, day), 0), f"{grouping}.2f")
        return (
            sign + (text.translate(str.maketrans(",.", ".,")) if is_comma else text)
            if (symbol, day) in table
            else missing
        )

    written = [
        symbol + pick(["", ".SA", " BZ Equity"]) if symbol[-1].isdigit() else symbol for symbol in symbols
    ]
    if shape in ("wide", "three rows"):
        head = (
            [[when, *written]]
            if shape == "wide"
            else [["Price", *[close] * len(symbols)], ["Ticker", *written], [when, *[""] * len(symbols)]]
        )
        rows = [[f"{day:{stamp}}", *(cell(symbol, day) for symbol in symbols)] for day in days]
    else:
        order = dice.sample(range(shape == "single", 5), 5 - (shape == "single"))
        head = [[(what, when, opening, close, volume)[column] for column in order]]
        rows = [
            [(w, f"{d:{stamp}}", "1", cell(s, d), "15K")[column] for column in order]
            for s, w in zip(symbols, written, strict=True)
            for d in days
        ]
    rows = rows[:: pick([1, -1])] + dice.sample(rows, chance())
    for _ in range(2 * chance()):
        rows.insert(dice.randint(0, len(rows)), pick([[], [""] * len(head[0])]))
    rows = [["Histórico de preços"], []] * chance() + head + rows + [[], ["Fonte: 2 vendors"]] * chance()

    text = io.StringIO()
    quoting, ending = pick([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]), pick(["\n", "\r\n"])
    csv.writer(text, delimiter=pick(",;\t"), quoting=quoting, lineterminator=ending).writerows(rows)
    content = text.getvalue().encode(pick(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    path = write(
        tmp_path_factory.mktemp("dialect"),
        gzip.compress(content) if chance() else content,
        f"{written[0]}.csv",
    )
    assert closes(path) == [
        (s, str(d), table[s, d]) for d in days for s in sorted(symbols) if (s, d) in table
    ]
