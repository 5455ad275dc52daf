"""These tests need Windows' own Python. `.ci/wine` runs them against the built wheel."""

import shutil
import sys
from pathlib import Path

import pytest

collect_ignore_glob = [] if sys.platform == "win32" else ["test_*.py"]


@pytest.fixture
def stored(tmp_path, monkeypatch):
    """Work in a copy of the release's files, in a folder with a name such as people give."""
    folder = tmp_path / "Süd range #2"
    shutil.copytree(Path(__file__).parents[1] / "release" / "stored", folder)
    monkeypatch.chdir(folder)
    return folder
