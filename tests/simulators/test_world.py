from dataclasses import replace

import magpylib
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gemd.errors import InputError
from gemd.records.library import Item, Library
from simulators.scene import Buried, Errors, Scene, Site, Sweep, default_scene
from simulators.world import World

PERFECT = Errors(0, 0, 0, 0, 0, 0)
BETA_M3 = np.array([3e-3 - 1e-3j, 1e-3 - 2e-4j, 1e-3 - 2e-4j])
RODS = Library((Item("rod", True, np.array([30.0, 9e4]), np.repeat(BETA_M3[:, None], 2, 1)),))


def pose_at(world, time_s):
    (position_m,), (angles_deg,) = world.poses(np.array([time_s]))
    return position_m, Rotation.from_euler("ZYX", angles_deg, degrees=True)


def transmitter(position_m, rotation):
    loops = [(0.27, 60), (0.1084, -20)]
    return magpylib.Collection(
        [
            magpylib.current.Circle(
                diameter=2 * radius_m,
                current=ampere_turns,
                position=position_m,
                orientation=rotation,
            )
            for radius_m, ampere_turns in loops
        ]
    )


def test_the_beacon_senses_the_field_that_magpylib_gives():
    world = World(Scene(errors=replace(PERFECT, transmitter_strength=0.9)))
    expected = transmitter(*pose_at(world, 11.0)).getH([(-0.75, 0, 0), (0.75, 0, 0)])
    assert world.beacon_a_per_m(np.array([11.0]))[0] == pytest.approx(0.9 * expected, rel=1e-6)


def test_a_buried_rod_reads_as_magpylib_says():
    rod = Buried("rod", (0.1, 1.6, -0.8), axis=(2, 0, 2))
    scene = Scene(objects=(rod,), site=Site(susceptibility=0), errors=PERFECT)
    world = World(scene, library=RODS)
    position_m, rotation = pose_at(world, 14.0)
    primary = transmitter(position_m, rotation).getH(rod.position_m)
    axis = np.array([1, 0, 1]) / np.sqrt(2)
    moment = BETA_M3[1] * primary + (BETA_M3[0] - BETA_M3[1]) * axis * (axis @ primary)
    parts = [
        magpylib.misc.Dipole(moment=part, position=rod.position_m).getH(position_m)
        for part in (moment.real, moment.imag)
    ]
    expected = -2135 * (parts[0] + 1j * parts[1]) @ rotation.apply([0, 0, 1])
    # The coil averages over its area, where this takes the field at its centre.
    assert world.em_ppm(np.array([14.0]), [450.0])[0, 2, 0] == pytest.approx(expected, rel=0.02)


def test_a_long_item_differs_from_a_dipole_only_near_by():
    def peak_ppm(depth_m, length_m):
        rod = Buried("rod", (0, 1.6, -depth_m), (0, 0, 1), length_m)
        scene = Scene(objects=(rod,), site=Site(susceptibility=0), errors=PERFECT)
        return np.abs(World(scene, library=RODS).survey(20).response_ppm).max()

    assert peak_ppm(0.4, 0.4) > 1.1 * peak_ppm(0.4, 0)
    assert peak_ppm(5, 0.4) == pytest.approx(peak_ppm(5, 0), rel=0.02)


def test_viscous_soil_has_a_flat_quadrature_and_fades_when_the_head_is_lifted():
    lifted, low = World(Scene(errors=PERFECT)).em_ppm(np.array([1.0, 9.0]), [90, 900, 9000])[:, 2]
    assert (low.real < 0).all()
    assert low.imag == pytest.approx(np.full(3, low.imag[1]), rel=0.02)
    # Log-uniform relaxation ties the quadrature to the in-phase slope.
    assert low.imag[1] == pytest.approx(np.pi / 2 * np.diff(low.real)[0] / np.log(10), rel=0.02)
    assert np.abs(lifted).max() < np.abs(low).min() / 20


@pytest.mark.parametrize(
    ("site", "yaw_deg", "expected_deg"),
    [
        (Site(bearing_deg=70), 0, (70, 0, 0)),
        (Site(bearing_deg=70), 90, (340, 0, 0)),
        (Site(bearing_deg=70, slope_deg=(4, 0)), 0, (70, 4, 0)),
        (Site(bearing_deg=70, slope_deg=(0, 3)), 0, (70, 0, 3)),
        (Site(bearing_deg=70, slope_deg=(0, 3)), 90, (340, 3, 0)),
    ],
)
def test_the_compass_follows_the_beam(site, yaw_deg, expected_deg):
    world = World(Scene(site=site, sweep=Sweep(yaw_deg=yaw_deg, wobble_deg=0), errors=PERFECT))
    assert world.compass_deg(np.array([8.0]))[0] == pytest.approx(expected_deg, abs=1e-9)


def test_the_sweep_starts_lifted_covers_its_area_and_never_jumps():
    time_s = np.arange(0, 200, 0.05)
    position_m, angles_deg = World(Scene()).poses(time_s)
    first_pass_m = position_m[(time_s > 6.5) & (time_s < 24)]
    assert position_m[time_s < 4, 2].min() > 0.7
    assert first_pass_m[:, :2].min(axis=0) == pytest.approx([-0.6, 1.05], abs=0.05)
    assert first_pass_m[:, :2].max(axis=0) == pytest.approx([0.6, 2.15], abs=0.05)
    assert position_m[:, 2].min() > -0.1
    assert np.linalg.norm(np.diff(position_m[time_s > 6.5], axis=0), axis=1).max() < 0.7 * 0.05
    assert angles_deg[:, 1:].std() == pytest.approx(2.5, rel=0.2)


def test_a_seed_repeats_and_noise_does_not():
    first, again, other = (World(Scene(seed=seed)).survey(5) for seed in (4, 4, 5))
    assert np.array_equal(first.response_ppm, again.response_ppm)
    assert not np.allclose(first.response_ppm, other.response_ppm)

    world = World(Scene(site=Site(susceptibility=0), errors=replace(PERFECT, noise_ppm=1)))
    early, late = (world.em_ppm(t + np.arange(500.0), [30, 3930]).real for t in (0, 1000))
    assert early.std(axis=(0, 1)) == pytest.approx([8, 1], rel=0.1)
    assert abs(np.corrcoef(early.ravel(), late.ravel())[0, 1]) < 0.1


def test_a_tone_keeps_its_null_whatever_is_sent_with_it():
    world = World(Scene(errors=replace(PERFECT, stale_null_ppm=5, drift_ppm_per_min=1)))
    time_s = np.array([3.0])
    assert world.em_ppm(time_s, [450])[..., 0] == pytest.approx(
        world.em_ppm(time_s, [90, 450])[..., 1]
    )


def test_a_survey_has_the_pose_error_that_was_asked_for():
    world = World(Scene())
    survey = world.survey(60, pose_error_m=0.01)
    error_m = survey.position_m - world.poses(survey.time_s)[0]
    assert np.sqrt((error_m**2).sum(axis=1).mean()) == pytest.approx(0.01, rel=0.1)


def test_an_unknown_item_is_refused_with_the_known_ones():
    with pytest.raises(InputError, match=r"no item 'mine'.*81mm"):
        World(Scene(objects=(Buried("mine", (0, 1.6, -0.3)),)))


def test_the_default_scene_buries_one_hazard():
    (target,) = World(default_scene()).truth()["targets"]
    assert target["hazard"] is True
    assert np.linalg.norm(target["axis"]) == pytest.approx(1)
