import tempfile

import pytest


@pytest.fixture(autouse=True)
def scratch(tmp_path_factory, monkeypatch):
    """An empty current folder, which is also where temporary files go."""
    monkeypatch.chdir(folder := tmp_path_factory.mktemp("scratch"))
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder
