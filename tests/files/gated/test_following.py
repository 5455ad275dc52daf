import numpy as np
import pytest

import gemd
from gemd.files.gated.folder import GatedFolder
from gemd.records import BUILT_IN_PROFILES, Flag, join_surveys
from tests.files.gated.samples import GATES, HEADER, array_rows, as_geosoft, single_rows


def follow(path, text, profile, piece=70):
    """Append the text piece by piece, then let the waiting time pass."""
    folder, runs, problems = GatedFolder(path, BUILT_IN_PROFILES[profile], wait_s=2.0), [], []
    for start in [*range(0, len(text), piece), len(text)]:
        with path.open("a") as file:
            file.write(text[start : start + piece])
        more, told = folder.poll(0.0 if start < len(text) else 3.0)
        runs, problems = runs + more, problems + told
    return folder, runs, problems


@pytest.mark.parametrize(
    ("profile", "name", "text"),
    [
        ("em61-array", "a.csv", HEADER + "".join(array_rows())),
        ("em61-array", "a.csv", HEADER + "".join(array_rows(interleaved=True))),
        ("em61-array", "a.xyz", as_geosoft(array_rows())),
        ("em61", "a.csv", HEADER + "".join(single_rows() + single_rows("L8")[::-1])),
    ],
    ids=["array", "interleaved", "geosoft", "single"],
)
def test_a_growing_file_gives_the_rows_of_the_whole(tmp_path, profile, name, text):
    _, runs, problems = follow(tmp_path / name, text, profile)
    live, whole = join_surveys(runs), gemd.open(tmp_path / name, profile=profile)
    assert (problems, len(runs) > 10) == ([], True)
    for field in ("time_s", "angles_deg", "flags", "gates_mv"):
        np.testing.assert_allclose(getattr(live, field), getattr(whole, field), atol=1e-9)
    np.testing.assert_array_equal(live.position_m[:, :2], whole.position_m[:, :2])
    assert list(live.columns["Line"]) == list(whole.columns["Line"])


def test_a_bad_line_costs_only_its_own_coil_and_instant(tmp_path):
    rows = array_rows()
    rows[70] = "L7_02,oops\n"
    _, runs, problems = follow(tmp_path / "a.csv", HEADER + "".join(rows), "em61-array", 500)
    live, expected = join_surveys(runs), GATES.copy()
    expected[10, 1] = np.nan
    np.testing.assert_array_equal(live.gates_mv, expected)
    assert (live.flags[10], len(problems)) == (Flag.MISSING_RECEIVER, 1)
    assert "line 72" in problems[0]


def test_a_file_that_is_written_afresh_is_not_given_twice(tmp_path):
    path, text = tmp_path / "a.csv", HEADER + "".join(array_rows(interleaved=True))
    folder, _, _ = follow(path, text, "em61-array", 5000)
    for content in (HEADER, text):
        path.write_text(content)
        assert folder.poll(9.0) == ([], [])


def test_the_wrong_profile_is_named(tmp_path):
    _, runs, problems = follow(tmp_path / "a.csv", HEADER + single_rows()[0], "em61-array")
    assert not runs
    assert "a.csv, line 2: the profile EM61-MK2 array has 3 coils" in problems[0]
