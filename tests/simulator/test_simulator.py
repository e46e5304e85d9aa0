"""The whole daemon against an oracle, in a market where everything goes wrong. See `machine.py`."""

import pytest
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis.stateful import run_state_machine_as_test

from tests.simulator.machine import Daemon


def simulate(first_seed, days):
    """Runs until `days` trading days have passed. A failure prints its steps, unshrunk: a run takes
    seconds.
    """
    Daemon.days_simulated = Daemon.steps_taken = 0
    options = settings(
        max_examples=4,
        stateful_step_count=60,
        phases=[Phase.generate],
        derandomize=False,
        suppress_health_check=list(HealthCheck),
    )
    number = first_seed
    while Daemon.days_simulated < days:
        run_state_machine_as_test(seed(number)(lambda: Daemon()), settings=options)
        number += 1
    print(f"{Daemon.days_simulated:,} days in {Daemon.steps_taken:,} steps")


def test_value_is_conserved_and_the_daemon_recovers():
    simulate(0, 1500)


@pytest.mark.slow
@pytest.mark.parametrize("part", range(1, 11))
def test_the_same_for_a_hundred_thousand_days(part):
    simulate(10_000 * part, 10_000)
