"""The profiles and examples of the page on other sensors, checked against magpylib's coils."""

from dataclasses import replace

import magpylib
import numpy as np
import pytest

import gemd
from gemd.daemon.config import load_config
from gemd.errors import AnalysisError, InputError
from gemd.files.profile import profile_from_dict, profile_to_dict, read_profile, write_profile
from gemd.files.survey_table import write_survey_table
from gemd.physics.decay import decay_from_spectra
from gemd.physics.response import pair_couplings
from gemd.physics.rotations import to_matrix
from gemd.physics.sphere import METALS, sphere_polarizability
from gemd.records import BUILT_IN_PROFILES, GEM3D, Loop, Survey, no_tones
from tests.files.samples import save
from tests.manual.pages import examples, first_column, page, section
from tests.rigs.magnetic_cases import cart_survey

PAGE = page("sensors.md")
LIVE, *DOCUMENTED = examples(PAGE, "toml")
POSITION_M, ROTATION = np.array([[0.3, -0.2, 0.3]]), to_matrix(np.array([[40.0, 5, -8]]))
POINT_M = np.array([0.5, 0.1, -0.3])


@pytest.fixture(params=[*DOCUMENTED, "em61-array"], ids=["gem-3", "em63", "2x2", "own", "array"])
def profile(request, tmp_path):
    text = request.param
    return read_profile(save(tmp_path / "p.toml", text) if "=" in text else text)


def field_and_area(coil):
    """H in site axes at the point, of one ampere in a level coil."""
    if coil.size_m:
        corners = np.array([[1, 1], [-1, 1], [-1, -1], [1, -1], [1, 1]]) * coil.size_m / 2
        wire = magpylib.current.Polyline(current=1, vertices=np.c_[corners, np.zeros(5)])
    else:
        wire = magpylib.current.Circle(current=1, diameter=2 * coil.radius_m)
    local_m = (POINT_M - POSITION_M[0]) @ ROTATION[0] - coil.centre_m
    area_m2 = np.prod(coil.size_m) if coil.size_m else np.pi * coil.radius_m**2
    return ROTATION[0] @ wire.getH(local_m), area_m2


def test_each_pair_couples_as_its_own_coils_do(profile):
    primary, sensitivity = pair_couplings(profile, POSITION_M, ROTATION, POINT_M[None])
    assert primary.shape == sensitivity.shape == (1, 1, len(profile.pairs), 3)
    for index, (firing, number) in enumerate(profile.pairs):
        loops = [loop for loop in profile.transmitter if loop.firing == firing]
        field = sum(loop.turns * field_and_area(loop)[0] for loop in loops)
        assert primary[0, 0, index] == pytest.approx(profile.nominal_current_a * field)
        receiver = profile.receivers[number - 1]
        scale = receiver.scale if profile.gates_s else -receiver.scale
        assert sensitivity[0, 0, index] == pytest.approx(
            scale * np.divide(*field_and_area(receiver))
        )


def test_a_profile_survives_storing_and_writing(profile, tmp_path):
    write_profile(tmp_path / "again.toml", profile)
    assert read_profile(tmp_path / "again.toml") == profile
    assert profile_from_dict(profile_to_dict(profile)) == profile
    assert profile_to_dict(profile)["version"] == 2


def test_what_version_1_can_describe_is_stored_as_version_1():
    stored = profile_to_dict(GEM3D)
    assert (stored["version"], list(stored)[-1]) == (1, "max_tilt_deg")
    assert list(stored["transmitter"][0]) == ["radius_m", "turns", "centre_m"]
    upright = replace(GEM3D, transmitter=(Loop(0.2, 1, axis="x"),))
    assert profile_to_dict(upright)["version"] == 2


def test_a_multistatic_survey_keeps_its_pairs_through_a_table(tmp_path):
    profile = read_profile(save(tmp_path / "p.toml", DOCUMENTED[2]))
    gates_mv = np.arange(2 * 16 * 8.0).reshape(2, 16, 8)
    survey = Survey.from_arrays([0, 1], [], no_tones(2), profile=profile, gates_mv=gates_mv)
    write_survey_table(tmp_path / "s.csv", survey)
    assert "Tx4_Rx4_Ch8" in (tmp_path / "s.csv").read_text()
    np.testing.assert_array_equal(gemd.open(tmp_path / "s.csv").gates_mv, gates_mv)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('base = "em62"', "not built in"),
        ('base = "em61"\ngates_s = [216, 366]', "between 0 and 0.2 seconds"),
        ('base = "em61"\ngates_s = [0.012]', "within the waveform's next pulse"),
        ("gates_s = [1e-3]", "needs receivers with scale_mv"),
        ("transmitter = [{turns = 1}]", "either radius_m or size_m"),
        ("transmitter = [{turns = 1, radius_m = 1, firing = 2}]", "only a profile with gates_s"),
        ('base = "em61"\ntransmitter = [{turns = 1, radius_m = 1, firing = 2}]', "count up from 1"),
        ('base = "em61"\nwaveform = {times_s = [0, 1, 2], currents = [0, 1, 0]}', "end at 0"),
    ],
)
def test_an_impossible_profile_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_profile(save(tmp_path / "p.toml", text))


def test_the_page_names_the_built_in_profiles_and_the_configuration_takes_one(tmp_path):
    assert first_column(section(PAGE, "Other sensors")) == list(BUILT_IN_PROFILES)
    assert load_config(save(tmp_path / "gemd.toml", LIVE)).profile.name == "EM61-MK2 array"


def test_the_example_finds_the_scale_that_the_readings_were_made_with(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    true = read_profile(save(tmp_path / "p.toml", DOCUMENTED[3]))
    x_m, tones_hz = np.arange(0, 6, 0.1), np.geomspace(10, 1e5, 20)
    spectrum = sphere_polarizability(0.05, METALS["aluminium"], tones_hz)
    decay = decay_from_spectra(tones_hz, spectrum, true.gates_s, true.waveform)
    position_m, level = np.c_[x_m, 0 * x_m, 0 * x_m + 0.32], np.tile(np.eye(3), (60, 1, 1))

    def scales_with_the_ball_at(ball_x_m):
        fields = pair_couplings(true, position_m, level, np.array([[ball_x_m, 0, -0.05]]))
        gates_mv = np.prod(fields, axis=0).sum(axis=-1)[:, 0] * decay - 60 + x_m[:, None]
        rows, header = np.c_[position_m[:, :2], gates_mv], "X,Y,Ch1,Ch2,Ch3,Ch4"
        np.savetxt("ball.csv", rows, delimiter=",", header=header, comments="")
        exec(examples(PAGE, "python")[0], names := {})
        return names["scales"]

    assert scales_with_the_ball_at(3.0) == [pytest.approx(1320, rel=0.01)]
    with pytest.raises(AnalysisError, match="Check the ball's place"):
        scales_with_the_ball_at(3.3)


def test_the_added_sensor_locates_what_its_own_coils_read():
    exec(examples(PAGE, "python")[1], names := {})
    centre_m = (1.5, 1.6, -0.4)
    survey = cart_survey(centre_m, np.random.default_rng(0), couplings=names["sensor"].couplings)
    (target,) = names["targets_of"](survey)
    assert target.position_m == pytest.approx(centre_m, abs=0.025)
