"""Each model of an object: its response against physics, and derivatives against differences."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gemd.files.library import starter_library
from gemd.physics.near_field import near_field_response
from gemd.records import BUILT_IN_PROFILES, GEM3D
from gemd.targets.data.components import Components
from gemd.targets.data.preparation import screen
from gemd.targets.forward.axial import AxialDipole
from gemd.targets.forward.dipole import Dipole
from gemd.targets.forward.footprint import Footprint
from gemd.targets.forward.gates import GateSensor
from gemd.targets.forward.known import KnownLine, NearFieldItem
from gemd.targets.forward.line import Line
from gemd.targets.forward.tones import to_channels
from gemd.targets.inversion.candidates import candidates_from
from simulators.scene import Scene
from simulators.world import World

STEP = 1e-5
SWEEP = screen(World(Scene(seed=1)).survey(25)).select(slice(None, None, 6))
COMPONENTS = Components.of(SWEEP)
(SHELL,) = (item for item in starter_library() if item.name == "hollow-81mm")
(CANDIDATE,) = candidates_from([SHELL], COMPONENTS)
ARRAY = BUILT_IN_PROFILES["em61-array"]
CENTRE_M = np.array([0.1, 1.55, -0.4])
AXES = Rotation.from_euler("ZYX", [35, 25, 70], degrees=True).as_matrix().T
MODELS = [
    Dipole(CENTRE_M, AXES),
    AxialDipole(CENTRE_M, AXES),
    Line(CENTRE_M, AXES, 0.08, 0.06),
    KnownLine(CENTRE_M, AXES, 0.08, 0.06, CANDIDATE),
    NearFieldItem(CENTRE_M, AXES, CANDIDATE),
]
every_model = pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
every_sensor = pytest.mark.parametrize(
    "sweep",
    [SWEEP, replace(SWEEP, sensor=GateSensor(ARRAY, np.array(ARRAY.gates_s)))],
    ids=["tones", "gates"],
)


def any_tensor(model):
    """Two components, each of which couples every point and axis to every other."""
    width = 3 * len(model.offsets_m)
    tensor = np.random.default_rng(0).normal(size=(2, width, width))
    return tensor + tensor.mT


def assert_is_derivative(derivatives, response_after):
    for index, step in enumerate(STEP * np.eye(derivatives.shape[-1])):
        expected = (response_after(step) - response_after(-step)) / (2 * STEP)
        np.testing.assert_allclose(
            derivatives[..., index], expected, atol=1e-3 * np.abs(expected).max(), err_msg=index
        )


@every_sensor
@every_model
def test_the_jacobian_follows_each_parameter(model, sweep):
    tensor = any_tensor(model)
    assert_is_derivative(
        Footprint(model, sweep).by_motion(tensor) @ model.freedoms.T,
        lambda step: Footprint(model.moved(step), sweep).response(tensor),
    )


@every_sensor
@every_model
def test_the_pose_derivatives_follow_the_head(model, sweep):
    tensor, footprint = any_tensor(model), Footprint(model, sweep)

    def response_after(step):
        rotation = Rotation.from_rotvec(step[3:]).as_matrix() @ sweep.rotation
        moved = replace(sweep, position_m=sweep.position_m + step[:3], rotation=rotation)
        return Footprint(model, moved).response(tensor)

    assert_is_derivative(footprint.by_pose(footprint.by_motion(tensor)), response_after)


def test_a_near_field_item_reads_as_its_near_field_does():
    model, tones_hz = NearFieldItem(CENTRE_M, AXES, CANDIDATE), SWEEP.sensor.frequencies_hz
    expected_ppm = near_field_response(
        GEM3D, SWEEP.position_m, SWEEP.rotation, SHELL.near_field, CENTRE_M, AXES[0], tones_hz
    )
    np.testing.assert_allclose(
        Footprint(model, SWEEP).response(model.prior(COMPONENTS.metal).mean),
        to_channels(expected_ppm) @ COMPONENTS.mixing,
        atol=1e-6,
    )
