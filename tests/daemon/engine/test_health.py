"""Running is not healthy."""

import asyncio
import math

import pytest

from daemon.portfolio.portfolio import Portfolio
from tests.support import portfolio
from tests.world import HOLD

PLAIN = portfolio("p", "equal-weight", *HOLD)


def test_a_job_that_is_stuck_is_overdue(world, monkeypatch):
    world.configure(PLAIN).start()
    monkeypatch.setattr(Portfolio, "decide", lambda *_: asyncio.sleep(math.inf))
    assert world.until("03-05T21:05").problems() == ""
    assert "the job decide for 2024-03-05 is overdue" in world.until("03-05T21:15").problems()


def test_a_holding_without_a_price_is_unhealthy_until_it_has_one(world):
    world.vendor.price("03-06", A=None)
    world.vendor.price("03-07", A=10.0)
    assert "no fresh price for A" in world.configure(PLAIN).start().until("03-07T15:00").problems()
    assert world.until("03-07T22:00").problems() == ""


@pytest.mark.parametrize(("lot", "is_healthy"), [(10, True), (1000, False)])
def test_a_portfolio_that_can_buy_nothing_is_unhealthy(world, lot, is_healthy):
    status = world.configure(PLAIN + f"broker.lot_size = {lot}").start().until("03-06T22:00").status()
    assert (status["healthy"], "cannot invest" in str(status["problems"])) == (is_healthy, not is_healthy)


def test_a_problem_is_announced_once_across_restarts_and_so_is_its_end(world):
    world.configure(PLAIN).start().vendor.is_down = True
    world.until("03-05T15:00").stop().start().stop().vendor.is_down = False
    assert world.start().wait().alerts() == ["feed", "recovered"]
