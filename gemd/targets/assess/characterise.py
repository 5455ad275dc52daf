"""From the objects of a finished fit to targets: axes, signatures, uncertainties and doubts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import dist

import numpy as np

from gemd.records import Floats, as_vector
from gemd.records.library import Item
from gemd.targets.assess.coverage import anomaly_coverage, is_surrounded
from gemd.targets.assess.depths import depth_profile
from gemd.targets.assess.detectability import Detectability, steel_ball
from gemd.targets.forward.known import KnownLine, NearFieldItem
from gemd.targets.inversion.fit import OBJECT_COST, Fit
from gemd.targets.inversion.invert import Solution
from gemd.targets.inversion.naming import RULED_OUT, Contender
from gemd.targets.inversion.nuisance import ANGLE, FAST_POSITION, SLOW_POSITION
from gemd.targets.inversion.principal import Principal
from gemd.targets.results import NO_SPECTRA, Decays, Doubt, Spectra, Target
from gemd.targets.verdict import YARDSTICK_MM

# In footprints.
_RESOLVED, _MAX_SIGMA = 0.8, 0.18
_RESOLVED_SHARE = 0.7
_ABOVE_GROUND_M = 0.03
_MAX_BAD_SHARE = 0.3
_ROUGH_POSITION_M, _ROUGH_ANGLE = 0.012, 0.04
# What no residual shows: errors common to every row, in the poses and in the calibration.
_LEAST_SIGMA_M = 0.002
_LEAST_RELATIVE_SIGMA = 0.015
# This share of a slow error in the poses lasts for the whole survey.
_LASTING_SHARE = 0.8
# A fit finds the middle of the metal. Where an object's ends differ, that is off its centre by
# about this many times the shift that the fitted taper shows. A near field says where the metal is.
_OFF_CENTRE = 4.0
# A sensor's own error is smooth, and so does not average out. Depth, which only an anomaly's width
# shows, suffers most. These are shares of the range, for each share of error.
_BY_SENSOR_ERROR = np.array([1.5, 1.5, 4.0])
# The library's accuracy when the readings, and not the library, are to give an item's spectra.
_LOOSE = 0.5
# Metal puts far more of its response than this where soil can put none.
_STONY_SHARE = 0.06
# A speck responds less than this share of the smallest hazard, and less than this steel ball.
_SPECK_SHARE, _SPECK_MM = 0.5, 25
_WELL_MEASURED = 20 * OBJECT_COST


@dataclass(frozen=True, eq=False)
class Characterisation:
    solution: Solution
    items: Sequence[Item]
    by_depth: bool = False

    @cached_property
    def targets(self) -> list[Target]:
        return [self._target(index) for index in self._metal]

    @property
    def litter(self) -> int:
        return len(self._fit.terms) - len(self._metal)

    @cached_property
    def readings(self) -> tuple[Floats, Floats]:
        """As [row][pair][channel]: what was read with the background removed, and the model."""
        fit, sweep = self._fit, self.solution.sweep
        components = fit.problem.components
        soil = np.einsum("nrs,sc->nrc", fit.problem.soil, fit.shared[2])
        background = soil + fit.problem.nuisance.background(fit.pulls[1][..., 0])
        observed, modelled = np.full(sweep.data.shape, np.nan), np.zeros(sweep.data.shape)
        raw = sweep.data[:, components.pairs]
        rest = raw - raw @ components.mixing @ components.unmixing
        rest -= (rest * components.known).sum(axis=0) / components.known.sum(axis=0)
        mixed = (components.data - background) @ components.unmixing
        observed[:, components.pairs] = np.where(components.known, mixed + rest, np.nan)
        modelled[:, components.pairs] = fit.responses.sum(axis=0) @ components.unmixing
        return observed, modelled

    @property
    def has_rough_poses(self) -> bool:
        nuisance = self._fit.problem.nuisance
        rough = nuisance.size("fast position", FAST_POSITION) > _ROUGH_POSITION_M
        return rough or nuisance.size("angle", ANGLE) > _ROUGH_ANGLE

    @property
    def _fit(self) -> Fit:
        return self.solution.fit

    @cached_property
    def _released(self) -> Fit:
        """With each item where it was fitted, but with the spectra that the readings give."""
        if not any(model.item for model in self._fit.models):
            return self._fit
        return self._fit.with_models(
            replace(model, candidate=replace(model.candidate, accuracy=_LOOSE))
            if isinstance(model, KnownLine | NearFieldItem)
            else model
            for model in self._fit.models
        )

    @cached_property
    def _principals(self) -> list[Principal]:
        return [Principal.of(self._released, index) for index in range(len(self._fit.terms))]

    @cached_property
    def _metal(self) -> list[int]:
        return [index for index in range(len(self._fit.terms)) if not self._is_litter(index)]

    def _is_litter(self, index: int) -> bool:
        """A stone or a faint speck, with too little metal for any hazard however deep it may be."""
        fit, sweep, values = self._fit, self.solution.sweep, self._principals[index].values
        if self._possible_hazards(index) or not sweep.sensor.profile.scale_known:
            return False
        unlike_ground = fit.problem.components.unlike_ground
        # Where few channels leave no room beside the ground's spectra, nothing is told by them.
        if unlike_ground.shape[1] >= len(fit.problem.components.ground) > 0:
            by_unknown = (unlike_ground.T @ self._principals[index].by_unknown).reshape(
                -1, len(fit.unknowns(index))
            )
            covariance = by_unknown @ fit.unknowns_covariance(index, True) @ by_unknown.T
            seen = (values @ unlike_ground).ravel()
            if (
                fit.models[index].item is None
                and seen @ np.linalg.lstsq(covariance, seen, rcond=1e-10)[0] < RULED_OUT
            ):
                return True
        metal = np.linalg.norm(values @ unlike_ground)
        measured = fit.models[index].item or fit.need(index) > _WELL_MEASURED
        if measured and metal > _STONY_SHARE * np.linalg.norm(values):
            return False
        range_m = sweep.floor_z_m - fit.models[index].position_m[2] + sweep.sensor.footprint_m / 2
        deeper = 1 + 2 * np.sqrt(abs(fit.position_covariance(index)[2, 2])) / range_m
        return bool(metal * deeper**6 < self._speck_size)

    @cached_property
    def _speck_size(self) -> float:
        components = self._fit.problem.components

        def size(item: Item) -> float:
            values = components.sweep.sensor.channels_of(item.frequencies_hz, item.beta_m3)
            return float(
                np.linalg.norm(np.nan_to_num(values) @ components.mixing @ components.unlike_ground)
            )

        hazards = (_SPECK_SHARE * size(item) for item in self.items if item.hazard)
        return min([size(steel_ball(_SPECK_MM, components.sweep.sensor)), *hazards])

    def _contenders(self, index: int) -> list[Contender]:
        """The items that were fitted nearer to this object than to any other, the best last."""
        models = self._fit.models
        places_m = np.array([model.position_m[:2] for model in models])
        contenders = [
            each
            for each in self.solution.contenders
            if np.linalg.norm(places_m - each.position_m[:2], axis=1).argmin() == index
        ]
        if item := models[index].item:
            contenders.append(Contender(item, models[index].position_m, 0.0))
        return sorted(contenders, key=lambda each: -each.excess)

    def _possible_hazards(self, index: int) -> tuple[str, ...]:
        possible = [each for each in self._contenders(index) if not each.ruled_out]
        return tuple(dict.fromkeys(each.item.name for each in possible[::-1] if each.item.hazard))

    def _target(self, index: int) -> Target:
        fit, sweep, principal = self._fit, self.solution.sweep, self._principals[index]
        model, components = fit.models[index], fit.problem.components
        own = fit.responses[index] @ components.unmixing / sweep.noise[components.pairs]
        sizes = np.sqrt((own**2 * components.known).mean(axis=2).sum(axis=1))
        sizes = sizes / np.sqrt(components.known.sum(axis=(1, 2)).clip(1))
        over = sizes >= sizes.max() / 10
        observed, modelled = (
            each[over & self.solution.kept] / sweep.noise for each in self.readings
        )
        known = np.isfinite(observed)
        signature, sigma_m, axis = self._signature(index), self._sigma_m(index), principal.axes[0]
        range_m = sweep.floor_z_m - min(model.position_m[2], sweep.ground_z_m)
        fitted_m = np.hypot(sigma_m, sweep.sensor.accuracy * range_m * _BY_SENSOR_ERROR)
        return Target(
            position_m=as_vector(model.position_m),
            sigma_m=as_vector(np.hypot(fitted_m, self._off_centre_m(index))),
            depth_m=float(sweep.ground_z_m - model.position_m[2]),
            axis=as_vector(np.copysign(1, axis[2]) * axis),
            fit=_squared_correlation(observed[known], modelled[known]),
            spectra=signature if isinstance(signature, Spectra) else NO_SPECTRA,
            doubts=self._doubts(index, sigma_m, sizes),
            snr=float(sizes.max()),
            decays=signature if isinstance(signature, Decays) else None,
            nose=as_vector(axis) if isinstance(model, NearFieldItem) else None,
            evidence={each.item.name: 0 - each.excess / 2 for each in self._contenders(index)},
            possible_hazards=self._possible_hazards(index),
            ruled_out_to_m=Detectability.beside(fit, index).depth_m(
                steel_ball(YARDSTICK_MM, sweep.sensor)
            ),
            by_depth=depth_profile(fit, index) if self.by_depth else None,
            coverage=anomaly_coverage(
                model.position_m[:2], range_m, self.solution.covered_m, sweep.sensor.footprint_m
            ),
            range_sigma_m=float(fitted_m[2]),
        )

    def _signature(self, index: int) -> Spectra | Decays:
        """Its errors leave out that of the common scale, which follows from the depth's."""
        principal, components = self._principals[index], self._fit.problem.components
        is_item = self._fit.models[index].item is not None
        covariance = (self._released if is_item else self._fit).unknowns_covariance(index, is_item)
        values = principal.values @ components.unmixing
        telling = self._fit.problem.nuisance.telling
        weights = principal.values @ telling @ telling.T
        scale = np.tensordot(weights, principal.by_unknown) / (weights * principal.values).sum()
        by_unknown = components.unmixing.T @ principal.by_unknown - values[..., None] * scale
        floor = np.eye(values.shape[1]) * (_LEAST_RELATIVE_SIGMA * values[..., None]) ** 2
        return components.sweep.sensor.signature(
            values, by_unknown @ covariance @ by_unknown.mT + floor
        )

    def _sigma_m(self, index: int) -> Floats:
        fit = self._fit
        variance = np.abs(np.diag(fit.position_covariance(index))) + _LEAST_SIGMA_M**2
        variance += (
            _LASTING_SHARE * fit.problem.nuisance.size("slow position", SLOW_POSITION)
        ) ** 2
        return np.asarray(np.sqrt(variance), float)

    def _off_centre_m(self, index: int) -> Floats:
        """An error of position that leaves the fit, and so the signature, as good as ever."""
        fit, model = self._fit, self._fit.models[index]
        if isinstance(model, NearFieldItem):
            return np.zeros(3)
        points = len(model.offsets_m)
        tensor = fit.terms[index].tensor(fit.unknowns(index)).reshape(-1, points, 3, points, 3)
        parts = np.einsum("ckiki,ct->ikt", tensor, fit.problem.nuisance.telling)
        taper_m = np.linalg.norm(model.offsets_m @ parts) / np.linalg.norm(parts.sum(axis=1))
        return np.asarray(_OFF_CENTRE * taper_m * model.axes[0], float)

    def _doubts(self, index: int, sigma_m: Floats, sizes: Floats) -> tuple[Doubt, ...]:
        fit, solution, sweep = self._fit, self.solution, self.solution.sweep
        position_m, footprint_m = fit.models[index].position_m, sweep.sensor.footprint_m
        others_m = [fit.models[other].position_m for other in self._metal if other != index]
        # The deeper an object, the broader its anomaly, and the farther a neighbour can distort it.
        resolved_m = max(
            _RESOLVED * footprint_m, _RESOLVED_SHARE * (sweep.floor_z_m - position_m[2])
        )
        apart_m = min((dist(position_m[:2], other[:2]) for other in others_m), default=np.inf)
        absorption = fit.problem.components.unmixing @ sweep.sensor.absorption
        over, bad = sizes >= sizes.max() / 10, ~solution.kept
        holds = {
            Doubt.EDGE: not is_surrounded(position_m[:2], solution.covered_m, footprint_m),
            Doubt.NEIGHBOUR: apart_m < resolved_m,
            Doubt.ABOVE_GROUND: position_m[2] - 2 * sigma_m[2] > sweep.ground_z_m + _ABOVE_GROUND_M,
            Doubt.POORLY_DETERMINED: sigma_m.max() > _MAX_SIGMA * footprint_m,
            Doubt.UNEXPLAINED: sizes[bad].sum() > _MAX_BAD_SHARE * sizes.sum(),
            Doubt.BAD_DATA: bad[over].mean() > _MAX_BAD_SHARE,
            Doubt.ROUGH_POSES: self.has_rough_poses or sweep.has_leap,
            Doubt.UNLIKE_METAL: (self._principals[index].values @ absorption).sum() < 0,
        }
        return tuple(doubt for doubt, held in holds.items() if held)


def _squared_correlation(first: Floats, second: Floats) -> float:
    if len(first) < 2 or not first.std() or not second.std():
        return 0.0
    return float(np.corrcoef(first, second)[0, 1] ** 2)
