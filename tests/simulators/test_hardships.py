"""Each hardship has the size and the form that the manual gives it."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from gemd.errors import InputError
from gemd.physics.sphere import METALS
from simulators.scene import Buried, BuriedEllipsoid, Errors, Scene, Site, Soil, Sweep, read_scene
from simulators.world import World
from tests.rigs.physics_cases import half_space_ppm, relative_error, sphere_below_head_ppm

PERFECT = Errors(0, 0, 0, 0, 0, 0)
TONES_HZ = [90.0, 3930.0, 30030.0]
TIME_S = np.arange(7, 27, 0.25)
SHELL = (Buried("hollow-60mm", (0, 1.6, -0.25)),)
AIR = Site(susceptibility=0)
SMALL = Sweep(size_m=(0.5, 0.5))


def readings(time_s=TIME_S, errors=None, **scene):
    return World(Scene(errors=replace(PERFECT, **errors or {}), **scene)).em_ppm(time_s, TONES_HZ)


def test_a_released_scene_gives_what_it_gave():
    world = World(read_scene(Path(__file__).with_name("scene-v1.toml")))
    assert world.survey(20).response_ppm[[5, 120, 190], [0, 1, 2], [0, 4, 9]] == pytest.approx(
        [-13.968847 - 20.694671j, -14.024310 + 1.061132j, -38.290500 + 10.983479j]
    )


def test_flexing_is_in_phase_alike_at_all_tones_and_only_in_x_and_y():
    leak = readings(site=AIR, errors={"flex_ppm_per_deg": 20})
    tilt_deg = np.linalg.norm(World(Scene()).poses(TIME_S)[1][:, 1:], axis=1)
    assert np.linalg.norm(leak[..., 0], axis=1) == pytest.approx(20 * tilt_deg)
    leak += readings(site=AIR, errors={"hand_flex_ppm": 50})
    assert not leak.imag.any()
    assert not leak[:, 2].any()
    assert not np.ptp(leak.real, axis=2).any()


def test_wander_forgets_in_its_time_and_does_not_depend_on_how_rows_are_asked_for():
    time_s, errors = np.arange(600.0), {"wander_ppm": 3, "wander_s": 5}
    wander = readings(time_s, errors, site=AIR)[..., 1]
    assert wander.real.std() == pytest.approx(3, rel=0.15)
    assert np.vdot(wander[5:], wander[:-5]).real / np.vdot(wander, wander).real == pytest.approx(
        1 / np.e, abs=0.1
    )
    assert readings(time_s[70:72], errors, site=AIR)[..., 1] == pytest.approx(wander[70:72])


def test_bursts_take_their_share_of_the_time():
    noise = readings(np.arange(0, 600, 0.5), {"bursts_per_min": 12}, site=AIR)
    assert noise.any(axis=(1, 2)).mean() == pytest.approx(12 * 0.5 / 60, rel=0.25)


def test_readings_lag_and_are_averaged():
    assert readings(errors={"lag_s": 0.2}, objects=SHELL) == pytest.approx(
        readings(TIME_S - 0.2, objects=SHELL)
    )
    steps_s = (np.arange(20) - 9.5) / 100
    mean = np.mean([readings(TIME_S + step_s, objects=SHELL) for step_s in steps_s], axis=0)
    smeared = readings(errors={"averaging_s": 0.2}, objects=SHELL)
    assert relative_error(smeared, mean) < relative_error(readings(objects=SHELL), mean) / 10


def test_a_gain_is_one_factor_for_each_receiver():
    gains = readings(errors={"gain_error": 0.05}) / readings()
    assert gains == pytest.approx(np.broadcast_to(gains[0, :, :1].real, gains.shape))
    assert 0.005 < np.abs(gains - 1).max() < 0.2


def test_slow_pose_error_is_slow_and_reaches_the_beacon_but_not_the_readings():
    world = World(Scene(errors=replace(PERFECT, slow_pose_error_m=0.01)))
    survey = world.survey(300, rate_hz=2, tones_hz=TONES_HZ, pose_error_m=0)
    error_m = survey.position_m - world.poses(survey.time_s)[0]
    assert np.sqrt(3) * error_m.std() == pytest.approx(0.01, rel=0.2)
    assert np.diff(error_m, axis=0).std() < 0.6 * error_m.std()
    assert survey.response_ppm == pytest.approx(readings(survey.time_s))
    exact = World(Scene(errors=PERFECT)).beacon_a_per_m(TIME_S)
    assert 0.003 < relative_error(world.beacon_a_per_m(TIME_S), exact) < 0.05


def test_conducting_soil_and_an_ellipsoid_read_as_independent_models_say():
    still, start_s = Sweep(wobble_deg=0, heights_m=(0.1,)), np.array([6.2])
    x_m, y_m, _ = World(Scene(sweep=still)).poses(start_s)[0][0]
    wet = readings(start_s, site=AIR, sweep=still, soil=Soil(conductivity_s_per_m=0.1))
    assert wet[0, 2] == pytest.approx(half_space_ppm(0.1, 0.1, np.array(TONES_HZ)), rel=0.01)
    ball = BuriedEllipsoid((0.1,) * 3, (x_m, y_m, -0.16), (10, 20, 30), "brass")
    expected = sphere_below_head_ppm(0.05, 1e-5, METALS["brass"], 0.16, np.array(TONES_HZ))
    found = readings(start_s, site=AIR, sweep=still, ellipsoids=(ball,))
    assert found[0, 2] == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize(
    ("soil", "spectra"),
    [
        (Soil(roughness_m=0.01), 1),
        (Soil(patchiness=0.3), 1),
        (Soil(spectrum_patchiness=0.3), 2),
        (Soil(stones_per_m2=5), 2),
        (Soil(litter_per_m2=5, litter_size_m=0.02), 3),
    ],
)
def test_uneven_soil_adds_its_own_number_of_spectra_and_no_target(soil, spectra):
    even = readings(sweep=SMALL)
    world = World(Scene(errors=PERFECT, sweep=SMALL, soil=soil))
    added = world.em_ppm(TIME_S, TONES_HZ) - even
    assert 0.003 < relative_error(even + added, even) < 1
    assert np.linalg.matrix_rank(added.reshape(-1, 3), rtol=1e-3) == spectra
    assert world.truth() == {"targets": []}


def test_a_near_field_tells_nose_from_tail_and_is_a_dipole_from_afar():
    def over(depth_m, nose, **more):
        shell = Buried("hollow-60mm", (0, 1.6, -depth_m), (0, 0, nose), **more)
        return readings(site=AIR, objects=(shell,))

    assert relative_error(over(0.25, 1), over(0.25, -1)) > 0.3
    assert relative_error(over(30, 1), over(30, 1, length_m=0.001)) < 0.02


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[soil]\nroughness_m = 0.03", "hit the ground"),
        ("[soil]\nrelaxation_s = [1, 1e-6]", "a short time and a longer"),
        ("[soil]\npatchiness = 0.2\n[sweep]\nsize_m = [50, 50]", "at most 2.5"),
        ("[errors]\nlag_s = -30", "lag_s must be from"),
        ("[[ellipsoids]]\nsize_m = [0.1, 0.1, 0]\nposition_m = [0, 1, -1]", "size_m must"),
        ('[[ellipsoids]]\nsize_m = [1, 1, 1]\nposition_m = [0, 1, -1]\nmetal = "tin"', "steel"),
    ],
)
def test_an_impossible_hardship_is_refused(tmp_path, text, words):
    (tmp_path / "scene.toml").write_text(text)
    with pytest.raises(InputError, match=words):
        read_scene(tmp_path / "scene.toml")


def test_the_word_field_names_hard_ground_over_one_shell():
    scene = read_scene(Path("field"))
    assert scene.soil.is_uneven
    assert [buried.item for buried in scene.objects] == ["hollow-81mm"]
