"""`tailkeeper status`: is it working, and where does each portfolio stand."""

from datetime import UTC, datetime
from typing import Any

from daemon.errors import abridge
from daemon.reports.performance import caveats, count_fallbacks
from daemon.store.lock import is_locked
from daemon.store.reader import WORKING, Reader, StoredPortfolio

_SILENCE_LIMIT = 60.0  # seconds without a heartbeat


def build_status(reader: Reader) -> dict[str, Any]:
    state, problems = _run_state(reader)
    facts = reader.facts()
    return {
        "healthy": not problems,
        "state": state,
        "problems": problems,
        "database": str(reader.path),
        "feed": facts.get("feed"),
        "calendar": facts.get("calendar"),
        "date": reader.last_closed(),
        "last_day": facts.get("last_day"),
        "portfolios": {each.name: _portfolio(reader, each) for each in reader.portfolios() if each.is_active},
    }


def _run_state(reader: Reader) -> tuple[str, list[str]]:
    run = reader.row("SELECT * FROM runs ORDER BY id DESC LIMIT 1")
    resume = "`tailkeeper run` resumes it"
    if run is None:
        return ("starting", []) if is_locked(reader.path) else ("stopped", [f"nothing has run yet; {resume}"])
    if run["state"] == "finished":
        return "finished", []
    if run["state"] == "stopped":
        return "stopped", [f"the run was stopped before its end; {resume}"]
    if run["state"] == "failed":
        return "failed", [f"the run failed: {run['error']}"]
    if is_locked(reader.path) is False:
        reader.refresh()
        if reader.value("SELECT state FROM runs WHERE id = ?", run["id"]) != "running":
            return _run_state(reader)  # it ended properly a moment ago
        return "killed", [f"the daemon ended without stopping cleanly; {resume}"]
    silence = (datetime.now(UTC) - datetime.fromisoformat(run["heartbeat_at"])).total_seconds()
    return "running", [f"no heartbeat for {silence:.0f} s"] if silence > _SILENCE_LIMIT else []


def _portfolio(reader: Reader, portfolio: StoredPortfolio) -> dict[str, Any]:
    name, opening = portfolio.name, portfolio.opening_cents
    days = reader.rows("SELECT * FROM equity WHERE portfolio = ? ORDER BY date DESC LIMIT 2", name).fetchall()
    today: dict[str, Any] = {"date": None, "equity_cents": opening, "cash_cents": opening}
    today |= dict(days[0]) if days else {}
    yesterday = days[1]["equity_cents"] if len(days) > 1 else opening
    positions = reader.rows(
        "SELECT * FROM positions WHERE portfolio = ? AND date = ?", name, today["date"]
    ).fetchall()
    risk = {
        f"{measure}_{round(100 * row['level'])}": row[measure]
        for row in reader.rows(
            "SELECT * FROM forecasts WHERE portfolio = ? AND date > ?", name, today["date"]
        )
        for measure in ("var", "cvar")
    }
    decision = reader.row("SELECT * FROM decisions WHERE portfolio = ? ORDER BY date DESC LIMIT 1", name)

    warnings = caveats(reader, name)
    if stale := [position["symbol"] for position in positions if position["stale"]]:
        warnings.append(f"no fresh price for {abridge(stale)}: valued at the last one")
    if decision and decision["note"]:
        warnings.append(f"{decision['outcome']} on {decision['date']}: {decision['note']}")
    if positions and portfolio.model_key and not risk:
        warnings.append("no risk forecast: the model does not cover every holding")
    return {
        "date": today["date"],
        "equity": today["equity_cents"] / 100,
        "cash": today["cash_cents"] / 100,
        "day_pnl": (today["equity_cents"] - yesterday) / 100,
        "total_pnl": (today["equity_cents"] - opening) / 100,
        "realized_pnl": today.get("realized_cents", 0) / 100,
        "unrealized_pnl": today.get("unrealized_cents", 0) / 100,
        "fees": today.get("fees_cents", 0) / 100,
        "positions": len(positions),
        "working_orders": reader.value(
            f"SELECT count(*) FROM orders WHERE portfolio = ? AND {WORKING}", name
        ),
        **dict.fromkeys(("var_95", "cvar_95", "var_99", "cvar_99")),
        **risk,
        "model_date": reader.value("SELECT date FROM model_states WHERE key = ?", portfolio.model_key),
        "last_decision": decision and decision["date"],
        "next_decision": reader.value("SELECT next_decision FROM portfolios WHERE name = ?", name),
        "fallbacks": count_fallbacks(reader, name),
        "warnings": warnings,
    }
