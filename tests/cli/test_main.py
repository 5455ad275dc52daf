import os
from importlib.metadata import version

from tests.support import ROOT, gemd


def test_the_version_is_the_packages():
    assert gemd("--version").stdout == f"gemd {version('gemd')}\n"


def test_a_name_that_the_terminal_cannot_show_is_spelt_out():
    recording = ROOT / "tests/files/recording/version-1.gemd"
    printed = gemd("info", recording, env=os.environ | {"PYTHONIOENCODING": "ascii"}).stdout
    assert r"operator \xd8deg\xe5rd" in printed
