"""Events that an operator should know of: logged, stored, and for alerts posted to a webhook."""

import asyncio
import logging
from collections import deque
from collections.abc import Callable
from datetime import datetime

from daemon.store.records import Records

log = logging.getLogger(__name__)

_BACKLOG = 100
_ATTEMPTS = 5
_TIMEOUT = 10.0  # seconds, for one try and for the backlog at the end


class Notifier:
    """The webhook's address is a secret, and appears in no message. A webhook that fails delays nothing."""

    def __init__(self, records: Records, now: Callable[[], datetime], webhook: str | None) -> None:
        self.now = now
        self._records, self._webhook = records, webhook
        self._backlog: deque[dict[str, str | None]] = deque(maxlen=_BACKLOG)
        self._posting: asyncio.Task[None] | None = None

    def note(self, kind: str, message: str, portfolio: str | None = None) -> None:
        self._emit(logging.INFO, kind, message, portfolio)

    def alert(self, kind: str, message: str, portfolio: str | None = None) -> None:
        text = "Tailkeeper " + self._emit(
            logging.INFO if kind == "recovered" else logging.WARNING, kind, message, portfolio
        )
        if self._webhook:
            # Slack shows `text`, in which angle brackets make mentions and links. Discord shows `content`.
            escaped = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
            fields = {
                "kind": kind,
                "portfolio": portfolio,
                "message": message,
                "time": self.now().isoformat(),
            }
            self._backlog.append(fields | {"text": escaped, "content": text.replace("@", "@\u200b")[:1900]})
            if self._posting is None or self._posting.done():
                self._posting = asyncio.create_task(self._post_backlog(self._webhook))

    async def close(self) -> None:
        if self._posting and (await asyncio.wait([self._posting], timeout=_TIMEOUT))[1]:
            self._posting.cancel()

    def _emit(self, level: int, kind: str, message: str, portfolio: str | None) -> str:
        now = self.now()
        self._records.event(now, kind, portfolio, message)
        text = f"{now.date()}{f' {portfolio}' if portfolio else ''}: {message}"
        log.log(level, "%s", text, extra={"kind": kind, "portfolio": portfolio})
        return text

    async def _post_backlog(self, url: str) -> None:
        import aiohttp

        while self._backlog:
            body = self._backlog.popleft()
            for attempt in range(_ATTEMPTS):
                await asyncio.sleep(0.25 * (4**attempt - 1))
                try:
                    async with aiohttp.request(
                        "POST", url, json=body, allow_redirects=False, timeout=aiohttp.ClientTimeout(_TIMEOUT)
                    ) as reply:
                        problem = None if reply.status < 300 else f"it answered {reply.status}"
                except (aiohttp.ClientError, TimeoutError) as error:
                    problem = type(error).__name__
                if problem is None:
                    break
            else:
                log.warning("an alert could not be posted to the webhook: %s", problem)
