"""Library items as a survey would see them, and how each could lie to look like an object."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from gemd.records import Floats
from gemd.records.library import Item
from gemd.targets.data.components import Components
from gemd.targets.forward.known import Candidate, KnownLine, NearFieldItem
from gemd.targets.forward.objects import ObjectModel
from gemd.targets.forward.sensor import Sensor
from gemd.targets.inversion.fit import ABSORPTION_SLACK
from gemd.targets.inversion.principal import Principal

_ORDERS = np.array(list(permutations(range(3))))
_LEAST_SHARE_KNOWN = 0.3
# A first fit can be this far out in form, and by this logarithm in strength, with a neighbour.
_FORM_SPREAD, _STRENGTH_SPREAD = 0.25, 0.8


def candidates_from(items: Iterable[Item], components: Components) -> list[Candidate]:
    """Those that are known at enough of the channels, if the sensor can tell sizes at all."""
    sensor, mixing = components.sweep.sensor, components.mixing
    candidates = []
    for item in items if sensor.profile.scale_known else ():
        values = sensor.channels_of(item.frequencies_hz, item.beta_m3)
        if np.isfinite(values).mean() >= _LEAST_SHARE_KNOWN and np.nan_to_num(values).any():
            near = sensor.near_field_of(item)
            coupled = near @ mixing if near is not None and np.isfinite(near).all() else None
            principal = _continued(sensor, values) @ mixing
            candidates.append(Candidate(item, principal, coupled, item.accuracy))
    return candidates


def _continued(sensor: Sensor, values: Floats) -> Floats:
    """With unknown channels filled in by the mixture of relaxations that fits the others."""
    known = np.isfinite(values).all(axis=0)
    if known.all():
        return values
    spectra = sensor.relaxations
    shares = np.linalg.lstsq(spectra[:, known].T, values[:, known].T, rcond=1e-2)[0]
    return np.where(known, values, shares.T @ spectra)


@dataclass(frozen=True, eq=False)
class Resemblance:
    """A rough misfit to a fitted object, with the item's axes and the scale that give it."""

    candidate: Candidate
    misfit: float
    axes: Floats
    scale: float

    @classmethod
    def of(cls, seen: Principal, candidate: Candidate, telling: Floats) -> "Resemblance":
        values, known = seen.values @ telling, candidate.principal @ telling
        sizes = np.linalg.norm(values, axis=1, keepdims=True)
        weights = 1 / (sizes + 0.3 * sizes.max() + 1e-300)
        wanted, offered = values * weights, known[_ORDERS] * weights
        scales = ((offered * wanted).sum(axis=(1, 2)) / (offered**2).sum(axis=(1, 2))).clip(1e-9)
        left = ((wanted - scales[:, None, None] * offered) ** 2).sum(axis=(1, 2))
        misfits = left / (wanted**2).sum().clip(1e-300) / _FORM_SPREAD**2
        misfits += (np.log(scales) / _STRENGTH_SPREAD) ** 2
        best = misfits.argmin()
        axes = seen.axes[np.argsort(_ORDERS[best])]
        return cls(candidate, float(misfits[best]), axes, float(scales[best]))


def room_for(candidate: Candidate, seen: Principal, components: Components) -> tuple[float, Floats]:
    """How many of an item an object could hold, and along which axes.

    Metal only ever absorbs, so a part absorbs no more than the whole, along any axis at any rate.
    """
    signs = components.sweep.sensor.absorption
    whole, part = (
        (values @ components.unmixing * signs)[:, signs != 0]
        for values in (seen.values, candidate.principal)
    )
    counts = ((whole + ABSORPTION_SLACK * whole.max()) / part[_ORDERS].clip(1e-300)).min((1, 2))
    return float(counts.max()), seen.axes[np.argsort(_ORDERS[counts.argmax()])]


def usual_half_length_m(components: Components, principal: Floats) -> float:
    """That of a shell with these principal values."""
    relaxations = components.sweep.sensor.relaxations @ components.mixing
    volume_m3 = np.linalg.norm(principal, axis=1).max() / np.linalg.norm(relaxations, axis=1).max()
    return float(np.clip(0.45 * np.cbrt(volume_m3), 0.015, 0.15))


def placed(
    components: Components, candidate: Candidate, position_m: Floats, axes: Floats
) -> Iterator[ObjectModel]:
    """The item's models at one place and attitude: nose first and tail first, if those differ."""
    axes = axes * [[1], [1], [np.linalg.det(axes)]]
    if candidate.coupled is None:
        half_m = usual_half_length_m(components, candidate.principal)
        yield KnownLine(position_m, axes, half_m, half_m, candidate)
        return
    # The head sees the metal, which may lie to one end of the item's centre.
    assert candidate.item.near_field
    offsets_m, shares = candidate.item.near_field.offsets_m, candidate.coupled.sum(axis=2)
    whole = shares.sum(axis=1)
    heavy_m = np.einsum("k,pkc,pc->", offsets_m, shares, whole) / (whole**2).sum()
    for each in (axes, axes * [[-1], [-1], [1]]):
        yield NearFieldItem(position_m - heavy_m * each[0], each, candidate)
