"""Tells a statement's rows from what is already recorded, so that nothing is booked twice."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import combinations, groupby

from msgspec.structs import replace

from daemon.books.slip import Slip

_PRICE_GAP = 0.01
_MOST_ROWS = 7  # of one stock, side and day, among which every combination is tried
# Days by which a statement may be earlier and later than the user's own entry.
_UNDATED, _DEPOSIT, _WITHDRAWAL = (5, 31), (5, 10), (5, 45)


@dataclass
class Matches:
    """`new` and `known` are rows of the statement. The slips `gone` give way to those `confirmed`."""

    new: list[Slip] = field(default_factory=list)
    known: list[Slip] = field(default_factory=list)
    gone: list[Slip] = field(default_factory=list)
    confirmed: list[Slip] = field(default_factory=list)


def match(rows: Iterable[Slip], recorded: Sequence[Slip]) -> Matches:
    """Equal rows are separate events, so it is their numbers that are compared."""
    found, stated, left = Matches(), Counter(_key(each) for each in recorded if each.is_stated), []
    for row in rows:
        if stated[_key(row)]:
            stated[_key(row)] -= 1
            found.known.append(row)
        else:
            left.append(row)
    own = [each for each in recorded if not each.is_stated]
    for slips, theirs in _pairs(own, left):
        found.gone += slips
        found.known += theirs
        found.confirmed += _confirmed(slips, theirs)
    found.new = left
    return found


def _key(slip: Slip) -> tuple[object, ...]:
    return slip.day, slip.kind, slip.instrument, slip.quantity, round(slip.price, 4), slip.cash_cents


def _pairs(own: list[Slip], rows: list[Slip]) -> Iterator[tuple[Sequence[Slip], Sequence[Slip]]]:
    """Takes each pair out of both lists. The nearest in time go first."""
    near = [
        (abs((row.day - slip.day).days), len(slips) + len(theirs), slips, theirs)
        for slips in _groups(own)
        for theirs in _groups([each for each in rows if _is_near(slips[0], each)])
        for slip, row in [(slips[0], theirs[0])]
        if _is_same(slips, theirs)
    ]
    for *_, slips, theirs in sorted(near, key=lambda each: each[:2]):
        if all(each in own for each in slips) and all(each in rows for each in theirs):
            own[:] = [each for each in own if each not in slips]
            rows[:] = [each for each in rows if each not in theirs]
            yield slips, theirs


def _groups(slips: Sequence[Slip]) -> Iterator[Sequence[Slip]]:
    """Each alone, and the ways in which one order may have been executed, or entered, in parts."""
    yield from ([each] for each in slips)

    def order(slip: Slip) -> tuple[object, ...]:
        return slip.day, slip.instrument, slip.quantity > 0

    for _, group in groupby(sorted((each for each in slips if each.kind == "trade"), key=order), order):
        parts = list(group)
        sizes = range(2, len(parts) + 1) if len(parts) <= _MOST_ROWS else (2, len(parts))
        yield from (some for size in sizes for some in combinations(parts, size))


def _is_near(slip: Slip, row: Slip) -> bool:
    if (slip.kind, slip.instrument) != (row.kind, row.instrument):
        return False
    early, late = _DEPOSIT if slip.cash_cents > 0 else _WITHDRAWAL if slip.cash_cents else (0, 0)
    early, late = (early, late) if slip.is_dated else _UNDATED
    return -early <= (row.day - slip.day).days <= late


def _is_same(slips: Sequence[Slip], rows: Sequence[Slip]) -> bool:
    (shares, value, cash), theirs = (
        (
            sum(e.quantity for e in side),
            sum(e.quantity * e.price for e in side),
            sum(e.cash_cents for e in side),
        )
        for side in (slips, rows)
    )
    return (shares, cash) == (theirs[0], theirs[2]) and abs(value - theirs[1]) <= _PRICE_GAP * abs(value)


def _confirmed(slips: Sequence[Slip], rows: Sequence[Slip]) -> Iterator[Slip]:
    """The statement's days and prices hold. The user's fees do too, if it has none."""
    fees = sum(each.fee_cents or 0 for each in slips)
    for place, row in enumerate(rows):
        slip = slips[min(place, len(slips) - 1)]
        yield replace(
            row,
            number=slip.number if place < len(slips) else 0,
            source=slip.source if slip.day == row.day else row.source,
            order_id=slip.order_id,
            fee_cents=(0 if place else fees) if row.fee_cents is None and row.quantity else row.fee_cents,
        )
