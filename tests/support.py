"""A folder with prices and a config, driven through the command line as a user would."""

import io
import json
import os
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from click.testing import CliRunner

from daemon.cli import main
from daemon.feeds.sample import SAMPLE_FILE
from daemon.reports.export import EXPORTS
from riskmodels import ReturnWindow

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("TAILKEEPER_DATA", ROOT.parent / "shared" / "data"))
FILES = '[feed]\ndaily = ["prices.csv"]\n'


@cache
def _sample():
    return pd.read_csv(SAMPLE_FILE, index_col=0)


def sample_prices(symbols=20, days=None):
    return _sample().iloc[:days, :symbols].copy()


def sample_returns(symbols=20):
    return np.log(sample_prices(symbols)).diff().iloc[1:]


def window_of(returns):
    return ReturnWindow(tuple(returns.columns), returns.index.to_numpy("datetime64[D]"), returns.to_numpy())


def table_of(**closes):
    """Closes on consecutive trading days from Tuesday 2018-01-02."""
    table = pd.DataFrame(closes)
    return table.set_axis(_sample().index[: len(table)])


def portfolio(name="p", objective="equal-weight", *lines):
    return "\n".join(["[[portfolio]]", f"name = '{name}'", f'objective.kind = "{objective}"', *lines, ""])


class Workspace:
    def __init__(self, folder):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder
        self.config = folder / "config.toml"
        self.database = folder / "state" / "paper.db"

    def sibling(self, name):
        return Workspace(self.folder / name)

    def write(self, *config, prices=None):
        self.config.write_text("\n".join(config), encoding="utf-8")
        if prices is not None:
            prices.to_csv(self.folder / "prices.csv")
        return self

    def invoke(self, *arguments, status=0):
        result = CliRunner().invoke(main, [*arguments, "-c", str(self.config)], catch_exceptions=False)
        assert status in (None, result.exit_code), result.output
        return result

    def run(self, *arguments):
        self.invoke("run", *arguments)
        return self

    def start(self, *arguments, **options):
        """The command as a real process."""
        command = [sys.executable, "-m", "daemon", *arguments, "-c", str(self.config)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        return subprocess.Popen(command, cwd=ROOT, text=True, **(pipes | options))

    def refusal(self, *arguments):
        """The one line with which the command refuses bad input."""
        result = self.invoke(*arguments, status=2)
        assert result.stdout == ""
        (line,) = result.stderr.splitlines()
        assert line.startswith("error: ")
        return line

    def json(self, *arguments, status=0):
        return json.loads(self.invoke(*arguments, "--json", status=status).stdout)

    def export(self, table):
        text = self.invoke("export", table).stdout
        return pd.read_csv(io.StringIO(text), keep_default_na=False, na_values=[""])

    def everything(self):
        return {table: self.invoke("export", table).stdout for table in EXPORTS if table != "events"}
