"""Hints, -p, the log, and what `status` and `check` say first."""

import json
import logging
import shlex
from pathlib import Path

import pytest
from click.testing import CliRunner

from daemon.base.hints import COMMAND, with_config
from daemon.cli import main
from daemon.config.file import DaemonSettings
from daemon.service.log_tail import LogTail
from daemon.service.logs import log_file
from tests.support import FILES, portfolio, table_of
from tests.world import HOLD

AT_CLOSE = *HOLD, "broker.fill = 'close'"


@pytest.mark.parametrize(
    ("hint", "config", "shown"),
    [
        ("run --fresh", "config.toml", "run --fresh"),
        ("run --fresh", "my $own.toml", "run --fresh -c 'my $own.toml'"),
        ("accept M&M", "a.toml", "accept 'M&M' -c a.toml"),
        ("fill -- A -5 10", "a.toml", "fill -c a.toml -- A -5 10"),
        ("correct --help", "a.toml", "correct --help"),
        ("data show a.csv", "a.toml", "data show a.csv"),
    ],
)
def test_a_hint_gets_the_config(hint, config, shown):
    assert with_config(f"Try `tailkeeper {hint}`.", Path(config)) == f"Try `tailkeeper {shown}`."


def test_hints_work_when_pasted(workspace):
    def paste(text):
        for words in (found := COMMAND.findall(text)):
            assert CliRunner().invoke(main, shlex.split(words)).exit_code == 0, words
        return [words.split()[0] for words in found]

    odd = workspace.sibling("it's a folder with a name that is too long for one line of a terminal")
    halting = portfolio("my p", "equal-weight", *AT_CLOSE, "limits.max_drawdown = 0.2")
    odd.write(FILES, halting, prices=table_of(A=[10.0, 7.0, 7.0]))
    assert "run -c '" in odd.refusal("status")
    assert f"resume -c {shlex.quote(str(odd.config))}" in odd.invoke("run", "--until", "2018-01-03").stderr
    assert "run -c '" in odd.json("status", status=1)["problems"][0]
    text = odd.invoke("status", status=1).stdout
    assert text.startswith("Unhealthy: stopped, books closed to 2018-01-03 of 2018-01-04; 1 of 1 halted")
    assert "my p: HALTED, return -30.00%, equity $700.00" in text
    assert paste(text) == ["run", "resume"]
    assert paste(odd.invoke("logs").stdout) == ["resume"]


def test_p_names_a_portfolio_everywhere(workspace):
    both = portfolio("a", "equal-weight", *AT_CLOSE), portfolio("b")
    workspace.write(FILES, *both, prices=table_of(A=[10.0, 11.0, 12.0])).run("--until", "2018-01-03")
    assert workspace.json("explain", "-p", "a") == workspace.json("explain", "a")
    assert (
        workspace.invoke("models", "-p", "a", status=None).output
        == workspace.invoke("models", "a", status=None).output
    )
    assert "not both" in workspace.invoke("pause", "a", "-p", "b", status=2).stderr
    assert "-p" in workspace.invoke("explain", status=2).stderr
    for command in ("liquidate", "resume", "pause"):
        workspace.invoke(command, "-p", "a")
    assert workspace.json("status", status=1)["pending_requests"] == ["liquidate a", "resume a", "pause a"]
    (only,) = workspace.json("status", "-p", "a", status=1)["portfolios"].values()
    assert only["total_return"] == pytest.approx(0.1)
    assert "a: PAUSED, return" in workspace.run().invoke("status").stdout


@pytest.mark.parametrize(
    ("lines", "warning"),
    [
        (
            ["cash = 50.000"],
            "buys no lot, since the cheapest, of A, costs R$1,000.00. A point marks decimals",
        ),
        (["cash = 50.000", "broker.lot_size = 1"], "write 50_000"),
        (["cash = 5_000"], "never buy B (R$9,000.00)"),
        (["cash = 12_000"], "miss a target of R$5,988.00 by 25% on average"),
        (["cash = 5_000", "broker.lot_sizes = { B = 1 }", "broker.lot_size = 10"], None),
        (["cash = 500_000"], None),
        (["cash = 0", "holdings = { B = 5000 }"], None),
        (["cash = 0", "holdings = { A = 500 }"], "with R$5,000.00: it will never buy B"),
    ],
)
def test_check_warns_of_targets_out_of_reach(workspace, lines, warning):
    prices = table_of(A=[10.0] * 2, B=[90.0] * 2)
    workspace.write("[market]\ncalendar = 'B3'", FILES, portfolio("p", "equal-weight", *lines), prices=prices)
    result = workspace.invoke("check")
    assert f"opening cash R${float(lines[0][7:]):,.2f} (BRL)" in result.stdout
    assert warning in result.stderr if warning else "cannot reach" not in result.stderr


@pytest.mark.parametrize("form", ["text", "json"])
def test_logs_shows_the_end_across_rotated_files(workspace, form):
    workspace.write(f"[daemon]\nlog_format = '{form}'\nlog_megabytes = 0.0005", FILES, portfolio())
    assert "no log" in workspace.refusal("logs")
    settings = DaemonSettings(database=workspace.database, log_format=form, log_megabytes=0.0005)
    with log_file(settings, workspace.config):
        for number in range(100):
            logging.getLogger("daemon").warning("line %d", number)
    lines = workspace.invoke("logs", "-n", "25", "--json").stdout.splitlines()
    assert [json.loads(line)["message"] for line in lines] == [f"line {n}" for n in range(75, 100)]
    assert workspace.invoke("logs", "-n", "1").stdout == settings.log_path.read_text().splitlines(True)[-1]
    assert workspace.invoke("logs", "-n", "0").stdout == ""


def test_a_followed_log_loses_and_repeats_no_line(tmp_path):
    settings = DaemonSettings(database=tmp_path / "a.db", log_megabytes=0.0005)
    tail, numbers = LogTail(path := settings.log_path), iter(range(1000))

    def follows(count):
        written = [f"line {next(numbers)}" for _ in range(count)]
        for line in written:
            logging.getLogger("daemon").warning(line)
        return [line.partition("warning ")[2] for line in tail.more()] == written

    assert tail.last(5) == []
    with log_file(settings, tmp_path):
        assert all(map(follows, [1, 0, 12, 35, 3]))
        path.rename(tmp_path / "moved away")
        assert all(map(follows, [0, 3]))
        path.write_text("")
        assert all(map(follows, [1, 20]))
    (other := tmp_path / "other.log").write_text("whole\nhal")
    assert tail.more(other) == ["whole"]
    other.write_text("whole\nhalf\n")
    assert tail.more() == ["half"]
    tail.close()
