"""Orders in, fills out."""

from brokers.broker import BrokerSettings
from brokers.simulated import Simulated

BROKERS: dict[str, type[BrokerSettings]] = {
    "simulated": Simulated,
}

__all__: list[str] = []
