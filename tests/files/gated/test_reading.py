import random

import numpy as np
import pytest

import gemd
from gemd.errors import InputError
from gemd.files.exports import writer_for
from gemd.files.gated.instrument import on_ground
from gemd.files.projected import place_survey, scaled, unit_notes
from gemd.files.recording import write_recording
from gemd.files.wingem import Layout
from gemd.geodesy import Crs
from gemd.records import BUILT_IN_PROFILES, Flag
from gemd.workflows.surveys import read_survey
from tests.files.gated.samples import GATES, HEADER, TRACK, YAW, array_rows, as_geosoft, single_rows
from tests.files.samples import SAVED, save
from tests.support import shared


def opened(tmp_path, text, profile="em61-array"):
    return gemd.open(save(tmp_path / "walk.csv", text), profile=profile)


def assert_is_the_array(survey):
    assert survey.profile == BUILT_IN_PROFILES["em61-array"]
    assert survey.gates_mv == pytest.approx(GATES)
    centres = np.column_stack([TRACK.real, TRACK.imag, np.full(60, 0.32)])
    np.testing.assert_allclose(survey.position_m, centres, rtol=0, atol=1e-3)
    assert survey.angles_deg == pytest.approx(np.outer(np.degrees(YAW), [1, 0, 0]), abs=0.1)
    assert survey.time_s == pytest.approx(0.1 * np.arange(60))
    assert (set(survey.columns["Line"]), survey.flags.any(), survey.doubts) == ({"L7"}, False, ())


@pytest.mark.parametrize("way", SAVED)
def test_an_arrays_lines_become_one_row_for_each_instant(tmp_path, way):
    assert_is_the_array(opened(tmp_path, SAVED[way](HEADER + "".join(array_rows()))))


def test_interleaved_coils_and_geosoft_give_the_same(tmp_path):
    assert_is_the_array(opened(tmp_path, HEADER + "".join(array_rows(interleaved=True))))
    assert_is_the_array(opened(tmp_path, as_geosoft(array_rows())))


def test_with_no_profile_each_coil_keeps_its_rows(tmp_path):
    survey = opened(tmp_path, HEADER + "".join(array_rows()), profile=None)
    assert (survey.gates_mv.shape, survey.profile) == ((180, 1, 4), None)
    assert np.isnan(survey.position_m[:, 2]).all()


def test_an_assumed_height_moves_with_the_ground_and_a_measured_one_stays(tmp_path):
    assumed = opened(tmp_path, HEADER + "".join(single_rows()), "em61")
    assert on_ground(assumed, 5.0).position_m[:, 2] == pytest.approx(5.42)
    measured = opened(tmp_path, "X,Y,z_m,Ch1,Ch2,Ch3,Ch4\n1,2,5.3,4,3,2,1\n", "em61")
    assert on_ground(measured, 5.0).position_m[:, 2] == pytest.approx(5.3)


def test_a_single_coils_heading_comes_from_its_track_even_while_it_stands(tmp_path):
    rows = single_rows()
    survey = opened(tmp_path, HEADER + "".join(rows[:30] + rows[29:30] * 50 + rows[30:]), "em61")
    true_deg = np.degrees(np.r_[YAW[:30], [YAW[29]] * 50, YAW[30:]])
    assert survey.angles_deg[:, 0] == pytest.approx(true_deg, abs=4)


def test_a_files_own_times_units_and_fixes_are_used(tmp_path):
    text = (
        "Lat,Lon,Z,STD-4-1,Gate2 [V],Time\n48,11,512,5,0.002,23:59:59.5\n0,0,0,5,*,\n"
        "48.00001,11,512,7,0.003,00:00:00.5\n"
    )
    survey = opened(tmp_path, text, profile=None)
    assert survey.time_s.tolist() == [86399.5, 86400, 86400.5]
    np.testing.assert_equal(survey.gates_mv[:, 0], [[5, 2], [5, np.nan], [7, 3]])
    assert survey.position_m[2, :2] == pytest.approx([0, 1.112], abs=1e-3)
    assert Flag.NO_POSE in Flag(int(survey.flags[1]))
    assert np.isnan(survey.position_m[:, 2]).all()


def test_degrees_in_x_and_y_are_fixes(tmp_path):
    survey = opened(tmp_path, "X,Y,Ch1\n11.000000,48.000000,5\n11.000000,48.000010,7\n", None)
    assert survey.setup.georeference.latitude_deg == 48
    assert survey.position_m[1, :2] == pytest.approx([0, 1.112], abs=1e-3)
    assert "X and Y are in degrees" in " ".join(survey.notes)


def test_an_array_on_a_grid_in_feet_needs_only_that_grid(tmp_path):
    cells = [row.split(",", 3) for row in array_rows()]
    rows = [f"{n},{float(x) / 0.3048:.3f},{float(y) / 0.3048:.3f},{g}" for n, x, y, g in cells]
    with pytest.raises(InputError, match="in feet, name their system with --crs"):
        opened(tmp_path, HEADER + "".join(rows))
    profile, feet = BUILT_IN_PROFILES["em61-array"], Crs("EPSG:2222")
    survey = read_survey(tmp_path / "walk.csv", profile, Layout(), feet)
    assert_is_the_array(scaled(survey, 0.3048))
    assert place_survey(survey, feet).position_m[:, 2] == pytest.approx(0.32)
    assert "taken as metres" in unit_notes(survey)[0]


def test_a_loggers_slips_cost_only_their_own_cells(tmp_path):
    rows = single_rows() * 4
    rows[0] = "L7,100000,2000000,0,0,0,0\n"
    rows[5] = rows[5].replace(",5.0,", ",-9999,")
    rows[9] = rows[9].replace(",9.0,", ",9#x,")
    survey = opened(tmp_path, HEADER + "".join(rows), "em61")
    assert np.argwhere(np.isnan(survey.gates_mv)).tolist() == [[5, 0, 0], [9, 0, 0]]
    assert np.flatnonzero(survey.flags & Flag.ROGUE_POSITION).tolist() == [0]
    assert survey.angles_deg[1, 0] == pytest.approx(30, abs=4)


def test_positions_under_other_names_are_pointed_out(tmp_path):
    for text in (
        "TrueX,TrueY,Ch1\n1,2,3\n",
        "time_s,Easting,Northing,Iz_30Hz,Qz_30Hz\n0,1,2,3,4\n",
    ):
        assert "look like positions" in " ".join(opened(tmp_path, text, None).notes)


def test_a_coil_that_stops_early_is_a_doubt(tmp_path):
    survey = opened(tmp_path, HEADER + "".join(array_rows()[:-10]))
    assert "60, 60, 50 rows" in survey.doubts[0]
    assert np.isnan(survey.gates_mv[50:, 2]).all()
    assert (survey.flags[50:] == Flag.MISSING_RECEIVER).all()
    np.testing.assert_allclose(survey.position_m[:, 0], TRACK.real, rtol=0, atol=2e-3)


@pytest.mark.parametrize(
    ("text", "profile", "message"),
    [
        (HEADER + "".join(single_rows()), "em61-array", "'L7' is not named for one of them"),
        (HEADER + "".join(single_rows()), "gem-3d+", "time gates, but the profile GEM-3D"),
        (
            HEADER + "".join(array_rows(np.array([0, 0.5j, -0.5j]))),
            "em61-array",
            r"do not lie as .* \[-?0.0\d, 0.50, 0\]",
        ),
        ("X,Y,Ch1,Ch2,Ch3\n1,2,3,4,5\n", "em61", "3 gates .* has 4"),
        ("X,Y,Ch1,Ch3\n1,2,3,4\n", None, "no column Ch2"),
        ("X,Y,Ch1,Gate_1\n1,2,3,4\n", None, "name the same gate"),
        ("time_s,Iz_30Hz,Qz_30Hz,Ch1\n0,1,2,3\n", "em61", "readings are tones"),
        (HEADER, "em61", "no rows"),
        ("x_m,y_m,z_m,total_field_nt\n0,0,0,5e4\n", None, "with --earth-field"),
        (HEADER + "".join(single_rows()), "em-61", "built-in profiles are .*em61-array"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_a_file_that_does_not_suit_is_refused_with_the_cause(tmp_path, text, profile, message):
    with pytest.raises(InputError, match=message):
        opened(tmp_path, text, profile)


@pytest.mark.parametrize("profile", ["em61-array", None])
@pytest.mark.parametrize("name", ["out.csv", "out.xyz", "out.gemd"])
def test_exports_and_recordings_carry_the_gates(tmp_path, name, profile):
    survey, path = opened(tmp_path, HEADER + "".join(array_rows()), profile), tmp_path / name
    if path.suffix == ".gemd":
        write_recording(path, survey)
    else:
        writer_for(path)(path, survey, (), None)
    assert_is_the_array(gemd.open(path, profile=None if profile else "em61-array"))


def test_netcdf_holds_the_gates_and_their_times(tmp_path):
    from netCDF4 import Dataset

    path = tmp_path / "out.nc"
    writer_for(path)(path, opened(tmp_path, HEADER + "".join(array_rows())), (), None)
    with Dataset(path) as dataset:
        np.testing.assert_array_equal(dataset["gates_mv"][:], GATES)
        assert (dataset["gates_mv"].units, dataset["gate_s"][0]) == ("mV", 216e-6)


def test_damage_gives_a_survey_or_a_plain_refusal(tmp_path):
    chance, outcomes = random.Random(1), set()
    for _ in range(150):
        text = list(chance.choice([HEADER + "".join(array_rows()), as_geosoft(array_rows())]))
        for _ in range(3):
            at = chance.randrange(chance.choice([100, len(text)]))
            text[at : at + chance.randrange(9)] = chance.choice(
                ["", "\n", "*", ",", '"', "/", "e9"]
            )
        try:
            outcomes.add(len(opened(tmp_path, "".join(text))) > 0)
        except InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}


def test_the_public_array_fits_the_built_in_layout():
    survey = gemd.open(shared("em61/array-morning.csv"), profile="em61-array")
    assert survey.gates_mv.shape == (1236, 3, 4)
    # The logger swings its coils round once, as the vehicle stops reversing.
    assert np.flatnonzero(survey.flags).max() < 40
