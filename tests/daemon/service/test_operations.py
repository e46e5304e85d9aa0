"""Limits, logs, systemd, set-ups and plug-ins."""

import json
import os
import re
import shutil
import signal
import socket
import sys
import tempfile
import time
from datetime import UTC, date, datetime

import pytest

from daemon.config.components import bind_feed, bind_portfolio
from daemon.config.file import load_config
from daemon.portfolio.portfolio import Portfolio
from examples import polling_broker
from tests.live import FAST, eventually, webhook
from tests.support import FILES, ROOT, portfolio, sample_prices, table_of
from tests.terminal import FakeTerminal

EXACT = "cash = 1000", "cash_buffer = 0", "broker.fill = 'close'"


@pytest.mark.parametrize(("action", "equity"), [("pause", 500), ("liquidate", 900)])
def test_a_drawdown_halts_the_portfolio_until_it_is_resumed(workspace, action, equity):
    limits = f"limits = {{ max_drawdown = 0.2, on_drawdown = '{action}' }}"
    with webhook() as (url, alerts):
        config = f"[alerts]\nwebhook = '{url}'", FILES, portfolio("<!all>", "equal-weight", *EXACT, limits)
        workspace.write(*config, prices=table_of(A=[10.0, 12.0, 9.0, 5.0, 5.0, 4.5])).run(
            "--until", "2018-01-05"
        )
    status = workspace.json("status", status=1)["portfolios"]["<!all>"]
    assert (status["equity"], status["next_decision"]) == (equity, None)
    assert "halted: a drawdown of 25.0% passed max_drawdown on 2018-01-04" in status["warnings"][-1]
    assert [(alert["kind"], alert["portfolio"], "<" in alert["text"]) for alert in alerts] == [
        ("halt", "<!all>", False)
    ]
    workspace.invoke("resume")
    status = workspace.run().json("status")["portfolios"]["<!all>"]
    assert (status["mode"], status["equity"]) == ("active", 0.9 * equity)  # the peak starts again


def test_a_turnover_limit_spreads_a_rebalance_over_days(workspace):
    lines = *EXACT, "rebalance = 'never'", "limits.max_daily_turnover = 0.4"
    workspace.write(FILES, portfolio("p", "equal-weight", *lines), prices=table_of(A=[10.0] * 5))
    assert workspace.run("--until", "2018-01-02").run().export("fills").quantity.tolist() == [40, 40, 20]
    assert workspace.export("decisions").outcome.tolist() == ["limited", "limited", "rebalanced"]


def test_a_pause_does_not_make_a_buy_once_portfolio_rebalance(workspace):
    lines = *EXACT, "rebalance = 'never'"
    workspace.write(
        FILES, portfolio("p", "equal-weight", *lines), prices=table_of(A=[10.0, 12.0, 14.0], B=[10.0] * 3)
    )
    workspace.run("--until", "2018-01-02").invoke("pause")
    workspace.run("--until", "2018-01-03").invoke("resume")
    assert len(workspace.run().export("decisions")) == 1


def test_fees_and_lots_are_set_in_the_config(workspace):
    broker = "broker.lot_sizes = { A = 30 }\n"
    broker += "broker.fee_rules = [{ name = 'tax', side = 'Buy', bps = 50, cap = 2 }]"
    workspace.write(
        FILES, portfolio("p", "equal-weight", *EXACT, broker), prices=table_of(A=[10.0], B=[1.0])
    ).run()
    assert workspace.export("fills")[["quantity", "fee"]].to_numpy().tolist() == [[30, 1.5], [500, 2]]
    assert 'Did you mean "bps"' in workspace.write(
        FILES, portfolio("p", "equal-weight", broker.replace("bps", "bp"))
    ).refusal("check")


def test_a_failure_is_alerted(workspace, monkeypatch):
    monkeypatch.setattr(Portfolio, "close", lambda *_: 1 / 0)
    with webhook() as (url, alerts), pytest.raises(ZeroDivisionError):
        workspace.write(f"[alerts]\nwebhook = '{url}'", FILES, portfolio(), prices=table_of(A=[1.0])).run()
    assert [alert["message"] for alert in alerts] == ["the daemon has stopped: division by zero"]


def test_json_logs_rotate(workspace):
    settings = (
        "[daemon]\nlog_file = 'logs/d.log'\nlog_format = 'json'\nlog_megabytes = 0.002\nlog_backups = 2"
    )
    result = workspace.write(settings, FILES, portfolio('a "b"'), prices=sample_prices(3, 50)).invoke(
        "run", "-v"
    )
    files = sorted((workspace.folder / "logs").iterdir())
    assert [file.name for file in files] == ["d.log", "d.log.1", "d.log.2"]
    for text in (result.stderr, *(file.read_text() for file in files)):
        assert all({"time", "level", "message"} <= json.loads(line).keys() for line in text.splitlines())


def test_the_service_unit_runs_feeds_the_watchdog_and_stops_on_sigterm(workspace):
    odd = workspace.sibling("100% $odd").write("[feed]\nkind = 'synthetic'\nwatch = true", portfolio())
    unit = odd.invoke("service").stdout
    assert f'run -c "{workspace.folder}/100%% $$odd/config.toml"' in unit
    assert re.search(r'^ExecReload=.* reload -c ".*odd/config.toml"$', unit, re.M)
    assert {"Type=notify", "WatchdogSec=120", "Restart=on-failure"} <= set(unit.splitlines())
    with tempfile.TemporaryDirectory() as short, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(address := f"{short}/notify")
        systemd.settimeout(120)
        with odd.start("run", env=os.environ | {"NOTIFY_SOCKET": address}) as process:
            try:
                assert [systemd.recv(99) for _ in range(2)] == [b"READY=1", b"WATCHDOG=1"]
                eventually(lambda: odd.json("status", status=None)["date"])
                assert odd.json("status")["clock"] == "wall"
                assert "locked by another" in odd.refusal("run")
            finally:
                process.send_signal(signal.SIGTERM)
            assert "stopped" in process.communicate()[1]
    assert (process.returncode, odd.json("status", status=1)["state"]) == (0, "stopped")


@pytest.mark.parametrize("set_up", ["synthetic", "files", "us-yahoo", "b3-yahoo", "us-alpaca"])
def test_every_set_up_is_a_valid_config(workspace, set_up):
    workspace.invoke("init", set_up)
    config = load_config(workspace.config)
    assert type(bind_feed(config)[0]).__name__.lower() in set_up
    for settings in config.portfolios:
        assert (
            bind_portfolio(config, settings, tuple("ABCDE"), "XNYS")
            .broker.on(date(2024, 1, 2))
            .proportional(10)
            > 0
        )


@pytest.mark.parametrize("by_entry_point", [False, True])
def test_a_strategy_and_a_feed_of_ones_own(workspace, monkeypatch, by_entry_point):
    monkeypatch.setattr(sys, "path", [*sys.path])
    for name in ("inverse_volatility", "json_feed"):
        shutil.copy(ROOT / "examples" / f"{name}.py", workspace.folder)
        monkeypatch.delitem(sys.modules, name, raising=False)
    prices = sample_prices(2, 30)
    prices.to_json(workspace.folder / "prices.json", orient="index")
    feed, strategy = "json_feed:Settings", "inverse_volatility:InverseVolatility"
    if by_entry_point:
        (package := workspace.folder / "mine-1.dist-info").mkdir()
        (package / "METADATA").write_text("Name: mine\nVersion: 1")
        (package / "entry_points.txt").write_text(
            f"[tailkeeper.feeds]\njson = {feed}\n[tailkeeper.strategies]\ncalm = {strategy}"
        )
        monkeypatch.syspath_prepend(workspace.folder)
        feed, strategy = "json", "calm"
    lines = "objective.power = 2", "model = { kind = 'historical', window = 20 }"
    workspace.write(f"[feed]\nkind = '{feed}'\npath = 'prices.json'", portfolio("p", strategy, *lines)).run()
    precision = 1 / prices.pct_change()[1:21].var()
    assert workspace.export("weights").weight[:2].tolist() == pytest.approx(
        (precision / precision.sum()).tolist()
    )


@pytest.mark.parametrize(
    ("kind", "message"),
    [
        ("nowhere:Thing", "No module named 'nowhere'"),
        ("json:loads", "must be a dataclass"),
        ("ibkr", '"alpaca"'),
    ],
)
def test_a_plug_in_that_cannot_be_loaded_is_explained(workspace, kind, message):
    assert message in workspace.write(
        "[feed]", portfolio("p", "equal-weight", f"broker.kind = '{kind}'")
    ).refusal("check")


@pytest.mark.parametrize("fault", ["lost request", "lost reply"])
def test_a_broker_without_duplicate_protection_gets_each_order_once(workspace, wall, monkeypatch, fault):
    terminal = FakeTerminal()
    monkeypatch.setattr(polling_broker, "open_terminal", lambda _: terminal)
    broker = "broker.kind = 'examples.polling_broker:Settings'"
    workspace.write(
        FAST,
        FILES + "watch = true",
        portfolio("p", "equal-weight", "cash = 5000", broker),
        prices=table_of(A=[10.0]),
    )
    wall.set("2018-01-02T22:00")
    send = terminal.send

    def send_badly(*order):
        """After a lost reply the order also takes a while to show."""
        terminal.send, terminal.fault, terminal.hidden = send, fault, True
        send(*order)

    terminal.send = send_badly
    with wall.running(workspace):
        wall.until(workspace, lambda status: status["date"])
        wall.set("2018-01-03T15:00")
        eventually(lambda: terminal.hidden)
    with wall.running(workspace):  # a restart, in the midst of the doubt
        wall.set("2018-01-03T15:00:30")
        time.sleep(0.2)
        assert len(terminal.book) == (fault == "lost reply")
        terminal.hidden = False
        wall.until(workspace, lambda _: workspace.export("orders").status[0] == "open")
        terminal.trade(datetime.now(UTC), 10.0)
        wall.until(workspace, lambda status: status["portfolios"]["p"]["working_orders"] == 0)
    assert (len(terminal.book), workspace.export("fills").fee.tolist()) == (1, [0.5])
