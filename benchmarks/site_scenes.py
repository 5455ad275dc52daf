"""Simulated anomalies of a cued site: munitions, scrap, clusters and corrupted passes."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from gemd.physics.sphere import Metal
from gemd.physics.spheroid import ellipsoid_polarizability
from gemd.records import DEFAULT_TONES_HZ
from gemd.records.library import Item, Library
from gemd.records.truth import TrueObject
from gemd.targets.identify.traits import measure_traits
from gemd.targets.results import Spectra
from simulators.scene import Buried, Scene, Site, Sweep
from simulators.world import World
from tests.rigs import locate_cases as cases

TONES_HZ = np.array(DEFAULT_TONES_HZ)
GROUND_Z_M = -0.10
# Of each 20 anomalies, in this order. A cluster is a munition with one or two neighbours.
KINDS = ("munition", "scrap", "scrap", "cluster", "scrap") * 3
KINDS += ("corrupted", "scrap", "scrap-pair", "empty", "scrap")
INDEPENDENT_KINDS = ("single", "cluster", "corrupted", *["scrap"] * 6, "cluster")


def _with_gains(survey, gains):
    return replace(survey, response_ppm=survey.response_ppm * np.reshape(gains, (-1, 1)))


def _with_tones(survey, tones):
    tones_hz, response_ppm = survey.frequencies_hz[tones], survey.response_ppm[..., tones]
    return replace(survey, frequencies_hz=tones_hz, response_ppm=response_ppm)


# No flag tells of any of these.
FAULTS = {
    "high tones only": lambda s: _with_tones(s, slice(7, None)),
    "low tones only": lambda s: _with_tones(s, slice(3)),
    "z only": lambda s: _with_gains(s, (np.nan, np.nan, 1)),
    "x weak": lambda s: _with_gains(s, (0.6, 1, 1)),
    "y reversed": lambda s: _with_gains(s, (1, -1, 1)),
    "all reversed": lambda s: _with_gains(s, -1),
    "half strength": lambda s: _with_gains(s, 0.5),
    "phase turned": lambda s: _with_gains(s, np.exp(0.5j)),
    "Q reversed": lambda s: replace(s, response_ppm=s.response_ppm.conj()),
    "x and y swapped": lambda s: replace(s, response_ppm=s.response_ppm[:, [1, 0, 2]]),
    "readings late": lambda s: replace(s, response_ppm=np.roll(s.response_ppm, 2, axis=0)),
    "yaw wrong": lambda s: replace(s, angles_deg=s.angles_deg + np.array([20, 0, 0])),
    "map stretched": lambda s: replace(s, position_m=s.position_m * [1.15, 1, 1]),
}


def site_anomaly(library, seed, number):
    """A survey, and the objects under it."""
    random = np.random.default_rng([seed, number])
    kind = KINDS[number % len(KINDS)]
    hazards = [item for item in library if item.hazard]

    def munition():
        return as_made(hazards[random.integers(len(hazards))], random)

    items = [] if kind == "empty" else [scrap(random) if "scrap" in kind else munition()]
    if kind == "scrap-pair":
        items.append(scrap(random))
    if kind == "cluster":
        for _ in range(random.integers(1, 3)):
            items.append(munition() if random.random() < 0.3 else scrap(random))
    survey, truth = survey_over(items, f"{number:03}-{kind}", random)
    return corrupt_pass(survey, random) if kind == "corrupted" else survey, truth


def masked_munition(library, seed, number):
    random = np.random.default_rng([seed, 2, number])
    items = [_munition_in_turn(library, number, random), scrap(random)]
    return survey_over(items, f"masked-{number}", random, apart_m=(0.0, 0.25))


def touching_munition(library, seed, number):
    """The worst case: one of the library's first two hazards, its smallest, against scrap."""
    random = np.random.default_rng([seed, 6, number])
    items = [_munition_in_turn(library, number % 2, random), scrap(random)]
    return survey_over(items, f"touching-{number}", random, apart_m=(0.0, 0.1))


def faulty_munition(library, seed, number):
    random = np.random.default_rng([seed, 4, number])
    fault = list(FAULTS)[number % len(FAULTS)]
    munition = _munition_in_turn(library, number, random)
    survey, truth = survey_over([munition], f"{fault} {number}", random)
    return FAULTS[fault](survey), truth


def _munition_in_turn(library, number, random):
    hazards = [item for item in library if item.hazard]
    return as_made(hazards[number % len(hazards)], random)


def independent_library():
    """The munitions of `locate_cases`, whose surveys share no field model with gemd."""
    random = np.random.default_rng(0)
    spectra = {name: cases.munition(name, (0, 0), random).beta_m3 for name in cases.MUNITIONS}
    return Library(tuple(Item(name, True, TONES_HZ, beta) for name, beta in spectra.items()))


def independent_anomaly(library, seed, number):
    kind = INDEPENDENT_KINDS[number % len(INDEPENDENT_KINDS)]
    survey, objects = cases.make_case(kind, 1000 * seed + number + number // 10)
    name, truth = f"{number:03}-{kind}", []
    for each in objects:
        same = (item.name for item in library if np.array_equal(item.beta_m3, each.beta_m3))
        item = next(same, "scrap")
        truth.append(TrueObject(name, item != "scrap", tuple(each.position_m[:2]), item))
    return replace(survey, name=name), truth


def fem_shape(library, seed, number):
    random = np.random.default_rng([seed, 1, number])
    item, name = library.items[number % len(library)], f"fem-{number}"
    beta_m3 = as_made(item, random).at(TONES_HZ)
    survey, place_m = _independent_survey(beta_m3, random.uniform(0.08, 0.18), random)
    return replace(survey, name=name), [TrueObject(name, item.hazard, place_m, item.name)]


def sphere_sweep(seed, number):
    """A survey of a sphere that lies just under the ground, its diameter, and the true gains."""
    random = np.random.default_rng([seed, 5, number])
    steel = Metal(random.uniform(3e6, 7e6), random.uniform(50, 200))
    metal = steel if number % 3 else Metal(random.uniform(1.5e7, 3.5e7))
    diameter_m, gains = random.uniform(0.075, 0.1), random.uniform(0.75, 1.3, 3)
    beta_m3 = ellipsoid_polarizability((diameter_m,) * 3, metal, TONES_HZ)
    survey, _ = _independent_survey(beta_m3, diameter_m / 2, random)
    return _with_gains(survey, gains), diameter_m, gains


def _independent_survey(beta_m3, depth_m, random):
    place_m = np.array([0.0, 1.5]) + random.uniform(-0.2, 0.2, 2)
    axes = Rotation.from_quat(random.standard_normal(4)).as_matrix()
    buried = cases.Buried(np.append(place_m, GROUND_Z_M - depth_m), axes, beta_m3, 0.0)
    return cases.survey_over([buried], random), tuple(place_m)


def as_made(item, random):
    """No object is quite its library entry."""
    along, across = 1 + 0.04 * random.standard_normal(2)
    return replace(item, beta_m3=item.beta_m3 * np.array([[along], [across], [across]]))


def scrap(random):
    """A thick plate of steel or other metal, up to a 57 mm shell's size, weakened along one side.

    At the weakest, two of its axes respond about alike and it passes for a rod.
    """
    width_m = random.uniform(0.04, 0.12)
    size_m = (width_m * random.uniform(0.12, 0.42), width_m, width_m)
    steel = Metal(random.uniform(3e6, 6e6), random.uniform(50, 150))
    metal = steel if random.random() < 0.7 else Metal(random.uniform(1e7, 3.5e7))
    beta_m3 = ellipsoid_polarizability(size_m, metal, TONES_HZ)
    beta_m3[2] *= random.uniform(0.35, 0.95)
    return Item("scrap", False, TONES_HZ, beta_m3)


def survey_over(items, name, random, apart_m=(0.25, 0.45)):
    """The first item lies near the sweep's centre, and the others this far from it on the map."""
    centre_m = np.array([0.0, 1.5]) + random.uniform(-0.15, 0.15, 2)
    first_turn = random.uniform(0, 2 * np.pi)
    buried = []
    for index, item in enumerate(items):
        turn = first_turn + index * random.uniform(1.8, 2.6)
        offset_m = bool(index) * random.uniform(*apart_m) * np.array([np.cos(turn), np.sin(turn)])
        buried.append(_bury(str(index), item, centre_m + offset_m, random))
    sweep = Sweep(centre_m=(0.0, 1.5), size_m=(1.5, 1.5) if len(items) > 1 else (1.2, 1.2), lines=7)
    scene = Scene(
        seed=int(random.integers(2**31)),
        objects=tuple(buried),
        sweep=sweep,
        site=Site(susceptibility=float(10 ** random.uniform(-3.5, -2.5))),
    )
    in_ground = Library(tuple(replace(item, name=str(index)) for index, item in enumerate(items)))
    survey = World(scene, library=in_ground).survey(seconds=75 if len(items) > 1 else 60)
    truth = [
        TrueObject(name, item.hazard, each.position_m[:2], item.name)
        for item, each in zip(items, buried, strict=True)
    ]
    return replace(survey, name=name), truth


def _bury(label, item, place_m, random):
    """Larger objects lie deeper, and long ones are three dipoles in a row."""
    traits = measure_traits(
        Spectra(item.frequencies_hz, item.beta_m3, np.zeros(item.beta_m3.shape))
    )
    long = item.hazard and traits.shape == "rod" and traits.ferrous
    depth_m = (
        traits.size_m * random.uniform(1.8, 3.2) if item.hazard else random.uniform(0.07, 0.17)
    )
    position_m = (*place_m.tolist(), GROUND_Z_M - depth_m)
    axis = tuple(random.standard_normal(3).tolist())
    return Buried(label, position_m, axis, 2.4 * traits.size_m if long else 0.0)


def corrupt_pass(survey, random):
    """Spoil the line that passes nearest the object, with no flag to say so."""
    peak = np.abs(survey.response_ppm[:, 2, 4].imag).argmax()
    rows = slice(max(peak - 18, 0), peak + 18)
    response_ppm, position_m = survey.response_ppm.copy(), survey.position_m.copy()
    fault = random.integers(4)
    if fault == 0:
        position_m[rows, :2] += random.choice([-0.15, 0.15], 2)
    elif fault == 1:
        response_ppm[rows] *= 0.2
    elif fault == 2:
        response_ppm[rows] += 200 * random.standard_normal((3, 1))
    else:
        response_ppm[rows] = response_ppm[rows][::-1] * -1
    return replace(survey, response_ppm=response_ppm, position_m=position_m)
