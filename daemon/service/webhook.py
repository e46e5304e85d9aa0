"""Posts alerts to the user's webhook."""

import asyncio
import logging
from collections import deque

from daemon.store.notifier import Event

log = logging.getLogger(__name__)

_BACKLOG = 100
_ATTEMPTS = 5
_TIMEOUT = 10.0  # seconds, for one try and for the backlog at the end


class Webhook:
    """Its address is a secret, and appears in no message. A webhook that fails delays nothing."""

    def __init__(self, address: str | None) -> None:
        self._address = address
        self._backlog: deque[dict[str, str | None]] = deque(maxlen=_BACKLOG)
        self._posting: asyncio.Task[None] | None = None

    def post(self, alert: Event) -> None:
        if not self._address:
            return
        # Slack shows `text`, in which angle brackets make mentions and links. Discord shows `content`.
        text = f"Tailkeeper {alert}"
        self._backlog.append(
            {
                "kind": alert.kind,
                "portfolio": alert.portfolio,
                "message": alert.message,
                "time": alert.time.isoformat(),
                "text": text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;"),
                "content": text.replace("@", "@\u200b")[:1900],
            }
        )
        if self._posting is None or self._posting.done():
            self._posting = asyncio.create_task(self._post_backlog(self._address))

    async def close(self) -> None:
        if self._posting and (await asyncio.wait([self._posting], timeout=_TIMEOUT))[1]:
            self._posting.cancel()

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
