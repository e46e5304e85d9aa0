"""The proxy that the environment names."""

from urllib.parse import urlsplit
from urllib.request import getproxies, proxy_bypass


def proxy_for(url: str) -> str | None:
    """HTTPS_PROXY, unless NO_PROXY has the host. What is not encrypted is never shown to a proxy."""
    parts, proxy = urlsplit(url), getproxies().get("https")
    if not proxy or parts.scheme not in ("https", "wss") or proxy_bypass(parts.netloc):
        return None
    return proxy if "://" in proxy else f"http://{proxy}"
