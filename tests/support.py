"""Helpers for tests that need shared data, a system program, or the installed commands."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
BIN = Path(sys.executable).parent


def missing(what):
    """Skip, except in CI, where everything must be present."""
    if os.environ.get("CI"):
        pytest.fail(f"{what} is required in CI")
    pytest.skip(f"{what} is not available")


def shared(relative):
    """A path under the shared test data, which is not part of the repository."""
    path = ROOT.parent / "shared" / "data" / relative
    if not path.exists():
        missing(f"../shared/data/{relative}")
    return path


def program(name):
    return shutil.which(name) or missing(name)


def gemd(*arguments, ok=True, timeout=120, **options):
    """Run the command as a user would. With ok=False it must fail, and without a traceback."""
    command = [BIN / "gemd", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)
    assert "Traceback" not in done.stderr, done.stderr
    assert (done.returncode == 0) == ok, done.stdout + done.stderr
    return done
