"""The `[web]` table: where the dashboard listens, and for whom."""

import os
from dataclasses import dataclass
from ipaddress import ip_address

from daemon.base.errors import InputError

_SHORTEST_TOKEN = 16


@dataclass(frozen=True, kw_only=True)
class WebSettings:
    """Unless `enabled` says otherwise, a run serves the dashboard if it is on the wall clock or paced."""

    enabled: bool | None = None
    host: str = "127.0.0.1"
    port: int = 8765
    token_env: str = "TAILKEEPER_TOKEN"
    allowed_hosts: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not 0 <= self.port <= 65535:
            raise ValueError(f"port must be from 0, for any free one, to 65535; not {self.port}")

    def token(self) -> str | None:
        token = os.environ.get(self.token_env, "").strip()
        if len(token) >= _SHORTEST_TOKEN:
            return token
        if token or not is_loopback(self.host):
            why = "the token is too short" if token else f"listening on {self.host} needs a token"
            cure = f"Put a secret of at least {_SHORTEST_TOKEN} characters in the variable {self.token_env}"
            raise InputError(f"[web]: {why}. {cure}.")
        return None


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
