"""How the explanation of a decision looks in a terminal."""

from collections.abc import Mapping
from typing import Any

from daemon.cli.tables import print_line, print_rows, print_side_by_side
from daemon.errors import abridge

_EXPECTED = (("Mean", "mean", "+.3%"), ("Volatility", "volatility", ".3%"), ("CVaR 95%", "cvar_95", ".3%"))
_SYMBOLS = (
    ("Symbol", "symbol", ""),
    ("Mean", "mean", "+.2%"),
    ("Vol", "volatility", ".2%"),
    ("Tail loss", "tail_loss", ".2%"),
    ("Held", "held", ".1%"),
    ("Target", "target", ".1%"),
    ("Remark", "remark", ""),
)
_ORDERS = (
    ("Order", "symbol", ""),
    ("Shares", "quantity", "+,d"),
    ("Filled", "filled", "+,d"),
    ("Price", "price", ",.2f"),
    ("Fee", "fee", ",.2f"),
    ("Status", "status", ""),
    ("Note", "reason", ""),
)


def show_explanation(data: dict[str, Any]) -> None:
    settings, model, forecast = data["settings"], data["model"], data["forecast"]
    if data["asked_for"] not in (None, data["date"]):
        print_line(f"There was no decision on {data['asked_for']}. The last before it:")
    print_line(
        f"{data['portfolio']} on {data['date']}: {data['outcome']}, equity {data['equity']:,.2f}", "bold"
    )
    if data["note"]:
        print_line(f"Note:      {data['note']}", "yellow")
    if model:
        provisional = f", the last up to {data['time'][11:16]} UTC" if model.get("is_provisional") else ""
        print_line(f"Data:      returns from {model['from']} to {model['to']}{provisional}")
        estimated = f", estimated on {model['estimated']}" if model["estimated"] else ""
        print_line(f"Model:     {settings['model']['kind']}{estimated}")
        if model["figures"]:
            print_line(f"           {_listed(model['figures'])}")
    for why in sorted(set(data["excluded"].values())):
        print_line(f"Left out:  {abridge((s for s, r in data['excluded'].items() if r == why), 8)}: {why}")
    value = "" if data["objective_value"] is None else f", value {data['objective_value']:.4g}"
    print_line(f"Objective: {settings['objective']['kind']}{value}")
    if data["cost_charged"] is not None:
        aversion = settings["objective"]["cost_aversion"]
        print_line(
            f"Costs:     {1e4 * data['cost_charged']:.2f} bp of equity charged, at cost_aversion {aversion:g}"
        )
    print_line(f"Binding:   {'; '.join(data['binding']) or 'no limit'}")
    for each in data["fallbacks"]:
        print_line(f"Fallback:  {each['subject']}: {each['reason']}; used {each['used']}", "yellow")
    if forecast:
        days = "1 day" if forecast["horizon"] == 1 else f"{forecast['horizon']} days"
        print_line(f"Forecast:  {days} ahead, {forecast['scenarios']:,} scenarios, as the optimiser saw them")
        print_side_by_side(_EXPECTED, [("held", forecast["held"]), ("target", forecast["target"])])
    _print_used(_SYMBOLS, data["symbols"])
    if forecast:
        print_line("Tail loss: the symbol's mean loss in the target's worst 5 % of scenarios.", "dim")
    _print_used(_ORDERS, data["orders"])
    if not data["orders"]:
        print_line("\nNo orders.")


def _print_used(fields: tuple[tuple[str, str, str], ...], rows: list[dict[str, Any]]) -> None:
    if rows:
        print_rows([field for field in fields if any(row[field[1]] is not None for row in rows)], rows)


def _listed(figures: Mapping[str, float | str]) -> str:
    return ", ".join(
        f"{name} {value if isinstance(value, str) else format(value, '.3g')}"
        for name, value in figures.items()
    )
