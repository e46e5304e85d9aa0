"""Listens: for `tailkeeper serve`, or as the daemon's child process."""

import asyncio
import os
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path

from aiohttp import web
from msgspec.json import decode

from daemon.base.errors import InputError
from daemon.config.web import WebSettings
from daemon.web.routes import make_app

_RETRY_SECONDS = 5.0


async def serve(database: Path, settings: WebSettings, announce: Callable[[str], None]) -> None:
    """Until cancelled."""
    runner = web.AppRunner(make_app(database, settings), access_log=None, shutdown_timeout=0.5)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, settings.host, settings.port).start()
        except (OSError, UnicodeError) as error:
            number = getattr(error, "errno", None) or 0
            why = os.strerror(number).lower() if number > 0 else "no such address"
            raise InputError(
                f"the dashboard cannot listen on {settings.host}:{settings.port}: {why}. "
                "Choose another [web] port or host."
            ) from error
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        announce(f"the dashboard is at http://{host}:{runner.addresses[0][1]}/")
        await asyncio.Event().wait()
    finally:
        await runner.cleanup()


def _as_child(database: Path, settings: WebSettings) -> None:
    """It yields the processor to the daemon, waits for its port, and ends when its standard input does."""

    def follow_parent() -> None:
        sys.stdin.read()
        os._exit(0)

    threading.Thread(target=follow_parent, daemon=True).start()
    said = None
    while True:
        try:
            asyncio.run(serve(database, settings, lambda text: print("info", text, flush=True)))
        except InputError as error:
            if str(error) != said:
                print("warning", said := str(error), "Trading goes on.", flush=True)
            time.sleep(_RETRY_SECONDS)


if __name__ == "__main__":
    _as_child(Path(sys.argv[1]), decode(sys.argv[2], type=WebSettings))
