"""Changes to a fit's sources that are worth trying. Most give the whole new list."""

from dataclasses import replace

import numpy as np

from gemd.records import Floats
from gemd.targets.forward.sources import Source
from gemd.targets.inversion.axes import principal_axes
from gemd.targets.inversion.fit import Fit

_LONGEST_OBJECT_M = 0.4
_ALIGNED = 0.8
_ROD_RATIO = 1.4


def source_axes(fit: Fit, index: int) -> Floats:
    return principal_axes(_tensors(fit, index))


def separation_m(fit: Fit, first: int, second: int) -> float:
    sources = fit.model.sources
    return float(np.linalg.norm(sources[first].position_m - sources[second].position_m))


def usual_reach_m(fit: Fit, index: int) -> float:
    """That of a shell with the source's polarizability."""
    strongest_m3 = np.abs(fit.components.unmixed(_tensors(fit, index).T)).max()
    return float(np.clip(0.4 * np.cbrt(strongest_m3), 0.03, 0.15))


def sinking_m(fit: Fit, index: int, extent_m: float) -> float:
    """How far below a point's best place is the middle of a source of this vertical reach.

    The upper end does most of the responding.
    """
    distance_m = fit.model.sweep.floor_z_m - fit.model.sources[index].position_m[2]
    return float(3 * extent_m**2 / max(distance_m, 0.1))


def lies_across_its_axis(fit: Fit, index: int) -> bool:
    """A long object is long along its own axis. If not, the length may be hiding a neighbour."""
    reach = fit.model.sources[index].reach_m
    if reach is None:
        return False
    return bool(abs(reach @ source_axes(fit, index)[0]) < _ALIGNED * np.linalg.norm(reach))


def is_too_long(fit: Fit, index: int) -> bool:
    """Whether a source is longer than anything solid of its polarizability."""
    reach = fit.model.sources[index].reach_m
    return reach is not None and bool(np.linalg.norm(reach) > 2 * usual_reach_m(fit, index))


def could_be_one(fit: Fit, first: int, second: int) -> bool:
    """Whether two sources are very close, or near and with tensors in proportion."""
    a, b = _tensors(fit, first).ravel(), _tensors(fit, second).ravel()
    alike = a @ b > 0.9 * np.linalg.norm(a) * np.linalg.norm(b)
    return separation_m(fit, first, second) < _LONGEST_OBJECT_M / (1 if alike else 2)


def lengthened(fit: Fit, index: int) -> list[Source]:
    sources = list(fit.model.sources)
    reach = usual_reach_m(fit, index) * source_axes(fit, index)[0]
    sink_m = sinking_m(fit, index, reach[2])
    sources[index] = Source(sources[index].position_m - [0, 0, sink_m], reach)
    return sources


def principal(fit: Fit, index: int) -> Source:
    """A source with its principal axes. A steel rod is long even where the data barely show it."""
    source, axes = fit.model.sources[index], source_axes(fit, index)
    spectra = fit.components.unmixed(np.einsum("ai,cij,aj->ac", axes, _tensors(fit, index), axes))
    along, across, _ = np.linalg.norm(spectra, axis=1)
    is_steel = spectra[0, fit.model.sweep.frequencies_hz.argmin()] > 0
    if not is_steel or along < _ROD_RATIO * across:
        return replace(source, axes=axes)
    usual_m = usual_reach_m(fit, index) * axes[0]
    if source.reach_m is None:
        return replace(lengthened(fit, index)[index], axes=axes, usual_reach_m=usual_m)
    return replace(
        source, axes=axes, usual_reach_m=usual_m * np.copysign(1, usual_m @ source.reach_m)
    )


def shortened(fit: Fit, index: int) -> list[Source]:
    """A long source becomes a point where most of its response comes from."""
    points_m = fit.model.sources[index].points_m
    shares = np.maximum(fit.model.sweep.floor_z_m - points_m[:, 2], 0.03) ** -5
    return [*_without(fit, index), Source(shares @ points_m / shares.sum())]


def halved(fit: Fit, index: int) -> list[Source]:
    """A long source becomes a point at each end."""
    ends_m = fit.model.sources[index].points_m[[0, -1]]
    return [*_without(fit, index), *(Source(end_m) for end_m in ends_m)]


def joined(fit: Fit, first: int, second: int) -> list[Source]:
    """Two sources become one long one, with the same centre and spread."""
    ends_m = np.array([fit.model.sources[index].position_m for index in (first, second)])
    sizes = np.array([np.linalg.norm(_tensors(fit, index)) for index in (first, second)]) + 1e-300
    shares = sizes / sizes.sum()
    reach = (ends_m[1] - ends_m[0]) * np.sqrt(1.5 * shares.prod())
    return [*_without(fit, first, second), Source(shares @ ends_m, reach)]


def _without(fit: Fit, *indices: int) -> list[Source]:
    return [source for index, source in enumerate(fit.model.sources) if index not in indices]


def _tensors(fit: Fit, index: int) -> Floats:
    strengths = fit.strengths[fit.model.term_slices[index]]
    return np.tensordot(strengths.T, fit.model.sources[index].terms, axes=1)
