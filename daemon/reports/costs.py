"""A portfolio's days as they would have been without costs, or at another rate."""

import numpy as np

from daemon.reports.record import Floats, Record, settings_by_day
from daemon.store.reader import Reader


def load_slippage(reader: Reader, name: str, record: Record) -> Floats:
    """What the fill prices gave away each day. A real broker's is not known, so its settings stand in."""
    brokers = [each["broker"] for each in settings_by_day(reader, name, record.dates)]
    rates = [broker.get("slippage_bps", 0.0) + broker.get("spread_bps", 0.0) / 2.0 for broker in brokers]
    slippage = record.flows["traded"] * np.array(rates) / 1e4
    if any(broker.get("odd_lots") for broker in brokers):
        query = """SELECT substr(time, 1, 10), symbol, abs(quantity), price FROM fills
            WHERE portfolio = ? AND time BETWEEN ? AND ? || 'U'"""
        days = {day: row for row, day in enumerate(record.dates.tolist())}
        for day, symbol, shares, price in reader.rows(query, name, min(days), max(days)):
            if day in days and (broker := brokers[days[day]]).get("odd_lots"):
                odd = shares % broker["lot_sizes"].get(symbol, broker["lot_size"])
                slippage[days[day]] += odd * price * broker["odd_lot_spread_bps"] / 2e4
    return slippage


def before_costs(record: Record, slippage: Floats) -> tuple[Floats, Floats]:
    """Each day's growth with its costs given back, and its turnover."""
    net = working_capital(record)
    gross = net + record.flows["fees"] + slippage
    return record.growth * gross / net, record.flows["traded"] / gross


def working_capital(record: Record) -> Floats:
    """The money that each day's trades are measured against: its equity, before any withdrawal."""
    return np.maximum(record.flows["equity"] - np.minimum(record.flows["deposits"], 0.0), 0.01)
