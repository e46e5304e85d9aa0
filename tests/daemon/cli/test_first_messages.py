"""What a newcomer reads first: the help, the commonest slips in a config or a trade, and `check`."""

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


def account(workspace):
    """Its list says to sell 50 A, and to buy B."""
    keys = "cash = 0", "holdings = { A = 100 }", "cash_buffer = 0", "broker.kind = 'manual'"
    prices = table_of(A=[10.0] * 3, B=[10.0] * 3)
    workspace.write(FILES, "start = 2018-01-02", portfolio("p", "equal-weight", *keys), prices=prices)
    return workspace.run()


def test_a_purchase_of_what_the_list_said_to_sell_is_queried(workspace):
    assert "said to sell" not in account(workspace).invoke("fill", "A", "-50", "10").stdout
    assert "said to sell" not in workspace.invoke("fill", "B", "10", "10").stdout
    said = workspace.invoke("fill", "A", "5", "10").stdout
    assert "said to sell it; if you did, `tailkeeper undo 3" in said


def test_a_withdrawn_list_is_not_called_nothing_to_trade(workspace):
    account(workspace).invoke("fill", "A", "-10", "10", "--date", "2018-01-03")
    assert "a new list is due" in workspace.invoke("orders", "--open").stdout
    assert "SELL      40  A" in workspace.run().invoke("orders", "--open").stdout
