"""Alpaca's keys, and the addresses that they may be sent to."""

import ipaddress
import os
from dataclasses import dataclass
from urllib.parse import urlsplit

from brokers.broker import BrokerSetupError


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
