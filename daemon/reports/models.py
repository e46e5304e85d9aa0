"""`tailkeeper models`: what a portfolio's model has estimated."""

import json
import math
from collections.abc import Callable
from datetime import date
from functools import partial
from typing import Any

from daemon.base.errors import InputError
from daemon.store.reader import Reader, load_instruments


def build_model_report(reader: Reader, name: str) -> dict[str, Any]:
    (portfolio,) = reader.portfolios(name)
    row = reader.row("SELECT * FROM model_states WHERE key = ?", portfolio.model_key)
    if row is None:
        cure = "Wait for its first fit" if portfolio.model_key else "Give it a [portfolio.model] table"
        raise InputError(f'"{name}" has no fitted model. {cure}.')
    ticker = partial(load_instruments(reader).ticker, day=date.fromisoformat(row["date"]))
    estimates = _estimates(json.loads(row["settings"]), json.loads(row["state"]), ticker)
    return {
        "portfolio": name,
        **{key: row[key] for key in ("date", "seconds", "slowest_seconds")},
        **estimates,
        "loadings": _loadings(reader, name),
    }


def _loadings(reader: Reader, name: str) -> list[dict[str, Any]]:
    """The range of each block's history, which `export loadings` has in full."""
    rows = reader.rows(
        """SELECT block, min(date) AS since, count(*) AS days, min(loading) AS least, avg(loading) AS mean,
           max(loading) AS most FROM loadings WHERE portfolio = ? GROUP BY block ORDER BY block""",
        name,
    )
    return [dict(row) for row in rows]


def _estimates(
    settings: dict[str, Any], state: dict[str, Any], ticker: Callable[[str], str]
) -> dict[str, Any]:
    copula, members = (
        state.get("copula"),
        zip(settings.get("models", ()), state.get("members", ()), strict=True),
    )
    return {
        "settings": settings,
        "summary": state.get("summary", {}),
        "members": [_estimates(*member, ticker) for member in members],
        "steps": {
            step: {"date": state["last_done"][step], "age": state["age"][step]}
            for step in ("refit", "reselect")
            if step in state.get("age", ())
        },
        "copula": copula and {"family": copula["family"], "parameters": copula["summary"]},
        "margins": [
            _margin(margin) | {"symbol": ticker(margin["symbol"])} for margin in state.get("margins", ())
        ],
    }


def _margin(margin: dict[str, Any]) -> dict[str, Any]:
    parameters, diagnostics = margin["parameters"], margin["diagnostics"]
    return {
        "symbol": margin["symbol"],
        "next_mean": margin["mean"],
        "next_volatility": math.sqrt(margin["variance"]),
        **parameters,
        "nu": None if parameters["innovations"] == "normal" else parameters["nu"],
        "converged": diagnostics["fallback"] is None,
        **diagnostics,
        **{
            f"{side}_tail": dict(zip(("threshold", "shape", "scale"), margin["tails"][side], strict=True))
            for side in ("lower", "upper")
            if side in margin["tails"]
        },
    }
