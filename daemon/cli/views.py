"""How each report looks in a terminal."""

from collections.abc import Mapping
from typing import Any

from daemon.cli.tables import print_line, print_rows, print_side_by_side

Data = dict[str, Any]

_MONEY, _CHANGE, _PERCENT = ",.2f", "+,.2f", ".2%"

_STATUS = (
    ("Mode", "mode", "s"),
    ("Equity", "equity", _MONEY),
    ("Cash", "cash", _MONEY),
    ("P&L, last day", "day_pnl", _CHANGE),
    ("P&L, total", "total_pnl", _CHANGE),
    ("  realized", "realized_pnl", _CHANGE),
    ("  unrealized", "unrealized_pnl", _CHANGE),
    ("  dividends, interest", "income", _CHANGE),
    ("  less fees", "fees", _MONEY),
    *(
        row
        for level in (95, 99)
        for row in (
            (f"Next day's VaR {level}%", f"var_{level}", _PERCENT),
            ("  raw", f"raw_var_{level}", _PERCENT),
            ("  CVaR", f"cvar_{level}", _PERCENT),
            ("  breached so far", f"var_{level}_breach_rate", ".1%"),
            ("  raw, breached", f"raw_var_{level}_breach_rate", ".1%"),
        )
    ),
    ("Largest CVaR share", "largest_risk", "s"),
    ("Positions", "positions", "d"),
    ("Working orders", "working_orders", "d"),
    ("Last decision", "last_decision", "s"),
    ("Next decision", "next_decision", "s"),
    ("Fallbacks", "fallbacks", "d"),
)
_LIVE = (
    ("Latest tick, UTC", "live_time", "s"),
    ("  equity", "live_equity", _MONEY),
    ("  P&L today", "live_pnl", _CHANGE),
    ("  loss over VaR 95%", "live_loss_over_var_95", ".0%"),
)
_REPORT = (
    ("Final equity", "equity", ",.0f"),
    ("Final wealth", "final_wealth", ".3f"),
    ("Annual return", "annual_return", _PERCENT),
    ("Annual volatility", "annual_volatility", _PERCENT),
    ("Sharpe ratio", "sharpe_ratio", ".2f"),
    ("Max drawdown", "max_drawdown", _PERCENT),
    ("Daily CVaR 95%", "realized_cvar_95", _PERCENT),
    ("VaR 95% breached", "var_95_breach_rate", ".1%"),
    ("VaR 99% breached", "var_99_breach_rate", ".1%"),
    ("Turnover a day", "turnover", ".3f"),
    ("Fees", "fees", ",.0f"),
    ("Fallbacks", "fallbacks", "d"),
    ("Trading days", "days", "d"),
)
_POSITIONS = (
    ("Symbol", "symbol", ""),
    ("Shares", "quantity", ",d"),
    ("Price", "price", _MONEY),
    ("Value", "value", _MONEY),
    ("Unrealized", "unrealized_pnl", _CHANGE),
    ("Weight", "weight", ".1%"),
    ("Target", "target", ".1%"),
    ("CVaR", "cvar_95", ".2%"),
)
_ORDERS = (
    ("Decided", "date", ""),
    ("Portfolio", "portfolio", ""),
    ("Symbol", "symbol", ""),
    ("Shares", "quantity", "+,d"),
    ("Filled", "filled", ",d"),
    ("Price", "price", _MONEY),
    ("Status", "status", ""),
)
_SURVEY = (
    ("Symbol", "symbol", ""),
    ("First", "first", ""),
    ("Last", "last", ""),
    ("Days", "days", ",d"),
    ("Gaps", "gaps", ",d"),
    ("Stale", "stale", ",d"),
    ("Holidays", "holidays", ",d"),
    ("Jumps", "jumps", ",d"),
)
_MARGINS = (
    ("Symbol", "symbol", ""),
    ("Model", "volatility", ""),
    ("Vol", "next_volatility", ".1%"),
    ("Alpha", "alpha", ".2f"),
    ("Gamma", "gamma", "+.2f"),
    ("Beta", "beta", ".2f"),
    ("Nu", "nu", ".1f"),
    ("Skew", "skew", "+.2f"),
    ("AIC", "aic", ".0f"),
    ("KS p", "ks_p_value", ".2f"),
)


def show_status(data: Data) -> None:
    position = f"books closed to {data['date']}" if data["date"] else "no day closed yet"
    position += f" of {data['last_day']}" if data["date"] and data["last_day"] else ""
    health = "Healthy" if data["healthy"] else "Unhealthy"
    print_line(f"{health}: {data['state']}, {position}", "bold green" if data["healthy"] else "bold red")
    for problem in data["problems"]:
        print_line(f"  {problem}", "red")
    if data["portfolios"]:
        print_line(f"Feed: {data['feed']}" + ("; REAL MONEY" if data["money"] == "real" else ""))
        if job := data["next_job"]:
            print_line(
                f"Next job: {job['job']} for {job['day']}, due {job['due'][:16].replace('T', ' ')} UTC"
            )
        if data["pending_requests"]:
            print_line(f"Waiting for the daemon: {', '.join(data['pending_requests'])}", "yellow")
        columns = [(name, p | _largest_risk(p) | _live(p)) for name, p in data["portfolios"].items()]
        print_side_by_side([*_LIVE * any(p["live"] for _, p in columns), *_STATUS], columns)
        _print_notes(data["portfolios"], "warnings")


def _live(portfolio: Data) -> Data:
    live = portfolio["live"] or {}
    return {f"live_{key}": value[11:19] if key == "time" else value for key, value in live.items()}


def _largest_risk(portfolio: Data) -> Data:
    parts, total = portfolio["contributions"], portfolio["cvar_95"]
    return {"largest_risk": f"{parts[0]['symbol']} {parts[0]['cvar_95'] / total:.0%}" if total else None}


def show_report(data: Data) -> None:
    if data["last_day"] is None:
        print_line("No trading day has been closed yet.")
        return
    print_line(f"{data['first_day']} to {data['last_day']}", "bold")
    print_line(f"Feed: {data['feed']}")
    benchmark = [(data["benchmark"]["symbol"], data["benchmark"])] if data["benchmark"] else []
    print_side_by_side(_REPORT, [*data["portfolios"].items(), *benchmark])
    _print_notes(data["portfolios"], "caveats")


def show_survey(symbols: list[Data]) -> None:
    print_rows(_SURVEY, symbols)


def show_positions(data: Data) -> None:
    for number, (name, book) in enumerate(data["portfolios"].items()):
        if number:
            print_line()
        if book["date"] is None:
            print_line(f"{name}: no day closed yet", "bold")
            continue
        targets = f", targets of {book['target_date']}" if book["target_date"] else ""
        print_line(f"{name} on {book['date']}: equity {book['equity']:,.2f}{targets}", "bold")
        rows = [
            row | {"symbol": f"{row['symbol']} (stale)"} if row["stale"] else row for row in book["positions"]
        ]
        cash = {"symbol": "cash", "value": book["cash"], "weight": book["cash"] / max(book["equity"], 0.01)}
        print_rows(_POSITIONS, [*rows, cash])


def show_orders(data: Data) -> None:
    if not data["orders"]:
        print_line("No orders yet.")
        return
    rows = [row | {"date": row["created_at"][:10], "filled": abs(row["filled"])} for row in data["orders"]]
    print_rows([*_ORDERS, ("Note", "reason", "")] if any(row["reason"] for row in rows) else _ORDERS, rows)


def show_model(data: Data) -> None:
    print_line(f"{data['portfolio']}: {data['settings']['kind']}, as of {data['date']}", "bold")
    slowest = f"at most {data['slowest_seconds']:.3f} s in the last run"
    print_line(f"Fit time: {data['seconds']:.3f} s on that day, {slowest}")
    _show_estimates(data)


def _show_estimates(data: Data) -> None:
    settings = data["settings"]
    for number, member in enumerate(data["members"], start=1):
        print_line(f"\nModel {number}: {member['settings']['kind']}", "bold")
        _show_estimates(member)
    if "window" in settings:
        print_line(f"Window: {settings['window']} days")
    _print_figures(data["summary"])
    if not data["margins"]:
        return
    for step, done in data["steps"].items():
        if every := settings.get(f"{step}_every"):
            print_line(f"Last {step}: {done['date']}, {done['age']} trading days ago; every {every}")
    print_line(f"Copula: {data['copula']['family']}")
    _print_figures(data["copula"]["parameters"])
    kinds = (f"{settings[part]} {part}" for part in ("mean", "innovations", "tails") if part in settings)
    print_line(f"Margins: {', '.join(kinds)}")
    margins = data["margins"]
    print_rows([field for field in _MARGINS if any(margin[field[1]] for margin in margins)], margins)
    _print_notes(
        {
            m["symbol"]: {"notes": [] if m["converged"] else [f"{m['reason']}; used {m['fallback']}"]}
            for m in margins
        },
        "notes",
    )


def _print_figures(figures: Mapping[str, float | str]) -> None:
    for name, value in figures.items():
        print_line(f"  {name}: {value}" if isinstance(value, str) else f"  {name}: {value:.4g}")


def _print_notes(portfolios: Mapping[str, Data], key: str) -> None:
    """Each note once, with the portfolios that it is about."""
    owners: dict[str, list[str]] = {}
    for name, portfolio in portfolios.items():
        for note in portfolio[key]:
            owners.setdefault(note, []).append(name)
    if owners:
        print_line()
    for note, names in owners.items():
        print_line(f"{', '.join(names)}: {note}", "yellow")
