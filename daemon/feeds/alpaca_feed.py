"""Alpaca's market data: raw daily bars, corporate actions, and the stream of trades and minute bars."""

import logging
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import asynccontextmanager
from datetime import UTC, date, datetime, timedelta
from fractions import Fraction
from typing import Any
from zoneinfo import ZoneInfo

from brokers import BrokerError, BrokerSetupError
from brokers.alpaca.client import Client, Refusal, expected_shape, receive
from brokers.alpaca.login import Login
from brokers.money import exact
from daemon.base.calendar import Session
from daemon.feeds.feed import Feed, FeedData, FeedError, FeedInfo, FeedSetupError
from daemon.market.actions import Action
from daemon.market.bars import DailyBars
from daemon.market.ticks import Tape, Trade, microseconds
from riskmodels.realized import trades as t

log = logging.getLogger(__name__)

_NEW_YORK = ZoneInfo("America/New_York")
_MINUTE = timedelta(minutes=1)
_SYMBOLS_A_REQUEST = 200
_FREE_TRADE_SUBSCRIPTIONS = 30
_PATIENCE = 70.0  # seconds; fetches run in the background, so they can sit out a whole rate limit
_NOT_A_MARKET_PRICE = frozenset("IBW479CGHMNPQRTUVZ")  # odd lots, averages, late and out-of-hours trades
_SETUP_ERRORS = {402: "Alpaca refused the keys", 409: "the Alpaca plan lacks this source"}


class AlpacaFeed(Feed):
    def __init__(self, login: Login, url: str, stream_url: str | None, source: str) -> None:
        self._login, self._url, self._stream_url, self._source = login, url, stream_url, source
        self._warned: set[str] = set()
        # The free plan sees the whole market's prices only after fifteen minutes.
        self.info = FeedInfo(label="Alpaca", basis="raw", is_live=True, delay=timedelta(minutes=20))

    @property
    def has_ticks(self) -> bool:
        return self._stream_url is not None

    async def past_ticks(self, symbols: Sequence[str], session: Session) -> list[Tape]:
        hours = {
            "start": f"{session.open:%Y-%m-%dT%H:%M:%SZ}",
            "end": f"{session.close - _MINUTE:%Y-%m-%dT%H:%M:%SZ}",
        }
        query = {"timeframe": "5Min", "adjustment": "raw", "feed": "sip", "limit": "10000", **hours}
        async with self._client() as client:
            bars = [(s, bar) async for s, bar in _rows(client, "/v2/stocks/bars", "bars", symbols, query)]
            opens = [
                (microseconds(_instant(bar["t"])) + 1000, s, float(bar["o"]), 0.0, 0, t.BAR_OPEN)
                for s, bar in bars
            ]
            return [Tape.of(opens + [_from_bar(s, bar, 5) for s, bar in bars])]

    async def fetch(self, symbols: Sequence[str], first: date, last: date) -> FeedData:
        days: dict[date, DailyBars] = {}
        async with self._client() as client:
            # The window is on the day of processing, which for a dividend is weeks after its ex-date.
            window = {"start": str(first), "end": str(last + timedelta(days=90)), "limit": "1000"}
            listed = _rows(client, "/v1/corporate-actions", "corporate_actions", symbols, window)
            rows = {row["id"]: (kind, row) async for kind, row in listed}  # each of its symbols may bring it
            actions = [
                a for kind, row in rows.values() for a in self._actions(kind, row) if first <= a.day <= last
            ]
            wanted = sorted({*symbols, *(action.new_symbol for action in actions if action.new_symbol)})
            # Without `end` the reply stops short of what the plan may not see, rather than failing.
            query = {
                "timeframe": "1Day",
                "start": str(first),
                "adjustment": "raw",
                "feed": "sip",
                "limit": "10000",
            }
            async for symbol, bar in _rows(client, "/v2/stocks/bars", "bars", wanted, query):
                if (day := _instant(bar["t"]).astimezone(_NEW_YORK).date()) <= last:
                    bars = days.setdefault(day, DailyBars(day))
                    bars.closes[symbol], bars.opens[symbol] = float(bar["c"]), float(bar["o"])
                    bars.volumes[symbol] = float(bar["v"])
        return FeedData([days[day] for day in sorted(days)], actions)

    def stream(self, symbols: Sequence[str], since: datetime | None) -> AsyncIterator[list[Trade]] | None:
        return self._stream(symbols, since) if self._stream_url else None

    async def _stream(self, symbols: Sequence[str], since: datetime | None) -> AsyncIterator[list[Trade]]:
        by_trade = list(symbols[:_FREE_TRADE_SUBSCRIPTIONS] if self._source == "iex" else symbols)
        url = f"{self._stream_url}/v2/{self._source}"
        async with self._client() as client, client.socket(url) as socket:

            async def expect(kind: str, text: str | None = None) -> None:
                while not any(
                    m["T"] == kind and m.get("msg") == text
                    for m in _checked(await receive(socket, self._login.timeout))
                ):
                    pass

            await expect("success", "connected")
            await socket.send_json({"action": "auth", "key": client.key, "secret": client.secret})
            await expect("success", "authenticated")
            by_bar = list(symbols[len(by_trade) :])
            await socket.send_json(
                {"action": "subscribe", "trades": by_trade, "bars": by_bar, "updatedBars": by_bar}
            )
            await expect("subscription")

            # Subscribed first, so that nothing falls between the two sources.
            missed = []
            if since is not None:
                query = {
                    "timeframe": "1Min",
                    "start": f"{since:%Y-%m-%dT%H:%M:%SZ}",
                    "feed": self._source,
                    "limit": "10000",
                }
                missed = [
                    _from_bar(s, bar)
                    async for s, bar in _rows(client, "/v2/stocks/bars", "bars", symbols, query)
                ]
            yield missed
            originals: dict[tuple[str, int], int] = {}
            while True:
                yield [
                    trade for m in _checked(await receive(socket)) if (trade := _from_message(m, originals))
                ]

    @asynccontextmanager
    async def _client(self) -> AsyncIterator[Client]:
        try:
            client = Client(self._url, self._login, _PATIENCE)
            try:
                with expected_shape():
                    yield client
            finally:
                await client.close()
        except BrokerError as error:
            is_setup = isinstance(error, BrokerSetupError | Refusal)
            raise (FeedSetupError if is_setup else FeedError)(str(error)) from None

    def _actions(self, kind: str, row: dict[str, Any]) -> Iterator[Action]:
        day = date.fromisoformat(row.get("ex_date") or row.get("effective_date") or row["process_date"])
        if kind == "cash_dividends":
            paid = date.fromisoformat(row["payable_date"]) if row.get("payable_date") else None
            yield Action("dividend", row["symbol"], day, amount=float(row["rate"]), pay_day=paid)
        elif kind == "stock_dividends":
            yield Action("split", row["symbol"], day, ratio=1 + Fraction(exact(row["rate"])))
        elif kind in ("forward_splits", "reverse_splits"):
            symbol = row.get("new_symbol") or row["symbol"]
            if symbol != row["symbol"]:
                yield Action("rename", row["symbol"], day, new_symbol=symbol)
            yield Action("split", symbol, day, ratio=_rate(row, "new_rate", "old_rate"))
        elif kind == "spin_offs":
            ratio = _rate(row, "new_rate", "source_rate")
            yield Action("spin-off", row["source_symbol"], day, ratio, new_symbol=row["new_symbol"])
        elif kind in ("stock_mergers", "stock_and_cash_mergers"):
            symbol, ratio = row["acquiree_symbol"], _rate(row, "acquirer_rate", "acquiree_rate")
            cash = float(_rate(row, "cash_rate", "acquiree_rate")) if row.get("cash_rate") else None
            if row["acquirer_symbol"] != symbol:
                yield Action("merger", symbol, day, ratio, cash, new_symbol=row["acquirer_symbol"])
                return
            # The new company keeps the ticker, so to a holder it is a change in shares and a payment.
            yield from [Action("split", symbol, day, ratio)] if ratio != 1 else []
            yield from [Action("dividend", symbol, day, amount=cash / ratio)] if cash else []
        elif kind == "name_changes":
            if row["new_symbol"] != row["old_symbol"]:
                yield Action("rename", row["old_symbol"], day, new_symbol=row["new_symbol"])
        elif kind == "cash_mergers":
            yield Action("delisting", row["acquiree_symbol"], day, amount=float(row["rate"]))
        elif kind == "worthless_removals":
            yield Action("delisting", row["symbol"], day, amount=0.0)
        elif row["id"] not in self._warned:
            self._warned.add(row["id"])
            names = ", ".join(sorted({str(value) for key, value in row.items() if key.endswith("symbol")}))
            log.warning("%s %s: Alpaca lists an action that is not booked (%s)", day, names, kind)


def _rate(row: dict[str, Any], new: str, old: str) -> Fraction:
    return Fraction(exact(row[new])) / Fraction(exact(row[old]))


async def _rows(
    client: Client, path: str, key: str, symbols: Sequence[str], query: dict[str, str]
) -> AsyncIterator[tuple[str, Any]]:
    """Each row of each group of each page. Only a null token ends the pages: a short one does not."""
    for start in range(0, len(symbols), _SYMBOLS_A_REQUEST):
        page = {"symbols": ",".join(symbols[start : start + _SYMBOLS_A_REQUEST]), **query}
        while True:
            reply = await client.request("GET", path, **page)
            for group, rows in (reply[key] or {}).items():
                for row in rows or ():
                    yield group, row
            if (token := reply.get("next_page_token")) in (None, "", page.get("page_token")):
                break
            page["page_token"] = token


def _checked(messages: list[dict[str, Any]]) -> list[dict[str, Any]]:
    for message in messages:
        if message["T"] == "error":
            if message["code"] in _SETUP_ERRORS:
                raise BrokerSetupError(_SETUP_ERRORS[message["code"]])
            busy = ": the account's one connection is in use" if message["code"] == 406 else ""
            raise BrokerError(f"Alpaca's stream sent error {int(message['code'])}{busy}")
    return messages


def _from_message(m: dict[str, Any], originals: dict[tuple[str, int], int]) -> Trade | None:
    """A corrected trade gets a new id. `originals` leads from it back to the first, by which it is known."""
    if (kind := m["T"]) not in ("t", "c", "x"):
        return _from_bar(m["S"], m) if kind in ("b", "u") else None
    time, symbol, venue = round(1e6 * datetime.fromisoformat(m["t"]).timestamp()), m["S"], m.get("x")
    key = _trade_id(m.get("oi" if kind == "c" else "i"), venue)
    if kind == "t":
        is_market = _NOT_A_MARKET_PRICE.isdisjoint(m.get("c") or ())
        return time, symbol, float(m["p"]), float(m["s"]), key, t.TRADE if is_market else t.FLAGGED
    key = originals.get((symbol, key), key)
    if kind == "x" or not _NOT_A_MARKET_PRICE.isdisjoint(m.get("cc") or ()):
        return time, symbol, 0.0, 0.0, key, t.CANCEL
    if len(originals) > 100_000:
        originals.clear()
    originals[symbol, _trade_id(m.get("ci"), venue)] = key
    return time, symbol, float(m["cp"]), float(m["cs"]), key, t.CORRECTION


def _trade_id(number: int | None, venue: str | None) -> int:
    """Each exchange numbers its own. Negative, to differ from any bar's."""
    return 0 if number is None else -1 - (int(number) * 128 + ord((venue or " ")[0])) % (1 << 62)


def _from_bar(symbol: str, bar: dict[str, Any], minutes: int = 1) -> Trade:
    """Alpaca stamps a bar with its start, but its close is known only at its end."""
    start = microseconds(_instant(bar["t"]))
    return start + 60 * minutes * t.SECOND, symbol, float(bar["c"]), float(bar["v"]), start, t.BAR_CLOSE


def _instant(text: str) -> datetime:
    return datetime.fromisoformat(text).astimezone(UTC)
