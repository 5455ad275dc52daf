import errno

import pytest

from gemd.errors import InputError, StorageError
from gemd.files.output import atomic_path, write_csv, write_text
from gemd.files.profile import write_profile
from gemd.files.recording import write_recording
from gemd.records import GEM3D
from tests.files.samples import save, walk


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = save(tmp_path / "out.csv", "old")

    def fill_the_disk():
        with atomic_path(path) as partial:
            partial.write_text("half")
            raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.raises(StorageError, match=r"out\.csv: cannot be written: No space"):
        fill_the_disk()
    assert [(file, file.read_text()) for file in tmp_path.iterdir()] == [(path, "old")]
    write_text(path, "new")
    assert path.read_text() == "new"


def test_an_input_is_safe_under_any_name(tmp_path):
    source = save(tmp_path / "em.csv", "readings")
    (tmp_path / "soft.csv").symlink_to(source)
    (tmp_path / "hard.csv").hardlink_to(source)
    for name in ("em.csv", "soft.csv", "hard.csv"):
        for inputs in ([source], [tmp_path]):
            with pytest.raises(InputError, match="this is an input"):
                write_text(tmp_path / name, "", inputs)
    assert source.read_text() == "readings"


def test_a_recording_is_safe_under_any_name(tmp_path):
    write_recording(tmp_path / "renamed.csv", walk())
    with pytest.raises(InputError, match="never overwritten"):
        write_text(tmp_path / "renamed.csv", "")


@pytest.mark.parametrize(("name", "message"), [("no/out.csv", "no folder"), (".", "is a folder")])
def test_an_impossible_name_is_refused(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        write_text(tmp_path / name, "")


def test_a_file_is_replaced_only_by_one_of_its_kind(tmp_path):
    table, settings = tmp_path / "list.csv", save(tmp_path / "gemd.toml", "[instruments.head]")
    table.write_text("Survey;Rank\nold;1\n", "utf-16")
    write_csv(table, ["rank", "survey"], [[1, "new"]])
    with pytest.raises(InputError, match="another kind"):
        write_csv(table, ["time_s", "x_m"], [])
    with pytest.raises(InputError, match="another kind"):
        write_profile(settings, GEM3D)
    assert (table.read_text(), settings.read_text()) == (
        "rank,survey\n1,new\n",
        "[instruments.head]",
    )
