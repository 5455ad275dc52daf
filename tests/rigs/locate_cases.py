"""Random surveys with known truth, made apart from the model that `locate` fits.

The coils' fields come from magpylib. A long object is seven unequal dipoles, where the fit has at
most three equal ones. Drift is curved, and the hand's path is not the simulator's.
"""

from dataclasses import dataclass, replace

import magpylib
import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import linear_sum_assignment
from scipy.spatial.transform import Rotation

from gemd.physics.sphere import Metal
from gemd.physics.spheroid import ellipsoid_polarizability
from gemd.records import DEFAULT_TONES_HZ, GEM3D, Complexes, Floats, Receiver, Survey

KINDS = ("single", "scrap", "empty", "cluster", "corrupted")
CORRUPTIONS = ("offset", "shifted", "strayed", "noisy", "zeroed", "gain")
TONES_HZ = np.array(DEFAULT_TONES_HZ)
NOISE_PPM = np.array([8, 4, 2, 1.5, 1, 1, 1, 1.5, 2.5, 5])
GROUND_Z_M = -0.10

_STEEL, _ALUMINIUM = Metal(4e6, 100), Metal(2.5e7)
# Metal, then length, width, and the least and greatest depth, in metres.
MUNITIONS = {
    "37mm": (_STEEL, 0.12, 0.037, 0.08, 0.2),
    "40mm-aluminium": (_ALUMINIUM, 0.075, 0.04, 0.07, 0.16),
    "57mm": (_STEEL, 0.17, 0.057, 0.14, 0.28),
    "60mm": (_STEEL, 0.22, 0.06, 0.15, 0.32),
    "81mm": (_STEEL, 0.30, 0.081, 0.2, 0.4),
    "105mm": (_STEEL, 0.42, 0.105, 0.25, 0.45),
}
_RATE_HZ = 10
_LINE_S, _LIFT_S = 5, 3
_POSE_ERROR_M, _POSE_ERROR_DEG = 0.004, (0.6, 0.3, 0.3)
_TRANSMITTER = magpylib.Collection(
    magpylib.current.Circle(current=60, diameter=0.54),
    magpylib.current.Circle(current=-20, diameter=0.2168),
)


@dataclass(frozen=True, eq=False)
class Buried:
    """``axes`` are rows, the first along the length. ``beta_m3`` is [axis][tone]."""

    position_m: Floats
    axes: Floats
    beta_m3: Complexes
    length_m: float


def make_case(kind: str, seed: int, **site) -> tuple[Survey, list[Buried]]:
    """One of `KINDS`. ``site`` goes to `survey_over`."""
    random = np.random.default_rng([KINDS.index(kind), seed])
    count = {"empty": 0, "cluster": int(random.integers(2, 4))}.get(kind, 1)
    objects = []
    for index, place_m in enumerate(_places_m(random, count)):
        if kind == "scrap" or (index and random.random() < 0.6):
            objects.append(scrap(place_m, random))
        else:
            objects.append(munition(str(random.choice(list(MUNITIONS))), place_m, random))
    survey = survey_over(objects, random, **{"lines": 7 if count > 1 else 5, **site})
    if kind == "corrupted":
        survey = corrupt(
            survey, objects[0].position_m, CORRUPTIONS[seed % len(CORRUPTIONS)], random
        )
    return survey, objects


def munition(name: str, place_m, random: np.random.Generator, depth_m=None) -> Buried:
    metal, length_m, width_m, *depths_m = MUNITIONS[name]
    depth_m = depth_m or random.uniform(*depths_m)
    return _buried((length_m, width_m, width_m), metal, place_m, depth_m, random)


def scrap(place_m, random: np.random.Generator) -> Buried:
    width_m = random.uniform(0.06, 0.12)
    size_m = width_m * np.array([1, random.uniform(0.5, 0.95), random.uniform(0.12, 0.4)])
    metal = _STEEL if random.random() < 0.7 else _ALUMINIUM
    return _buried(size_m, metal, place_m, random.uniform(0.07, 0.16), random)


def survey_over(
    objects: list[Buried],
    random: np.random.Generator,
    *,
    lines: int = 5,
    susceptibility: float | None = None,
    patchiness: float = 0.0,
) -> Survey:
    """A hand-held sweep of 1.3 m by 1.2 m about (0, 1.5), at two heights.

    The soil's strength varies from place to place by the fraction ``patchiness``.
    """
    time_s, position_m, angles_deg = _path(lines, random)
    head = Rotation.from_euler("ZYX", angles_deg, degrees=True).as_matrix()
    usual = random.uniform(3e-4, 3e-3)
    viscous = 1 - 0.04 * (np.log(TONES_HZ / TONES_HZ[0]) + 0.5j * np.pi)
    soil = viscous * (usual if susceptibility is None else susceptibility)
    waves = np.sin(position_m[:, :2] @ random.normal(0, 4, (2, 8)) + random.uniform(0, 7, 8))
    patches = 1 + patchiness * waves.sum(axis=1, keepdims=True) / 2
    response = (patches * _soil_ppm(position_m, head))[..., None] * soil
    response += sum(_object_ppm(each, position_m, head) for each in objects)
    null, drift = _complex_normal(random, 2, 3, len(TONES_HZ))
    drifted = -np.expm1(-time_s / 200)[:, None, None]
    response += NOISE_PPM * (6 * null + 5 * drift * drifted)
    response += NOISE_PPM * _complex_normal(random, *response.shape)
    position_m = position_m + random.normal(0, _POSE_ERROR_M, position_m.shape)
    angles_deg = angles_deg + random.normal(0, _POSE_ERROR_DEG, angles_deg.shape)
    return Survey.from_arrays(time_s, TONES_HZ, response, position_m, angles_deg)


def corrupt(survey: Survey, over_m: Floats, how: str, random: np.random.Generator) -> Survey:
    """Spoil the line that passes closest to a place, with no flag to say so."""
    nearest = np.linalg.norm(survey.position_m - over_m, axis=1).argmin()
    rows = np.abs(survey.time_s - survey.time_s[nearest]) < 2.2
    response, position = survey.response_ppm.copy(), survey.position_m.copy()
    noise = _complex_normal(random, *response[rows].shape)
    match how:
        case "offset":
            response[rows] += 40 * noise[0]
        case "shifted":
            position[rows] += [0.15, 0.1, 0.0]
        case "strayed":
            position[rows] += np.outer(np.sin(np.linspace(0, np.pi, rows.sum())), [0.1, 0.1, 0.0])
        case "noisy":
            response[rows] += 60 * noise
        case "zeroed":
            response[rows] = 0.5 * noise
        case "gain":
            response[rows] *= 0.4
    return replace(survey, response_ppm=response, position_m=position)


def _places_m(random: np.random.Generator, count: int) -> list[Floats]:
    """Any others lie 20 to 45 cm from the first, and no closer than 20 cm to each other."""
    places = [np.array([0, 1.5]) + random.uniform(-1, 1, 2) * (0.2 if count == 1 else 0.1)]
    while len(places) < count:
        turn = random.uniform(0, 2 * np.pi)
        place = places[0] + random.uniform(0.2, 0.45) * np.array([np.cos(turn), np.sin(turn)])
        if all(np.linalg.norm(place - other) >= 0.2 for other in places):
            places.append(place)
    return places[:count]


def _buried(size_m, metal: Metal, place_m, depth_m: float, random: np.random.Generator) -> Buried:
    axes = Rotation.from_quat(random.normal(size=4)).as_matrix()
    beta_m3 = ellipsoid_polarizability(size_m, metal, TONES_HZ)
    return Buried(np.append(place_m, GROUND_Z_M - depth_m), axes, beta_m3, size_m[0] - size_m[1])


def _path(lines: int, random: np.random.Generator) -> tuple[Floats, Floats, Floats]:
    """Lowered from the air, out along the lines at 8 cm, back at 18 cm, and lifted again."""
    out = [
        (x_m * (-1) ** line, y_m, 0.08)
        for line, y_m in enumerate(np.linspace(0.9, 2.1, lines))
        for x_m in (-0.65, 0.65)
    ]
    corners = np.array(out + [(x_m, y_m, 0.18) for x_m, y_m, _ in reversed(out)])
    corners = np.vstack([corners[0] + [0, 0, 0.8], corners, corners[-1] + [0, 0, 0.7]])
    corners_s = np.cumsum([0.5, _LIFT_S, *([_LINE_S - 1, 1] * 2 * lines)[:-1], _LIFT_S])
    time_s = np.arange(0, corners_s[-1] + 0.5, 1 / _RATE_HZ)
    path = np.stack([np.interp(time_s, corners_s, each) for each in corners.T], axis=1)
    wobble = gaussian_filter1d(random.normal(size=(len(time_s), 6)), 5, axis=0, mode="wrap")
    wobble *= [0.012, 0.015, 0.008, 6, 2.5, 2.5] / wobble.std(axis=0)
    position_m = gaussian_filter1d(path, 3, axis=0) + wobble[:, :3] + [0, 0, GROUND_Z_M]
    return time_s, position_m, wobble[:, 3:] + [random.uniform(-150, 150), 0, 0]


def _complex_normal(random: np.random.Generator, *shape: int) -> Complexes:
    return random.normal(size=(*shape, 2)) @ [1, 1j]


def _coil_points_m(receiver: Receiver) -> Floats:
    """Equal weights on these average a smooth field over the coil's area."""
    if receiver.size_m is None:
        turns = np.arange(8) * np.pi / 4
        radii = receiver.radius_m * np.sqrt(0.5 + np.resize([-1, 1], 8) / np.sqrt(12))
        return np.stack([radii * np.cos(turns), radii * np.sin(turns), 0 * turns], axis=1)
    across = np.eye(3)[1 if receiver.axis == "x" else 0]
    sides = np.array([across * receiver.size_m[0], [0, 0, receiver.size_m[1]]])
    nodes = (np.indices((3, 3)).reshape(2, -1).T - 1) / np.sqrt(8)
    return receiver.centre_m + nodes @ sides


def _read_ppm(field_at) -> Floats:
    """[row][receiver][...] from a function giving H [row][point][...][3] in the head's frame."""
    readings = [
        -each.scale_ppm_per_a_per_m * field_at(_coil_points_m(each))[..., axis].mean(axis=1)
        for axis, each in enumerate(GEM3D.receivers)
    ]
    return np.stack(readings, axis=1)


def _soil_ppm(position_m: Floats, head: Floats) -> Floats:
    """For unit susceptibility: half the field of the transmitter's mirror image."""
    mirror = np.array([1, 1, -1])

    def field_at(points_m: Floats) -> Floats:
        in_site = position_m[:, None] + points_m @ head.mT
        mirrored = in_site * mirror + [0, 0, 2 * GROUND_Z_M]
        primary = _TRANSMITTER.getH((mirrored - position_m[:, None]) @ head) @ head.mT
        return -mirror * primary @ head / 2

    return _read_ppm(field_at)


def _object_ppm(buried: Buried, position_m: Floats, head: Floats) -> Complexes:
    along = np.linspace(-1, 1, 7) * 6 / 7
    shares = (1 - along**2) / (1 - along**2).sum()
    parts_m = buried.position_m + np.outer(along * buried.length_m / 2, buried.axes[0])
    parts_m, axes = (parts_m - position_m[:, None]) @ head, buried.axes @ head
    excited = _TRANSMITTER.getH(parts_m) @ axes.mT * shares[:, None]

    def field_at(points_m: Floats) -> Floats:
        offsets = points_m[:, None] - parts_m[:, None]
        distance = np.linalg.norm(offsets, axis=-1, keepdims=True)
        strengths = excited[:, None] / (4 * np.pi * distance**3)
        outward = 3 * (offsets @ axes[:, None].mT) * strengths / distance**2
        return outward.mT @ offsets - strengths.sum(axis=2)[..., None] * axes[:, None]

    return _read_ppm(field_at) @ buried.beta_m3


def errors_m(truth_m, found_m):
    """Each true object's distance from the find paired with it, or infinity if it has none."""
    truth_m, found_m = np.reshape(truth_m, (-1, 1, 3)), np.reshape(found_m, (-1, 3))
    distances_m = np.linalg.norm(truth_m - found_m, axis=2)
    pairs = linear_sum_assignment(np.minimum(distances_m, 0.3))
    errors = np.full(len(truth_m), np.inf)
    errors[pairs[0]] = distances_m[pairs]
    return errors
