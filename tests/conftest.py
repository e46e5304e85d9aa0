import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command line does, before numpy is imported

from pathlib import Path

import hypothesis
import pytest

from tests.support import Workspace

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis.settings.load_profile("seeded")


@pytest.fixture
def workspace(tmp_path):
    return Workspace(tmp_path)


@pytest.fixture(scope="session")
def real_data():
    folder = Path(os.environ.get("TAILKEEPER_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not (folder / "dow").is_dir():
        pytest.skip("needs the real market data: set TAILKEEPER_DATA to its folder")
    return folder
