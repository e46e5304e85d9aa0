import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command line does, before numpy is imported


import shutil
import signal

import hypothesis
import pytest

from tests import alpaca_server
from tests.live import Wall
from tests.support import DATA, Workspace
from tests.world import World

# A shell starts a background job with SIGINT ignored, which the processes that tests interrupt would inherit.
signal.signal(signal.SIGINT, signal.default_int_handler)

# Every commit waits for the disk, which took a fifth of the tests' time.
if os.access("/dev/shm", os.W_OK) and shutil.disk_usage("/dev/shm").free > 4e9:
    os.environ.setdefault("PYTEST_DEBUG_TEMPROOT", "/dev/shm")

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis.settings.load_profile("seeded")


@pytest.fixture
def workspace(tmp_path):
    return Workspace(tmp_path)


@pytest.fixture(scope="session")
def real_data():
    if not (DATA / "dow").is_dir():
        pytest.skip("needs the real market data: set TAILKEEPER_DATA to its folder")
    return DATA


@pytest.fixture
def alpaca(monkeypatch):
    """A stand-in for Alpaca on loopback, with its keys in the environment."""
    monkeypatch.setenv("APCA_API_KEY_ID", alpaca_server.KEY)
    monkeypatch.setenv("APCA_API_SECRET_KEY", alpaca_server.SECRET)
    with alpaca_server.AlpacaServer() as server:
        yield server


@pytest.fixture
def wall(monkeypatch):
    """The wall clock, which the test sets, and daemons that run on it."""
    with Wall(monkeypatch) as clock:
        yield clock


@pytest.fixture
def world(workspace):
    """A daemon, its vendor and its broker under a virtual clock, on the evening of Monday 2024-03-04."""
    with World(workspace) as made:
        yield made
