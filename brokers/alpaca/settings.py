"""Where Alpaca is and how to log in. Kept apart so that reading a config does not import aiohttp."""

import ipaddress
import os
from dataclasses import dataclass
from urllib.parse import urlsplit

from brokers.broker import Broker, BrokerSetupError
from brokers.costs import Costs

PAPER_URL, LIVE_URL = "https://paper-api.alpaca.markets", "https://api.alpaca.markets"


@dataclass(frozen=True, kw_only=True)
class Login:
    """The names of the environment variables that hold the keys; never the keys themselves."""

    key_env: str = "APCA_API_KEY_ID"
    secret_env: str = "APCA_API_SECRET_KEY"
    timeout: float = 15.0

    def keys(self) -> tuple[str, str]:
        key, secret = (os.environ.get(name, "").strip() for name in (self.key_env, self.secret_env))
        if not all(text and text.isascii() and text.isprintable() for text in (key, secret)):
            # A key pasted into key_env by mistake must not be echoed.
            names = "the variables that key_env and secret_env name"
            if (self.key_env, self.secret_env) == (Login.key_env, Login.secret_env):
                names = f"{self.key_env} and {self.secret_env}"
            raise BrokerSetupError(f"Alpaca's keys are not in the environment. Set {names}")
        return key, secret


@dataclass(frozen=True, kw_only=True)
class Alpaca(Costs, Login):
    """The costs are only what to expect; the books take what Alpaca really charges."""

    live: bool = False
    url: str | None = None
    collar: float = 0.01

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0.0 < self.collar <= 0.2:
            raise ValueError(f"collar must be above 0 and at most 0.2 (0.01 is 1 %), not {self.collar}")
        check_url("url", self.endpoint, "http")
        # Replies from paper and live look alike, so any address but the paper one may be real money.
        if not self.live and self.endpoint != PAPER_URL and not is_loopback(self.endpoint):
            raise ValueError(f"url is not {PAPER_URL}, so it may trade real money. That needs live = true")
        if self.live and self.endpoint == PAPER_URL:
            raise ValueError("live = true, but url is the paper endpoint. Remove one of them")

    @property
    def endpoint(self) -> str:
        return (self.url or (LIVE_URL if self.live else PAPER_URL)).rstrip("/").removesuffix("/v2")

    def build(self) -> Broker:
        from brokers.alpaca.broker import AlpacaBroker

        return AlpacaBroker(self)


def is_loopback(url: str) -> bool:
    host = urlsplit(url).hostname or ""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def check_url(key: str, url: str, scheme: str) -> None:
    """Keys travel to this address, so it must be encrypted unless it is on this machine."""
    parts = urlsplit(url)
    is_safe = parts.scheme == f"{scheme}s" or (parts.scheme == scheme and is_loopback(url))
    if not is_safe or not parts.hostname or parts.username:
        raise ValueError(f"{key} must start with {scheme}s:// and hold no password")
