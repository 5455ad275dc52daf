"""Time-domain instruments, such as the EM61. Each channel is a time gate."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gemd.errors import AnalysisError
from gemd.physics.decay import decay_from_spectra, relaxation_decays
from gemd.records import Bools, Complexes, Floats, Survey
from gemd.targets.forward.sensor import RELAXATIONS_HZ, Sensor
from gemd.targets.results import Decays


@dataclass(frozen=True, eq=False)
class GateSensor(Sensor):
    gates_s: Floats

    def readings(self, survey: Survey, notes: list[str]) -> Floats:
        shape = (len(survey), len(self.profile.pairs), len(self.gates_s))
        if survey.gates_mv is None or survey.gates_mv.shape != shape:
            raise AnalysisError(
                f"{survey.name}: the {self.profile.name} profile needs {shape[2]} gates from each "
                f"of {shape[1]} coil pairs, which this survey does not have. Check --profile."
            )
        return survey.gates_mv

    def keeping(self, channels: Bools) -> Self:
        return replace(self, gates_s=self.gates_s[channels])

    @property
    def relaxations(self) -> Floats:
        tau_s = 1 / (2 * np.pi * RELAXATIONS_HZ)
        return relaxation_decays(tau_s, self.gates_s, self.profile.waveform)

    def channels_of(self, frequencies_hz: Floats, beta_m3: Complexes) -> Floats:
        return decay_from_spectra(frequencies_hz, beta_m3, self.gates_s, self.profile.waveform)

    @property
    def channels(self) -> tuple[str, ...]:
        return tuple(f"{1e3 * gate_s:.3g} ms (mV)" for gate_s in self.gates_s)

    def signature(self, principal: Floats, covariance: Floats) -> Decays:
        sigma = np.sqrt(covariance.diagonal(0, 1, 2))
        return Decays(
            self.gates_s, principal, sigma, self.profile.waveform, self.profile.scale_known
        )
