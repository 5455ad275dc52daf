"""Random simulated surveys with known truth, for measuring and testing `locate`."""

from dataclasses import replace

import numpy as np

from gemd.files.library import starter_library
from gemd.physics.sphere import METALS
from gemd.physics.spheroid import ellipsoid_polarizability
from gemd.records import Survey
from gemd.records.library import Item
from simulators.scene import Buried, Scene, Site, Sweep
from simulators.world import World

KINDS = ("single", "scrap", "empty", "cluster", "corrupted")
CORRUPTIONS = ("offset", "shifted", "noisy", "zeroed", "gain")

# Length, and the least and greatest depth, in metres.
_MUNITIONS = {
    "37mm": (0.12, 0.08, 0.2),
    "40mm-aluminium": (0.075, 0.07, 0.16),
    "60mm": (0.22, 0.15, 0.32),
    "81mm": (0.30, 0.2, 0.4),
    "105mm": (0.42, 0.25, 0.45),
}
_TONES_HZ = np.geomspace(25, 100_000, 19)
_POSE_ERROR_M = 0.004 * np.sqrt(3)


def make_case(kind: str, seed: int) -> tuple[Survey, list[Buried]]:
    """A hand-held sweep at two heights, with 4 mm of pose error along each axis."""
    random = np.random.default_rng([KINDS.index(kind), seed])
    count = {"empty": 0, "cluster": int(random.integers(2, 4))}.get(kind, 1)
    objects, scrap = [], []
    for index, (x_m, y_m) in enumerate(_places_m(random, count)):
        if kind == "scrap" or (index and random.random() < 0.6):
            scrap.append(_scrap(random, f"scrap-{index}"))
            name, (length_m, *depths_m) = scrap[-1].name, (0.0, 0.07, 0.16)
        else:
            name = str(random.choice(list(_MUNITIONS)))
            length_m, *depths_m = _MUNITIONS[name]
        position_m = (x_m, y_m, -0.1 - random.uniform(*depths_m))
        objects.append(Buried(name, position_m, tuple(random.normal(size=3)), length_m))
    scene = Scene(
        seed=int(random.integers(2**31)),
        objects=tuple(objects),
        sweep=Sweep((0, 1.5), (1.3, 1.25), 7 if count > 1 else 5, 0.27, yaw_deg=seed * 47 % 360),
        site=Site(susceptibility=random.uniform(3e-4, 3e-3)),
    )
    world = World(scene, library=starter_library().with_items(*scrap))
    survey = world.survey(73 if count > 1 else 54, pose_error_m=_POSE_ERROR_M)
    survey = replace(survey, sigma_m=np.full_like(survey.sigma_m, np.nan))
    if kind == "corrupted":
        survey = corrupt(survey, objects[0], CORRUPTIONS[seed % len(CORRUPTIONS)], random)
    return survey, objects


def corrupt(survey: Survey, over: Buried, how: str, random: np.random.Generator) -> Survey:
    """Spoil the line that passes closest to an object."""
    nearest = np.linalg.norm(survey.position_m - over.position_m, axis=1).argmin()
    rows = np.abs(survey.time_s - survey.time_s[nearest]) < 2.2
    response, position = survey.response_ppm.copy(), survey.position_m.copy()
    noise = random.normal(size=(*response[rows].shape, 2)) @ [1, 1j]
    match how:
        case "offset":
            response[rows] += 40 * noise[0]
        case "shifted":
            position[rows] += [0.15, 0.1, 0.0]
        case "noisy":
            response[rows] += 60 * noise
        case "zeroed":
            response[rows] = 0.5 * noise
        case "gain":
            response[rows] *= 0.4
    return replace(survey, response_ppm=response, position_m=position)


def _places_m(random: np.random.Generator, count: int) -> list[np.ndarray]:
    """Any others lie 20 to 45 cm from the first, and no closer than that to each other."""
    places = [np.array([0, 1.5]) + random.uniform(-1, 1, 2) * (0.2 if count == 1 else 0.1)]
    while len(places) < count:
        turn = random.uniform(0, 2 * np.pi)
        place = places[0] + random.uniform(0.2, 0.45) * np.array([np.cos(turn), np.sin(turn)])
        if all(np.linalg.norm(place - other) >= 0.2 for other in places):
            places.append(place)
    return places[:count]


def _scrap(random: np.random.Generator, name: str) -> Item:
    width_m = random.uniform(0.05, 0.12)
    size_m = (width_m * random.uniform(0.08, 0.3), width_m, width_m * random.uniform(0.5, 0.95))
    metal = METALS[str(random.choice(["steel", "steel", "aluminium"]))]
    return Item(name, False, _TONES_HZ, ellipsoid_polarizability(size_m, metal, _TONES_HZ), "")
