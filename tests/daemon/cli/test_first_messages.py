"""What a newcomer reads first: the help, the commonest slips in a config, and `check`."""

import re

import pytest
from click.testing import CliRunner

from brokers import BROKERS
from brokers.limits import Limits
from daemon.cli import main
from daemon.config.binding import HOMES, keys_of
from daemon.config.components import FeedScope
from daemon.config.file import MarketSettings, PortfolioSettings
from strategies import Strategy
from tests.support import FILES, portfolio, table_of


def test_the_help_lists_every_command_once_and_cuts_no_sentence_short():
    listed = CliRunner().invoke(main, ["--help"]).stdout.partition("Start:")[2]
    assert sorted(re.findall(r"^  (\w+)", listed, re.M)) == sorted(main.commands)
    assert "..." not in listed


@pytest.mark.parametrize(
    ("line", "cure"),
    [
        ("cash = 10,000", "without commas"),
        ("rebalance = weekly", "Put text in quotes"),
        ("max_weight = 0.2", "belongs directly under [portfolio.objective]."),
        ("[portfolio.broker]\nrebalance = 'weekly'", "belongs directly under [[portfolio]]."),
    ],
)
def test_a_common_slip_is_told_its_cure(workspace, line, cure):
    assert cure in workspace.write("[feed]", portfolio("p", "equal-weight", line)).refusal("check")


def test_a_misplaced_key_is_sent_to_a_table_that_takes_it():
    tables = (MarketSettings, FeedScope, PortfolioSettings, Strategy, BROKERS["simulated"], Limits)
    for keys, table in zip(HOMES.values(), tables, strict=True):
        assert set(keys) <= set(keys_of(table))


def test_check_counts_one_in_the_singular(workspace):
    said = workspace.write(FILES, portfolio(), prices=table_of(A=[10.0])).invoke("check").stdout
    assert "1 trading day\n" in said and "1 symbol," in said and "1 symbols" not in said
