"""Follows the tutorial from top to bottom, and compares what it shows with what is printed."""

import re
import shlex
from contextlib import ExitStack
from pathlib import Path

import pytest
from click.testing import CliRunner

from daemon.cli import main
from tests.daemon.web.support import ANY_PORT, serving
from tests.live import eventually, first_by_default
from tests.support import ROOT, Workspace, sample_prices
from tests.yahoo_server import YahooServer

BLOCKS = re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs" / "tutorial.md").read_text(), re.DOTALL)
LAST_WEEKS = {
    "config.toml": ("# start = 2020-01-02", "start = 2022-11-21"),
    "mine.toml": ("start = 2022-01-03", "start = 2022-11-21"),
}


def shape(text):
    """Without what depends on the days replayed: the figures, their spacing, and the tickers of rows."""
    return " ".join(re.sub(r"(?m)[-+]?\d[\d,.]*|─+|^[A-Z]+(?=  )", "#", text).split())


def workspace_of(name):
    workspace = Workspace(Path.cwd())
    workspace.config = workspace.folder / name
    return workspace


def edit(name, old, new):
    text = Path(name).read_text()
    assert old in text
    Path(name).write_text(text.replace(old, new))


def type_in(line, daemons, is_whole):
    """What the command prints."""
    words = shlex.split(line, comments=True)[1:]
    words, target = (words[:-2], Path(words[-1]).name) if ">" in words else (words, None)
    config = words[words.index("-c") + 1] if "-c" in words else "config.toml"
    if "# keeps running" in line:
        edit(config, "[feed]", f"{ANY_PORT}[feed]")
        daemons.enter_context(serving(demo := workspace_of(config), "run", "--speed", "0.5"))
        eventually(lambda: demo.json("status")["date"], 300)
        return ""
    if words[0] == "reload":
        edit(config, "budget.cvar = 0.015", "budget.cvar = 0.01")
    if words[0] == "run" and not is_whole:
        edit(config, *LAST_WEEKS[config])
    result = CliRunner().invoke(main, words, catch_exceptions=False)
    assert result.exit_code == 0 and result.stdout, result.output
    if target:
        Path(target).write_text(result.stdout)
    return result.stdout.replace(f"{Path.cwd()}/", "")  # the daemon is given its config by the whole path


def yahoo_with_the_sample(monkeypatch, folder):
    yahoo = YahooServer(monkeypatch, folder)
    for symbol, closes in sample_prices(21).iloc[-300:].rename(columns={"SP500": "SPY"}).items():
        yahoo.add(symbol, closes.to_dict())


@pytest.mark.parametrize("is_whole", first_by_default(False, True))
def test_the_tutorial_works_and_shows_what_is_printed(tmp_path, monkeypatch, request, is_whole):
    """Only whole replays reach the verdicts that the reality check shows."""
    monkeypatch.chdir(tmp_path)
    printed, compared = "", 0
    with ExitStack() as daemons:
        for language, block in BLOCKS:
            if language == "sh":
                lines = [line for line in block.splitlines() if line.startswith("tailkeeper ")]
                printed = "".join(type_in(line, daemons, is_whole) for line in lines)
            elif language == "toml":
                Path(block.split()[1]).write_text(block)
                if '"yahoo"' in block:
                    (wall := request.getfixturevalue("wall")).set("2022-12-27T23:00")
                    yahoo_with_the_sample(monkeypatch, tmp_path / "cache")
            else:
                is_verdict = block.startswith("Reality check") and not is_whole
                for part in block.splitlines()[:1] if is_verdict else block.split("...\n"):
                    assert shape(part) in shape(printed)
                compared += 1
    assert compared == 7
    assert f"run -c {tmp_path / 'live.toml'}" in Path("tailkeeper.service").read_text()
    with wall.running(live := workspace_of("live.toml")):
        wall.until(live, lambda status: status["portfolios"]["mine"]["working_orders"], 120)
        wall.set("2022-12-28T23:00")
        status = wall.until(live, lambda status: status["date"] == "2022-12-28" and status["healthy"], 120)
    assert status["portfolios"]["mine"]["positions"] >= 4
