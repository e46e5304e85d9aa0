"""Each service has its own way to write a class of shares: BRK.B, BRK-B, BRK/B or BRK B."""

import re

_WITH_CLASS = re.compile(r"([A-Z]{1,5})[./ -]([A-Z])")


def spelt(symbol: str, mark: str = ".") -> str:
    """With `mark` before its class, if it has one."""
    return mark.join(found.groups()) if (found := _WITH_CLASS.fullmatch(symbol)) else symbol
