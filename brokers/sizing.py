"""From target values to whole lots that the cash can pay for."""

from collections.abc import Mapping
from decimal import Decimal

from brokers.broker import Account
from brokers.costs import Costs


def plan_trades(
    targets: Mapping[str, float],
    account: Account,
    prices: Mapping[str, Decimal],
    costs: Costs,
    reserve: Decimal,
    min_value: float,
) -> dict[str, int]:
    """Shares to trade, negative to sell, to bring each symbol of `targets` nearest to its target value.

    Trades worth less than `min_value` are skipped, and purchases leave `reserve` in cash. A position is
    sold in whole lots or entirely, so an odd lot can always be got rid of.
    """
    lot, budget = costs.lot_size, account.cash - reserve
    trades: dict[str, int] = {}
    wanted: dict[str, float] = {}
    for symbol, target in targets.items():
        price, held = float(prices[symbol]), account.positions.get(symbol, 0)
        shares = target / price - held
        quantity = round(shares / lot) * lot
        if shares < 0 and (quantity < -held or held + shares <= abs(quantity - shares)):
            quantity = -held
        if quantity == 0 or abs(quantity) * price < min_value:
            continue
        if quantity > 0:
            wanted[symbol] = shares
        else:
            trades[symbol] = quantity
            budget -= costs.execute(quantity, prices[symbol])[2]

    while True:
        purchases = afford(wanted, prices, costs, budget)
        small = [s for s, quantity in purchases.items() if quantity * float(prices[s]) < min_value]
        if not small:
            return trades | purchases
        del wanted[min(small, key=lambda symbol: wanted[symbol] * float(prices[symbol]))]


def afford(
    wanted: Mapping[str, float], prices: Mapping[str, Decimal], costs: Costs, budget: Decimal
) -> dict[str, int]:
    """Whole lots near the shares `wanted` that cost at most `budget`, fees included.

    When cash is short every purchase gives up the same value, which keeps the squared distance from the
    target least. What rounding down leaves over goes to the purchases that are furthest short.
    """
    lot = costs.lot_size
    most = {symbol: round(shares / lot) * lot for symbol, shares in wanted.items()}
    if sum([costs.execute(quantity, prices[symbol])[2] for symbol, quantity in most.items()]) <= budget:
        return {symbol: quantity for symbol, quantity in most.items() if quantity}
    if budget <= 0:
        return {}

    quotes = {symbol: float(prices[symbol]) for symbol in wanted}
    cut = _equal_cut([wanted[s] * quotes[s] for s in wanted], float(budget) / (1.0 + costs.proportional))
    bought = {symbol: int(max(wanted[symbol] - cut / quotes[symbol], 0.0) / lot) * lot for symbol in wanted}
    paid = {symbol: costs.execute(quantity, prices[symbol])[2] for symbol, quantity in bought.items()}
    left = budget - sum(paid.values())

    def benefit(symbol: str) -> float:
        return (wanted[symbol] - bought[symbol] - lot / 2) * quotes[symbol]

    def change(symbol: str, shares: int) -> None:
        nonlocal left
        outlay = costs.execute(bought[symbol] + shares, prices[symbol])[2]
        if shares < 0 or outlay - paid[symbol] <= left:
            left -= outlay - paid[symbol]
            bought[symbol], paid[symbol] = bought[symbol] + shares, outlay

    while left < 0:  # the cut was worked out in floats, before rounding to the cent
        change(min((symbol for symbol in bought if bought[symbol]), key=benefit), -lot)
    candidates = list(bought)
    while candidates:
        before = dict(bought)
        for symbol in sorted(candidates, key=benefit, reverse=True):
            if bought[symbol] < most[symbol] and lot * quotes[symbol] <= float(left) + 0.01:
                change(symbol, lot)
        candidates = [symbol for symbol in candidates if bought[symbol] > before[symbol]]
    return {symbol: quantity for symbol, quantity in bought.items() if quantity}


def _equal_cut(values: list[float], total: float) -> float:
    """The amount which, taken from each value as far as zero, leaves them summing to at most `total`."""
    cut = running = 0.0
    for count, value in enumerate(sorted(values, reverse=True), start=1):
        running += value
        cut = max(cut, (running - total) / count)
    return cut
