import hashlib
import json
import shutil
from pathlib import Path

from hypothesis import given
from hypothesis import strategies as st

from gemd.errors import InputError
from gemd.files.audit import Provenance, read_record, record_path
from gemd.files.library import library_path
from gemd.files.output import write_text
from gemd.version import __version__

STORED = Path(__file__).with_name("data") / "audit-v1" / "out.txt"


def states(output):
    record = read_record(output)
    return {each.path.name: each.state() for each in (record.output, *record.provenance.files)}


def test_an_output_is_recorded_with_the_hashes_of_its_inputs(tmp_path):
    (tmp_path / "a.csv").write_text("readings")
    write_text(tmp_path / "out.txt", "made", [tmp_path / "a.csv"])
    record = json.loads((tmp_path / "out.txt.audit.json").read_text())
    assert record["gemd_version"] == __version__
    assert record["output"]["sha256"] == hashlib.sha256(b"made").hexdigest()
    assert record["inputs"] == [
        {"role": "input", "path": "a.csv", "sha256": hashlib.sha256(b"readings").hexdigest()}
    ]


def test_a_moved_project_verifies_until_a_file_changes(tmp_path):
    old, new = tmp_path / "old", tmp_path / "deeper" / "new"
    (old / "trace").mkdir(parents=True)
    for name in ("trace/em.csv", "a.gemd", "a.gemd-wal"):
        (old / name).write_text(name)
    roles = {"survey": [old / "trace", old / "a.gemd"], "library": [library_path("starter"), None]}
    write_text(old / "out.txt", "made", Provenance.of(roles))
    shutil.move(old, new)
    assert list(states(new / "out.txt").values()) == ["unchanged"] * 5
    (new / "trace/em.csv").write_text("other")
    (new / "a.gemd-wal").unlink()
    (new / "out.txt").write_text("edited")
    assert list(states(new / "out.txt").values()) == [
        "changed",
        "changed",
        "unchanged",
        "missing",
        "unchanged",
    ]


def test_the_first_version_of_the_record_is_read():
    assert states(STORED) == {"out.txt": "unchanged", "in.txt": "unchanged"}


JSON = st.recursive(
    st.none() | st.integers() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.just("path"), inner),
)


@given(st.sampled_from(["version", "output", "inputs", "settings", "command"]), JSON)
def test_a_spoilt_record_is_read_or_refused(tmp_path, key, value):
    spoilt = {**json.loads(record_path(STORED).read_text()), key: value}
    record_path(tmp_path / "out.txt").write_text(json.dumps(spoilt))
    try:
        outcome = states(tmp_path / "out.txt")["out.txt"]
    except InputError as error:
        outcome = str(error)
    assert outcome in ("missing", "still absent") or "out.txt.audit.json" in outcome
