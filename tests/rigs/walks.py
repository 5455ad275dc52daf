"""Simulated walks over a field, written as GEM exports."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter, gaussian_filter1d, map_coordinates

from gemd.files.library import starter_library
from gemd.physics.response import dipole_response
from gemd.physics.soil import viscous_spectrum
from gemd.records import DEFAULT_TONES_HZ, GEM3D

CORNER = 534_300 + 5_761_100j
"""Where a field begins unless told otherwise, in EPSG:32632."""

STEP_S = 0.1
_TURN_ROWS = 8
_REACH_M = 2.5


@dataclass(frozen=True)
class Plan:
    """Lines run east and west. ``soil_ppm`` is how much the soil's response varies."""

    width_m: float = 12.0
    length_m: float = 8.0
    spacing_m: float = 0.4
    speed_m_per_s: float = 0.8
    height_m: float = 0.15
    lag_s: float = 0.2
    noise_ppm: float = 1.0
    soil_ppm: float = 10.0
    viscosity: float = 0.3
    conducting_ppm: float = 5.0
    stones_per_m2: float = 0.1
    gps_error_m: float = 0.01
    tones_hz: tuple = DEFAULT_TONES_HZ
    seed: int = 0


def scatter(plan, count, items, depths_m=(0.1, 0.3)):
    """Objects as (x, y, depth, item), at least 1.5 m apart."""
    random, objects = np.random.default_rng(plan.seed + 1000), []
    while len(objects) < count:
        x, y = random.uniform(0.7, [plan.width_m - 0.7, plan.length_m - 0.7])
        if all(np.hypot(x - each[0], y - each[1]) > 1.5 for each in objects):
            objects.append((x, y, random.uniform(*depths_m), items[len(objects) % len(items)]))
    return objects


def simulate(objects, plan, library=None):
    """The logged line numbers, places (x + iy from the corner) and readings [row][tone]."""
    random, tones = np.random.default_rng(plan.seed), np.array(plan.tones_hz, float)
    line, place = _track(plan, random)
    time_s = STEP_S * np.arange(len(place))
    sensed = np.interp(time_s - plan.lag_s, time_s, place)
    height_m = plan.height_m + 0.01 * _wander(random, len(place), 5)
    soil = -(1 - plan.viscosity + plan.viscosity * viscous_spectrum(tones, 1e-8, 1e2))
    magnetic = plan.soil_ppm * (_patches(random, sensed, plan) + (plan.height_m - height_m) / 0.02)
    readings = np.outer(magnetic + 10 * plan.soil_ppm, soil)
    readings += np.outer(_patches(random, sensed, plan), 1j * plan.conducting_ppm * tones / 9e4)
    stones = random.poisson(plan.stones_per_m2 * plan.width_m * plan.length_m)
    rows_near = _neighbours(sensed)
    for x, y in random.uniform(0, [plan.width_m, plan.length_m], (stones, 2)):
        rows = rows_near(x, y)
        falloff = (1 + np.abs(sensed[rows] - complex(x, y)) ** 2 / 0.3**2) ** -3
        readings[rows] -= random.uniform(20, 150) * falloff[:, None]
    for x, y, depth_m, name in objects:
        rows = rows_near(x, y)
        turn = np.linalg.qr(random.normal(size=(3, 3)))[0]
        beta = np.einsum(
            "ia,af,ja->fij", turn, (library or starter_library())[name].at(tones), turn
        )
        head_m = np.column_stack([sensed[rows].real, sensed[rows].imag, height_m[rows]])
        level = np.broadcast_to(np.eye(3), (len(rows), 3, 3))
        centre_m = np.array([[x, y, -depth_m]])
        readings[rows] += dipole_response(GEM3D, head_m, level, centre_m, beta[None])[:, 2]
    drift = random.normal(0, 20, (len(tones), 2)) @ [1, 1j]
    readings += np.outer(_wander(random, len(place), 1200), drift)
    readings += random.normal(0, plan.noise_ppm, (*readings.shape, 2)) @ [1, 1j]
    error = _wander(random, len(place), 10) + 1j * _wander(random, len(place), 10)
    return line, place + plan.gps_error_m * error, readings


def write_walk(path, objects, plan=None, corner=CORNER, library=None, unit_m=1.0):
    """``objects`` are (x, y, depth, item), in metres from the ``corner``, which is x + iy."""
    plan = plan or Plan()
    line, place, readings = simulate(objects, plan, library)
    return write_export(path, line, corner + place / unit_m, readings, plan.tones_hz)


def write_export(path, line, place, readings, tones_hz, mark=0):
    names = [f"{part}_{tone:g}Hz" for tone in tones_hz for part in "IQ"]
    time_ms = 36e6 + 1000 * STEP_S * np.arange(len(line))
    columns = np.broadcast_arrays(line, place.real, place.imag, mark, time_ms)
    header = ",".join(["Line", "X", "Y", "Mark", "Time[ms]", *names])
    formats = ["%d", "%.3f", "%.3f", "%d", "%d"] + ["%.1f"] * len(names)
    table = np.column_stack([*columns, np.ascontiguousarray(readings).view(float)])
    np.savetxt(path, table, formats, ",", header=header, comments="")
    return path


def _track(plan, random):
    count = round(plan.width_m / plan.speed_m_per_s / STEP_S)
    lines, places = [], []
    for line, y_m in enumerate(np.arange(0, plan.length_m + 1e-6, plan.spacing_m)):
        x_m = np.linspace(0, plan.width_m, count)[:: -1 if line % 2 else 1]
        turn = x_m[-1] + 1j * (y_m + plan.spacing_m * np.arange(1, _TURN_ROWS) / _TURN_ROWS)
        places.append(np.r_[x_m + 1j * y_m, turn])
        lines.append(np.full(len(places[-1]), line))
    place = np.concatenate(places)
    return np.concatenate(lines), place + 0.03j * _wander(random, len(place), 20)


def _wander(random, count, rows):
    """Smooth noise of unit size, which changes over so many rows."""
    coarse = gaussian_filter1d(random.normal(size=count * 4 // rows + 2), 4) * 3.8
    return np.interp(np.arange(count) * 4 / rows, np.arange(len(coarse)), coarse)


def _patches(random, place, plan):
    shape = int(plan.width_m * 4) + 2, int(plan.length_m * 4) + 4
    field = gaussian_filter(random.normal(size=shape), 2)
    return map_coordinates(field / field.std(), [4 * place.real, 4 * place.imag], mode="nearest")


def _neighbours(place):
    from scipy.spatial import KDTree

    tree = KDTree(np.column_stack([place.real, place.imag]))
    return lambda x, y: np.array(tree.query_ball_point((x, y), _REACH_M))
