"""HAP on a sweep: the instant first answer, with no search and no starting guess."""

import numpy as np

from gemd.records import Floats
from gemd.targets.data.absorption import Absorption, unlike_metal
from gemd.targets.data.background import project_out
from gemd.targets.data.sweep import Sweep
from gemd.targets.hap.closed_form import full_position_m
from gemd.targets.hap.layer import Layer, element_responses, layer_points_m

# Sources along a side, and their spacing. A layer stands in for the object best when it is close
# to it, so each is smaller than the last, and lies where the last one put the object.
_LAYERS = ((4, 0.13), (3, 0.08), (3, 0.05), (2, 0.05))
_MOST_ROWS = 400
_NEAR_ROWS, _FAR_ROWS = 100, 40
_CLEARANCE_M, _FIRST_DEPTH_M, _DEEPEST_M = 0.05, 0.13, 1.15
# The fall in χ² that a dipole must bring. Noise alone gives about 6, and rarely 30.
_LEAST_GAIN = 60.0


def estimate_position(sweep: Sweep) -> Floats | None:
    """Where the strongest anomaly comes from, or None if nothing stands out of the noise."""
    sweep = sweep.select(slice(None, None, -(-len(sweep) // _MOST_ROWS)))
    data = Absorption.of(sweep.select(~unlike_metal(sweep)))
    top_z_m, scale = data.top_z_m(_CLEARANCE_M), data.scale
    position = np.append(_anomaly_centre_m(data), top_z_m - _FIRST_DEPTH_M)
    data = _around(data, position)
    found = []
    for side, spacing_m in _LAYERS:
        points = layer_points_m(position, side, scale * spacing_m)
        primary, responses, readings = _without_background(data, points)
        places_m = data.sweep.places_m
        # Each receiver sees the layer under the primary field of its own pair.
        primary = np.broadcast_to(primary, (len(points), *places_m.shape))
        layer = Layer.fit(points, responses, readings)
        seen = layer.potentials(places_m.reshape(-1, 3), primary.reshape(len(points), -1, 3))
        if not seen.field_a_per_m.any():
            return None
        position = full_position_m(seen)
        position[2] = np.clip(position[2], top_z_m - scale * _DEEPEST_M, top_z_m)
        found.append((_gain(data, position), position))
    # Where few lines cross the object, the layer is poorly fixed and a later round can stray.
    gain, position = max(found, key=lambda each: each[0])
    return position if gain > _LEAST_GAIN else None


def _anomaly_centre_m(data: Absorption) -> Floats:
    """The middle of the strongest anomaly. A lone strong row is not one."""
    padded = np.pad(data.anomaly, 1)
    power = np.median([padded[:-2], padded[1:-1], padded[2:]], axis=0) ** 2 + 1e-12
    places = data.strongest_places_m[:, :2]
    near = np.linalg.norm(places - places[power.argmax()], axis=1) < 0.3 * data.scale
    centre: Floats = np.average(places[near], axis=0, weights=power[near])
    return centre


def _around(data: Absorption, position_m: Floats) -> Absorption:
    """The nearest rows, and enough of the others to pin the background."""
    order = np.argsort(np.linalg.norm(data.sweep.position_m - position_m, axis=1))
    far = order[_NEAR_ROWS :: len(order) // _FAR_ROWS + 1]
    return data.select(np.concatenate([order[:_NEAR_ROWS], far]))


def _without_background(data: Absorption, points_m: Floats) -> tuple[Floats, Floats, Floats]:
    """Primary fields, then responses and readings, both weighted and freed of background."""
    primary, sensitivity = data.couplings(points_m)
    responses = element_responses(primary, sensitivity).reshape(-1, *data.weight.shape)
    columns = np.dstack([data.values, responses.transpose(1, 2, 0)])
    free = project_out(data.background, columns, data.fit_weight).reshape(data.weight.size, -1).T
    return primary, free[1:], free[0]


def _gain(data: Absorption, position_m: Floats) -> float:
    """What one dipole explains, measured against the noise or what is left, if that is more."""
    _, responses, readings = _without_background(data, position_m[None])
    model = np.linalg.lstsq(responses.T, readings)[0] @ responses
    spare = max(np.count_nonzero(data.weight) - data.background.shape[2] - 6, 1)
    return float(model @ model / max(((readings - model) ** 2).sum() / spare, 1.0))
