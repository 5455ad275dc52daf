"""Solve the receivers' scale factors from a sweep over a metal sphere of known size.

The sphere's place and metal are solved too: a shop's sphere is made to size, and to nothing else.
"""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from gemd.errors import AnalysisError
from gemd.physics.ellipsoid import Ellipsoid
from gemd.physics.response import couplings
from gemd.physics.sphere import METALS, Metal, sphere_polarizability
from gemd.records import AXES, Axis, Floats, Profile, Survey, Vector, as_vector
from gemd.targets.data.background import background_basis, pose_trust, project_out
from gemd.targets.data.preparation import prepare
from gemd.targets.forward.tones import to_channels, tones_of
from gemd.targets.identify.learning import sole_target
from gemd.targets.identify.traits import axis_strengths_m3
from gemd.targets.locate import locate

_MIN_FIT = 0.9
_MAX_SIGMA = 0.025
# At two standard deviations, this is the 3 % that a calibration should hold.
_GOOD_SIGMA = 0.015
_MAX_CHANGE = 2.0
_MAX_SPREAD = 0.1
_START_DEPTH_M = 0.2
# A few millimetres of pose error spoil a reading by about this share of the response near it.
_POSE_SHARE = 0.04
_LOG_METAL_BOUNDS = np.log([[1e5, 1.0], [1e8, 2000.0]])


@dataclass(frozen=True)
class SphereCalibration:
    """``gains`` are the new scale factors over the old, and ``sigmas`` their relative errors."""

    profile: Profile
    gains: dict[Axis, float]
    sigmas: dict[Axis, float]
    position_m: Vector
    metal: Metal
    fit: float
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        receivers = {
            each.axis: {
                "scale_ppm_per_a_per_m": each.scale_ppm_per_a_per_m,
                "gain": self.gains[each.axis],
                "sigma": self.sigmas[each.axis],
            }
            for each in self.profile.receivers
        }
        sphere = {"position_m": list(self.position_m), **asdict(self.metal)}
        return {"receivers": receivers, "sphere": sphere, "fit": self.fit}


def calibrate_on_sphere(survey: Survey, diameter_m: float) -> SphereCalibration:
    if survey.gates_mv is not None:
        raise AnalysisError(
            f"{survey.name}: this calibration needs tones, and the sensor has time gates. "
            "Find its scale on objects of a known size."
        )
    problem = _Problem(survey, diameter_m / 2)
    unknowns = problem.start()
    low, high = np.hstack([[[-np.inf] * 3, [np.inf] * 3], _LOG_METAL_BOUNDS])
    for turn in range(3):
        if turn:
            problem.add_multipoles(unknowns)
        unknowns = least_squares(
            problem.residuals,
            unknowns,
            bounds=(low, high),
            x_scale=[0.01] * 3 + [0.3] * 2,
            ftol=1e-5,
        ).x
        problem.reweigh(unknowns)
    gains, sigmas, fit = problem.conclude(unknowns)
    axes = [AXES[row] for row in problem.receivers]
    gain_of = dict(zip(axes, gains.tolist(), strict=True))
    sigma_of = dict(zip(axes, sigmas.tolist(), strict=True))
    _require_plausible(survey.name, gain_of, fit)
    old = problem.sweep.sensor.profile
    receivers = tuple(
        replace(each, scale_ppm_per_a_per_m=round(each.scale * gain_of[each.axis], 1))
        for each in old.receivers
    )
    profile = replace(old, receivers=receivers, scale_known=True)
    _require_sphere(replace(survey, profile=profile))
    _require_precision(survey.name, sigma_of)
    notes = problem.sweep.notes
    if sigmas.max() > _GOOD_SIGMA:
        notes += (
            f"The scales may be {2 * sigmas.max():.1%} off. For better, lay the sphere on the "
            "ground and sweep it for longer, at two heights.",
        )
    return SphereCalibration(
        profile=profile,
        gains=gain_of,
        sigmas=sigma_of,
        position_m=as_vector(unknowns[:3]),
        metal=Metal(*np.exp(unknowns[3:]).tolist()),
        fit=fit,
        notes=notes,
    )


def _no_sphere(name: str, evidence: str) -> AnalysisError:
    return AnalysisError(
        f"{name}: one sphere does not explain the readings ({evidence}). "
        "Sweep a solid sphere alone, close to the head and away from other metal."
    )


def _require_sphere(calibrated: Survey) -> None:
    """An egg fits a sphere's model well, at another depth and with scales 10 % off."""
    spectra = sole_target(calibrated.name, locate(calibrated)).spectra
    strengths_m3 = axis_strengths_m3(spectra)
    spread = float(np.ptp(strengths_m3) / strengths_m3.mean())
    if spread > _MAX_SPREAD:
        raise _no_sphere(calibrated.name, f"the object's axes differ by {spread:.0%}")


def _require_precision(name: str, sigmas: dict[Axis, float]) -> None:
    for axis, sigma in sigmas.items():
        if not sigma <= _MAX_SIGMA:
            raise AnalysisError(
                f"{name}: the {axis} receiver's scale is uncertain by {sigma:.1%}. "
                "Check that it works, and sweep more densely, at two heights near the sphere."
            )


def _require_plausible(name: str, gains: dict[Axis, float], fit: float) -> None:
    if not fit >= _MIN_FIT:
        raise _no_sphere(name, f"fit {fit:.2f}")
    for axis, gain in gains.items():
        if not 1 / _MAX_CHANGE < gain < _MAX_CHANGE:
            raise AnalysisError(
                f"{name}: the {axis} receiver reads {gain:.2f} times what the profile expects. "
                "Check its wiring, the sphere's diameter and the profile."
            )


class _Problem:
    """The unknowns are the position, and the logarithms of conductivity and permeability.

    Each receiver's gain and background enter linearly, and are solved for at every step.
    """

    def __init__(self, survey: Survey, radius_m: float) -> None:
        sweep = self.sweep = prepare(survey)
        self.receivers = [AXES.index(receiver.axis) for receiver in sweep.sensor.profile.receivers]
        self._radius_m = radius_m
        self._basis = background_basis(sweep)
        self._usable = sweep.weight
        self._weight = self._usable
        self._multipoles_ppm = np.zeros(sweep.data.shape)
        if dead := [AXES[row] for row in self.receivers if not self._usable[:, row].any()]:
            raise AnalysisError(
                f"{survey.name}: there are no usable readings from receiver {', '.join(dead)}. "
                "Check the boards and the compass, and sweep again."
            )

    def start(self) -> Floats:
        """Under the strongest response, as whichever of steel and aluminium fits better."""
        strongest = (self._whiten(self.sweep.data) ** 2).sum(axis=(0, 2)).argmax()
        x_m, y_m, _ = self.sweep.position_m[strongest]
        position_m = [x_m, y_m, self.sweep.floor_z_m - _START_DEPTH_M]
        starts = [
            np.array([*position_m, *np.log([metal.conductivity_s_per_m, permeability])])
            for metal, permeability in ((METALS["steel"], 100), (METALS["aluminium"], 1.01))
        ]
        return min(starts, key=lambda start: float((self.residuals(start) ** 2).sum()))

    def residuals(self, unknowns: Floats) -> Floats:
        observed, modelled, gains = self._compare(unknowns)
        return (observed - gains[:, None, None] * modelled).ravel()

    def add_multipoles(self, unknowns: Floats) -> None:
        """Near the coils, a ball answers some per cent more than its dipole does.

        That part is slow to work out, and changes little as the fit moves, so it is held.
        """
        sweep, diameter_m = self.sweep, 2 * self._radius_m
        ball = Ellipsoid((diameter_m, diameter_m, diameter_m), Metal(*np.exp(unknowns[3:])))
        head = sweep.sensor.profile, sweep.position_m, sweep.rotation
        whole_ppm = ball.response(*head, unknowns[:3], np.eye(3), tones_of(sweep.sensor))
        self._multipoles_ppm = to_channels(whole_ppm) - self._dipole_ppm(unknowns)

    def reweigh(self, unknowns: Floats) -> None:
        """Strong rows count for less, as pose error grows with the signal."""
        _, _, gains = self._compare(unknowns)
        snr = (self._model_ppm(unknowns) / self.sweep.noise)[:, self.receivers] * gains[:, None]
        signal = np.sqrt((snr**2).sum(axis=2).mean(axis=1))
        self._weight = self._usable * pose_trust(signal, _POSE_SHARE)

    def conclude(self, unknowns: Floats) -> tuple[Floats, Floats, float]:
        """The gains, their relative standard deviations, and the fit."""
        observed, modelled, gains = self._compare(unknowns)
        fitted = gains[:, None, None] * modelled
        slopes = [fitted * own[:, None, None] for own in np.eye(len(gains))]
        for step in np.eye(len(unknowns)) * 1e-5:
            moved = self._whiten(self._model_ppm(unknowns + step))
            slopes.append(gains[:, None, None] * (moved - modelled) / 1e-5)
        jacobian = np.stack(slopes, axis=-1)
        # One pose error spoils every channel of a row, so only rows count as independent.
        by_row = np.einsum("rnck,rnc->nk", jacobian, observed - fitted)
        inverse = np.linalg.pinv(np.einsum("rnck,rncl->kl", jacobian, jacobian), rcond=1e-14)
        sigmas = np.linalg.norm(by_row @ inverse, axis=0)[: len(gains)]
        power = (self._model_ppm(unknowns)[:, self.receivers] ** 2).sum(axis=(1, 2))
        near = power >= 0.01 * power.max()
        unexplained = ((observed - fitted)[:, near] ** 2).sum() / (observed[:, near] ** 2).sum()
        return gains, sigmas, max(0.0, 1 - float(unexplained))

    def _compare(self, unknowns: Floats) -> tuple[Floats, Floats, Floats]:
        observed = self._whiten(self.sweep.data)
        modelled = self._whiten(self._model_ppm(unknowns))
        gains = (observed * modelled).sum(axis=(1, 2)) / (modelled**2).sum(axis=(1, 2))
        return observed, modelled, gains

    def _model_ppm(self, unknowns: Floats) -> Floats:
        return self._dipole_ppm(unknowns) + self._multipoles_ppm

    def _dipole_ppm(self, unknowns: Floats) -> Floats:
        sweep = self.sweep
        primary, sensitivity = couplings(
            sweep.sensor.profile, sweep.position_m, sweep.rotation, unknowns[None, :3]
        )
        metal = Metal(*np.exp(unknowns[3:]))
        beta_m3 = sphere_polarizability(self._radius_m, metal, tones_of(sweep.sensor))
        geometry: Floats = np.einsum("nri,ni->nr", sensitivity[:, 0], primary[:, 0])
        return geometry[..., None] * to_channels(beta_m3)

    def _whiten(self, values_ppm: Floats) -> Floats:
        """As [receiver][row][channel]. Each has its own background, as its scale is unknown."""
        values = values_ppm / self.sweep.noise
        return np.array(
            [
                project_out(self._basis[:, [row]], values[:, [row]], self._weight[:, [row]])[:, 0]
                for row in self.receivers
            ]
        )
