"""Corporate actions, as journal entries. They are dated at the ex-date's open, however late they come."""

import logging
import math
from datetime import timedelta
from fractions import Fraction

from msgspec.structs import replace

from brokers.money import cents, exact
from daemon.base.calendar import Session
from daemon.base.errors import counted
from daemon.books.ledger import Entry
from daemon.books.state import Receivable
from daemon.market.doubts import Doubt
from daemon.market.instruments import LOST
from daemon.market.notices import Notice
from daemon.portfolio import claims
from daemon.portfolio.book import Book
from daemon.portfolio.journal import Journal

log = logging.getLogger(__name__)


class Entitlements:
    """Shares follow the feed's actions. So does their cash, unless a `claimant` awaits it from its broker."""

    def __init__(self, book: Journal, claimant: Book | None = None) -> None:
        self._book, self._calendar, self._claimant = book, book.context.calendar, claimant
        self.pays = claimant is None
        # While an action is applied again, to shares that came late: why, and how many it had applied to.
        self._cause, self._had = "", 0

    def pay_receivables(self, session: Session) -> None:
        for each in list(self._book.state.receivables):
            self._pay_if_due(each, session)

    def _pay_if_due(self, owed: Receivable, session: Session) -> None:
        """What is owed by the portfolio waits until it has the cash."""
        book = self._book
        if owed.due <= session.day and book.ledger.cash_cents + owed.cents >= 0:
            entry = Entry("dividend", owed.symbol, cash_cents=owed.cents, receivable_cents=-owed.cents)
            book.post(entry, session.open, owed.reference, "paid")
            book.state.receivables.remove(owed)
            book.save_state()

    def book(self, notice: Notice) -> None:
        book = self._book
        if notice.day < book.session.day:
            book.context.restatement.owe(notice.day, *notice.instruments)
        if notice.kind not in ("dividend", "refund"):
            if notice.is_ending and notice.instrument in book.state.closed_out:
                self._settle_close_out(notice)
            self._carry_remainders(notice)
            if not self._undo_accepted(notice):
                return
        before = [self._entitled(each) for each in notice.followers]
        self._apply(notice, self._entitled(notice))
        for each, had in zip(notice.followers, before, strict=True):
            self._cause = f" after {notice.reference}"
            self._had = had - self._added_by_split(each) if each.kind == "split" else had
            self._apply(each, self._entitled(each) - had)
        self._cause, self._had = "", 0

    def _apply(self, notice: Notice, owed: int) -> None:
        """To `owed` shares. An ending takes all that are held."""
        if notice.kind == "rename":
            self._rename(notice, owed)
        elif notice.kind == "delisting":
            self._delist(notice)
        elif notice.kind == "merger":
            self._exchange(notice, self._book.ledger.shares.get(notice.instrument, 0))
        elif notice.kind == "spin-off":
            self._exchange(notice, owed)
        elif notice.kind == "split" and owed:
            self._split(notice, owed)
        elif self.pays and owed:
            amount, book = cents(notice.action.cash, owed), self._book
            log.debug(
                "%s %s: dividend of %.2f from %s", notice.day, book.name, amount / 100, notice.action.symbol
            )
            self._pay(notice, amount)

    def _post(self, notice: Notice, entry: Entry, part: str = "", ticker: str | None = None) -> None:
        book, time = self._book, self._calendar.session(notice.day).open
        if notice.is_ending:  # it takes all the shares, also any that were booked since
            time = max(
                [time, *(t for t, e in book.moves if e.symbol == notice.instrument and e.kind != "rename")]
            )
        if ticker is None and entry.symbol and not (ticker := book.ticker(entry.symbol)).endswith(LOST):
            ticker = book.context.instruments.ticker(entry.symbol, notice.day)
        book.post(entry, time, notice.reference + self._cause, part, ticker)

    def _post_deal(self, notice: Notice, parts: dict[str, Entry]) -> None:
        """Entries that change shares, and may bring cash."""
        for part, entry in parts.items():
            owed = replace(entry, cash_cents=0, receivable_cents=entry.cash_cents)
            self._post(notice, entry if self.pays else owed, part)
        if claimant := self._claimant:
            amount, now = sum(each.cash_cents for each in parts.values()), claimant.context.clock.now()
            claims.expect(claimant, notice, amount, now, notice.reference + self._cause)

    def _entitled(self, notice: Notice) -> int:
        """The shares held at the ex-date's open, after that day's splits and before anything else of it."""
        opening, symbol = self._calendar.session(notice.day).open, notice.instrument
        later = (
            entry.quantity
            for time, entry in self._book.moves
            if entry.symbol == symbol and (time > opening or (time == opening and entry.kind != "split"))
        )
        return max(self._book.ledger.shares.get(symbol, 0) - sum(later), 0)

    def _added_by_split(self, notice: Notice) -> int:
        place = self._calendar.session(notice.day).open, "split", notice.instrument
        return sum(
            entry.quantity for time, entry in self._book.moves if (time, entry.kind, entry.symbol) == place
        )

    def _carry_remainders(self, notice: Notice) -> None:
        """What is still to be traded follows a split, and ends with its instrument."""
        state, symbol = self._book.state, notice.instrument
        for remainders in (each for each in (state.unfilled, state.unfunded) if symbol in each):
            if notice.is_ending:
                del remainders[symbol]
            elif notice.kind == "split":
                remainders[symbol] = int(remainders[symbol] * notice.action.ratio)
            self._book.save_state()

    def _undo_accepted(self, notice: Notice) -> bool:
        """A broker may book an action before the feed has it. If the operator took its count meanwhile, that
        is undone, or the action would count twice. A difference with another cause then shows again.

        False if those shares are sold already, which leaves nothing to book.
        """
        book, eve = self._book, self._calendar.before(notice.day).close
        for symbol in notice.instruments:
            own = [
                (t, e) for t, e in book.moves if e.kind == "adjustment" and e.symbol == symbol and t >= eve
            ]
            if (shares := sum(entry.quantity for _, entry in own)) > book.ledger.shares.get(symbol, 0):
                return False
            for number, (time, entry) in enumerate(own if shares else ()):
                undone = Entry("adjustment", symbol, -entry.quantity, cost_cents=-entry.cost_cents)
                ticker = notice.action.symbol if notice.kind == "rename" else None
                book.post(undone, time, notice.reference, f"accepted {symbol} {number}", ticker)
        return True

    def _rename(self, notice: Notice, owed: int) -> None:
        """The instrument stays. The two entries keep the journal's sums by ticker true."""
        book, instruments = self._book, self._book.context.instruments
        displaced = instruments.displaced_from(notice.action.new_symbol or "", notice.day) or ""
        others = 0 if self._cause else book.ledger.shares.get(displaced, 0)
        for symbol, shares, part in ((displaced, others, " displaced"), (notice.instrument, owed, "")):
            if shares:
                old, new = (instruments.ticker(symbol, notice.day - timedelta(days=n)) for n in (1, 0))
                cost = book.ledger.cost_of(symbol, max(min(shares, book.ledger.shares.get(symbol, 0)), 0))
                self._post(notice, Entry("rename", symbol, -shares, cost_cents=-cost), f"out{part}", old)
                self._post(notice, Entry("rename", symbol, shares, cost_cents=cost), f"in{part}", new)
                if not self._cause:
                    book.note("rename", f"{old} is now {new}")

    def _settle_close_out(self, notice: Notice) -> None:
        book = self._book
        shares, price = book.state.closed_out.pop(notice.instrument)
        book.save_state()
        if amount := cents(notice.worth_before(price, notice.other_price), shares) - cents(price, shares):
            self._pay(notice, amount, "settled")

    def _pay(self, notice: Notice, amount: int, part: str = "") -> None:
        book, symbol, due = self._book, notice.instrument, notice.action.pay_day or notice.day
        is_late_debt = amount < 0 and notice.day < book.session.day  # the cash may have been spent since
        if is_late_debt or due > max(book.session.day, notice.day) or book.ledger.cash_cents + amount < 0:
            self._post(notice, Entry("dividend", symbol, receivable_cents=amount), part)
            book.state.receivables.append(
                owed := Receivable(notice.reference + self._cause, symbol, amount, due)
            )
            book.save_state()
            self._pay_if_due(owed, book.session)
        else:
            self._post(notice, Entry("dividend", symbol, cash_cents=amount), part)

    def _split(self, notice: Notice, owed: int) -> None:
        book, symbol, action = self._book, notice.instrument, notice.action
        held = book.ledger.shares.get(symbol, 0)
        if (after := held + owed * (action.ratio - 1)) < 0:
            late = f"the {action.terms} of {action.symbol} on {action.day} came after {book.name} had sold"
            message = f"{late} more shares than it leaves. `tailkeeper run --fresh` starts over"
            book.context.doubts.announce(Doubt("oversold", symbol, action.day, message))
            after = Fraction(held)
        whole, cash = self._whole(after, action.ratio, notice.price)
        cost = book.ledger.cost_of(symbol, held * (1 - whole / after) if after else held)
        self._post_deal(notice, {"": Entry("split", symbol, whole - held, cash, -cost, 0, notice.price)})
        ratio = f"{action.ratio.numerator}:{action.ratio.denominator}"
        book.note(
            "split",
            f"{book.ticker(symbol)} split {ratio}: {counted(held, 'share')} became {whole}{_lieu(cash)}",
        )

    def _delist(self, notice: Notice) -> None:
        book, symbol = self._book, notice.instrument
        if held := book.ledger.shares.get(symbol, 0):
            price, cost = notice.worth_before(notice.price, 0.0), book.ledger.cost_of(symbol, held)
            self._post_deal(
                notice, {"": Entry("delisting", symbol, -held, cents(price, held), -cost, 0, price)}
            )
            if notice.source == "presumed":
                book.state.closed_out[symbol] = held, price
                book.save_state()
            closed = f"{counted(held, 'share')} closed out at {price:g}"
            book.alert("delisting", f"{book.ticker(symbol)} has stopped trading: {closed}")

    def _exchange(self, notice: Notice, owed: int) -> None:
        """A spin-off or a merger. The cost basis is shared out by what each part is worth just after it."""
        book, symbol, action, other = self._book, notice.instrument, notice.action, notice.other or ""
        held = book.ledger.shares.get(symbol, 0)
        if not owed or book.ledger.shares.get(other, 0) + owed * action.ratio < 0:
            return
        ratio, each_cash = action.ratio, action.cash
        if notice.is_at_equal_value:
            each_cash = min(each_cash, notice.price)
            ratio = Fraction((notice.price - each_cash) / notice.other_price)
        whole, lieu = self._whole(owed * ratio, ratio, notice.other_price)
        kept = 0.0 if notice.is_ending else notice.price
        worth = owed * (kept + each_cash + float(ratio) * notice.other_price) or 1.0
        basis = book.ledger.cost_of(symbol, max(min(owed, held), 0))
        leaving = basis - round(basis * owed * kept / worth)
        arriving = min(round(basis * whole * notice.other_price / worth), leaving)
        cash, gone = cents(each_cash, owed), held if notice.is_ending else 0
        out = Entry(action.kind, symbol, -gone, cash, -leaving, 0, notice.price)
        into = Entry(action.kind, other, whole, lieu, arriving, 0, notice.other_price)
        self._post_deal(notice, {"out": out, "in": into})
        got = f"{whole} of {book.ticker(other)}" + (f" and {cash / 100:,.2f} in cash" if cash else "")
        verb = "became" if notice.is_ending else "gave"
        book.note(action.kind, f"{counted(owed, 'share')} of {book.ticker(symbol)} {verb} {got}{_lieu(lieu)}")

    def _whole(self, shares: Fraction, ratio: Fraction, price: float) -> tuple[int, int]:
        """Whole shares, and the cents that the fraction is paid with.

        Shares that came late make up a whole one with the fraction that was paid before, if cash allows.
        """

        def parts(count: Fraction) -> tuple[int, int]:
            whole = math.floor(count)
            return whole, math.floor((count - whole) * Fraction(exact(price)) * 100 + Fraction(1, 2))

        (whole, cash), (had, paid) = parts(shares + self._had * ratio), parts(self._had * ratio)
        return (
            (whole - had, cash - paid) if cash - paid + self._book.ledger.cash_cents >= 0 else parts(shares)
        )


def _lieu(cash_cents: int) -> str:
    return f", and {cash_cents / 100:.2f} for the fraction" if cash_cents else ""
