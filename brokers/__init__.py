"""Orders in, fills out. The names in `__all__` are what an adapter needs."""

from brokers.alpaca.settings import Alpaca
from brokers.broker import Account, Activity, Broker, BrokerError, BrokerSettings, BrokerSetupError
from brokers.costs import Costs
from brokers.manual import Manual
from brokers.orders import Fill, Order, OrderReport, OrderStatus
from brokers.simulated import Simulated

BROKERS: dict[str, type[BrokerSettings]] = {
    "simulated": Simulated,
    "alpaca": Alpaca,
    "manual": Manual,
}

__all__ = [
    "Account",
    "Activity",
    "Broker",
    "BrokerError",
    "BrokerSetupError",
    "Costs",
    "Fill",
    "Order",
    "OrderReport",
    "OrderStatus",
]
