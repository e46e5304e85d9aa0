"""Binds `expected_returns`: a word, a file, a plug-in, or a table that has one of those as its kind."""

from collections.abc import Collection
from dataclasses import fields
from typing import Any

from daemon.base.errors import abridge
from daemon.config.binding import Binder, Table
from daemon.config.plugins import PluginError, load_plugin
from daemon.config.spelling import speller
from daemon.feeds.signal_files import SignalFile
from daemon.pricefiles.unpack import SUFFIXES
from strategies import RiskPremium, SignalFunction

_CHOICES = '"model", "risk-premium", a file such as "signals.csv", or "module:Class"'


def bind_signal(binder: Binder, written: Any, where: str, symbols: Collection[str]) -> tuple[Any, Any]:
    """What `Strategy` takes, and its description."""
    table: Table = written if isinstance(written, dict) else {"kind": written}
    kind, where, others = table.get("kind"), f"{where}, expected_returns", ["kind"]
    if not isinstance(kind, str):
        raise binder.error(where, f"this must be {_CHOICES}, or a table with one of them as its kind")
    signal: Any
    if (kind := kind.strip()).lower() == "model":
        binder.check_keys(table, others, where)
        return "model", "model"
    if kind.lower() == "risk-premium":
        kind, signal = kind.lower(), binder.bind(RiskPremium, table, where, others)
    elif kind.lower().endswith(SUFFIXES):
        spell, path = speller(symbols), binder.resolve(kind)
        signal = binder.bind(SignalFile, table, where, others, path=path, meaning=lambda name, _: spell(name))
        if signal.series().keys().isdisjoint(symbols):
            raise binder.error(where, f"{path} has none of its symbols, but {abridge(signal.series())}")
    else:
        try:
            plugin = load_plugin(kind, "signals", binder.path.parent)
        except PluginError as error:
            raise binder.error(where, str(error)) from error
        if plugin is None:
            raise binder.error(where, f'"{kind}" is not supported. Choose {_CHOICES}')
        signal = (
            binder.bind(plugin, table, where, others)
            if isinstance(plugin, type)
            else binder.bind(SignalFunction, table, where, others, function=plugin)
        )
    keys = [each.name for each in fields(signal) if each.repr and each.name not in ("path", "function")]
    return signal, {"kind": kind} | {key: getattr(signal, key) for key in keys}
