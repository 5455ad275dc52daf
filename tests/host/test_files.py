import sqlite3
from contextlib import closing
from pathlib import PureWindowsPath

import pytest

from gemd.host.files import lock, portable_stem, sqlite_uri


@pytest.mark.parametrize(
    ("path", "uri"),
    [
        (r"C:\site 1\a#2.gemd", "file:///C:/site%201/a%232.gemd"),
        (r"\\laptop\surveys\a.gemd", "file:////laptop/surveys/a.gemd"),
    ],
)
def test_a_windows_path_becomes_a_uri_with_no_authority(path, uri):
    assert sqlite_uri(PureWindowsPath(path)) == uri


def test_sqlite_opens_the_very_file_whatever_its_name_holds(tmp_path):
    path = tmp_path / "a?mode=memory#%20.gemd"
    with closing(sqlite3.connect(f"{sqlite_uri(path)}?mode=rwc", uri=True)) as database:
        database.execute("CREATE TABLE log (entry)")
    assert list(tmp_path.iterdir()) == [path]


def test_only_the_names_of_windows_devices_are_changed():
    stems = ["Aux", "COM1", "nul", "auxiliary", "COM10"]
    assert [*map(portable_stem, stems)] == ["Aux_", "COM1_", "nul_", "auxiliary", "COM10"]


def test_shared_locks_hinder_only_an_exclusive_one_and_end_with_their_file(tmp_path):
    (path := tmp_path / "file").touch()
    with path.open("rb") as writer:
        with path.open("rb") as first, path.open("rb") as second:
            assert all(lock(each.fileno(), exclusive=False, wait=False) for each in (first, second))
            assert not lock(writer.fileno(), exclusive=True, wait=False)
        assert lock(writer.fileno(), exclusive=True, wait=False)
