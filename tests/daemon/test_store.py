"""What other programs, and bad media, do to a survey's files."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import gemd
from gemd.daemon.folder import DataFolder, Note
from gemd.daemon.rescue import bring_rescued_home
from gemd.daemon.resume import take_unfinished
from gemd.daemon.store import Store
from gemd.files.recording import Recording, entries, open_recording, parts_of, write_recording
from gemd.files.recording.parts import Part
from gemd.files.recording.writer import Writer
from gemd.records import GEM3D, ClockReset, EmReading, Frame, Null, Setup
from gemd.workflows.surveys import surveys_in
from tests.support import gemd as run

END = entries.pack("end", {"complete": True})


def frames(first, stop, received_s=100.0):
    made = []
    for seq in range(first, stop):
        reading = EmReading(received_s + seq / 10, seq / 10, (90.0,), np.full((3, 1), seq + 1j))
        frame = Frame(seq, seq / 10, 1.7e9 + seq / 10, (90.0,), reading.response_ppm)
        made.append(entries.frame(frame, reading))
    return made


def opening(part=None, **more):
    return [entries.header("A", GEM3D, Setup(), **more), entries.configuration({})]


def values(path):
    return gemd.open(path).raw_ppm[:, 0, 0].real.tolist()


def finish(store, batch):
    """As the recorder does: what was not written is offered again."""
    receipt = store.write(batch)
    assert store.write([END] if receipt.written else [*batch, END]).fault is None
    store.close()
    return receipt


@pytest.fixture
def store(tmp_path):
    """200 frames in the file, and 20 more in its journal."""
    folder = tmp_path / "surveys"
    store = Store(folder / "A.gemd", Part("id", folder=str(folder)), opening, ())
    store.write(frames(0, 200))
    store.tidy()
    store.write(frames(200, 220))
    yield store
    store.close()


@pytest.fixture
def crashed(store, tmp_path):
    return shutil.copytree(store.path.parent, tmp_path / "crashed") / "A.gemd"


def replace_by_a_copy(path):
    Path(shutil.copy(path, path.with_name("t"))).replace(path)


@pytest.mark.parametrize(
    "harm",
    [
        replace_by_a_copy,
        Path.unlink,
        lambda path: shutil.rmtree(path.parent),
        lambda path: Path(f"{path}-wal").unlink(),
    ],
    ids=["replaced", "deleted", "folder deleted", "journal deleted"],
)
def test_a_file_that_is_taken_away_is_written_out_again_whole(store, harm):
    path = store.path
    harm(path)
    assert not finish(store, frames(220, 230)).written
    assert values(store.path) == list(range(230))
    assert (open_recording(store.path).outcome, store.lost) == ("good", 0)
    assert list(path.parent.glob("*.gemd")) == [path]


def test_another_file_that_takes_the_name_is_left_alone(store):
    path = store.path
    path.unlink()
    path.write_text("notes")
    finish(store, frames(220, 230))
    assert (path.read_text(), values(store.path)) == ("notes", list(range(230)))


def test_a_file_that_is_emptied_in_place_is_noticed(store):
    store.path.write_bytes(b"")
    assert finish(store, frames(220, 230)).fault
    assert values(store.path) == list(range(230))


def test_a_file_that_goes_back_to_an_older_copy_while_closed_is_not_called_whole(store):
    older = store.path.read_bytes()
    store.close()
    store.path.write_bytes(older)
    finish(store, frames(220, 230))
    assert (store.lost, len(values(store.path))) == (20, 210)
    assert "damaged" in gemd.open(store.path).doubts[0]


def test_parts_open_together_and_each_alone_says_where_the_rest_was(store, tmp_path):
    first = store.path.parent.rename(tmp_path / "moved") / "A.gemd"
    assert store.write(frames(220, 225)).fault
    finish(store, frames(225, 230))
    assert (values(store.path), gemd.open(store.path).doubts) == (list(range(230)), ())
    assert f"the rest, which went to {store.path}" in gemd.open(first).doubts[0]

    first = first.rename(tmp_path / "renamed.gemd")
    assert "the part before, last seen as" in gemd.open(store.path).doubts[0]
    assert open_recording(store.path).outcome == "incomplete"
    write_recording(tmp_path / "imported.gemd", gemd.open(store.path))
    assert "only a part" in gemd.open(tmp_path / "imported.gemd").doubts[0]

    first = first.rename(store.path.with_name("renamed.gemd"))
    assert parts_of(first) == parts_of(store.path) == [first, store.path]
    assert (values(first), gemd.open(first).doubts) == (list(range(230)), ())
    assert surveys_in(first.parent) == [first]


def test_the_parts_that_release_1_0_0_wrote_open_together_across_a_reboot(tmp_path):
    null = entries.null(Null(1, (90.0,), np.full((3, 1), 100 + 0j)))
    Writer(tmp_path / "A.gemd", [*opening(), *frames(0, 5), END]).close()
    later = [*opening(continues="A.gemd"), null, *frames(0, 3, received_s=7.0), END]
    Writer(tmp_path / "A-2.gemd", later).close()
    Writer(tmp_path / "A-3.gemd", [*opening(), *frames(0, 2), END]).close()
    recording = open_recording(tmp_path / "A.gemd")
    assert recording.survey().response_ppm[:, 0, 0].real.tolist() == [0, 1, 2, 3, 4, 0, -99, -98]
    assert (recording.outcome, recording.doubts) == ("good", ())
    kinds = [type(reading) for reading in recording.raw().readings]
    assert kinds == [EmReading] * 5 + [ClockReset] * 2 + [EmReading] * 3
    assert len(gemd.open(tmp_path / "A-3.gemd")) == 2


def test_what_a_failed_disk_never_took_comes_home_as_the_last_part(store, tmp_path, monkeypatch):
    monkeypatch.setenv("STATE_DIRECTORY", str(tmp_path / "state"))
    store.close()
    rescued = store.rescue(tmp_path / "state/rescued", [*frames(215, 230), END])
    assert not list(bring_rescued_home(tmp_path / "another"))
    assert "is now in" in next(bring_rescued_home(store.path.parent))
    assert not rescued.exists()
    assert (values(store.path), gemd.open(store.path).doubts) == (list(range(230)), ())


@pytest.mark.parametrize("place", [0.0001, 0.001, 0.3, 0.6, 0.99])
def test_a_flipped_bit_in_the_journal_hides_no_intact_frame(tmp_path, place):
    store = Store(tmp_path / "live/A.gemd", Part("id"), opening, ())
    for seq in range(20):
        store.write(frames(seq, seq + 1))
    path = shutil.copytree(store.path.parent, tmp_path / "crashed") / "A.gemd"
    store.close()
    journal = bytearray(Path(f"{path}-wal").read_bytes())
    journal[int(place * len(journal))] ^= 4
    Path(f"{path}-wal").write_bytes(journal)
    DataFolder(path.parent).note_running(Note("A", Setup(), path, False))
    assert take_unfinished(DataFolder(path.parent), 3600)
    assert len(values(path)) >= 19
    assert "damaged" in gemd.open(path).notes[0]


def test_a_sound_crash_is_not_called_damage_where_no_index_can_be_written(crashed):
    index = Path(f"{crashed}-shm")
    index.unlink()
    index.symlink_to("no/such/folder")  # As on read-only media, which do not stop root.
    assert not Recording(crashed).damaged
    assert (len(values(crashed)), gemd.open(crashed).doubts) == (
        220,
        ("the recording was cut short",),
    )


def test_an_empty_file_gives_up_its_journal_and_keeps_it(crashed):
    crashed.write_bytes(b"")
    for _ in range(2):
        assert values(crashed)[-20:] == list(range(200, 220))
    assert "damaged" in gemd.open(crashed).doubts[0]


def test_info_lists_each_survey_of_a_folder_once(store, crashed):
    finish(store, [])
    folder = store.path.parent
    shutil.copy(crashed, folder / "B.gemd")
    (folder / "list.csv").write_text("name,latitude,longitude\nA-10,43.7,-72.3\n")
    (folder / "walk.csv").write_text("X,Y,Time[ms],I_90Hz,Q_90Hz\n1,2,500,3,8\n")
    listing = json.loads(run("info", folder, "--json").stdout)
    assert [(Path(each["file"]).name, each["outcome"]) for each in listing["surveys"]] == [
        ("A.gemd", "good"),
        ("B.gemd", "interrupted"),
        ("walk.csv", None),
    ]
    assert [Path(each["file"]).name for each in listing["unread"]] == ["list.csv"]
    assert "cut short" in run("info", folder).stdout
