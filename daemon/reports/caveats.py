"""What flatters a portfolio's results."""

import json

from daemon.store.reader import Reader

_CHARGES = ("fees", "fee_rules", "fee_bps", "fee_per_share", "min_fee", "spread_bps", "slippage_bps")
_NOTHING: tuple[object, ...] = (0, "none", [], None)


def caveats(reader: Reader, name: str) -> list[str]:
    """Under any of the settings that it has had."""
    brokers = [
        json.loads(row[0])["broker"]
        for row in reader.rows("SELECT settings FROM settings WHERE portfolio = ?", name)
    ]
    found = []
    if any(broker.get("fill") == "close" for broker in brokers):
        found.append('optimistic: fill = "close" trades at the very price that the decision saw')
    # Where the settings choose the fill's price, they also say all that is charged.
    if any("fill" in broker and all(broker.get(key) in _NOTHING for key in _CHARGES) for broker in brokers):
        found.append("no fees or slippage are charged")
    facts = reader.facts()
    if facts.get("live_to") and facts.get("replayed_to"):
        found.append(f"part of this record is a replay, the last day of it {facts['replayed_to']}")
    return found
