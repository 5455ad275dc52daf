"""What the head itself adds to its readings."""

import numpy as np

from gemd.records import Complexes, Floats
from simulators.chance import Stream, complex_normal, generator, slow_process
from simulators.scene import Scene

_NOISE_TONES_HZ = (30, 210, 1170, 13590, 30030, 90030)
_NOISE_FACTORS = (8, 2.5, 1, 1, 1.7, 5)
_DRIFT_SETTLES_S = 600.0
_GRIP_S = 3.0
_TOP_TONE_HZ = 90030


class HeadErrors:
    def __init__(self, scene: Scene) -> None:
        self._seed, self._errors = scene.seed, scene.errors

    def spoil(
        self, clean_ppm: Complexes, time_s: Floats, tones_hz: Floats, tilt_deg: Floats
    ) -> Complexes:
        """Arrays are [row][receiver][tone]. ``tilt_deg`` is each row's pitch and roll."""
        errors = self._errors
        # A tone keeps its null and drift, whichever others are sent with it.
        offsets = [complex_normal(self._seed, Stream.OFFSET, tone, (2, 3)) for tone in tones_hz]
        null, drift = np.stack(offsets, axis=-1)
        drifted_min = -np.expm1(-time_s[:, None, None] / _DRIFT_SETTLES_S) * _DRIFT_SETTLES_S / 60
        error = (
            errors.stale_null_ppm * null
            + errors.drift_ppm_per_min * drifted_min * drift
            + errors.noise_ppm * complex_normal(self._seed, Stream.EM, time_s[0], clean_ppm.shape)
        )
        if errors.wander_ppm:
            error += errors.wander_ppm * self._wander(time_s, tones_hz)
        factor = np.exp(
            np.interp(np.log(tones_hz), np.log(_NOISE_TONES_HZ), np.log(_NOISE_FACTORS))
        )
        response: Complexes = self._gains(tones_hz) * clean_ppm + factor * error
        response[:, :2] += self._flex_ppm(time_s, tilt_deg)[..., None]
        if errors.bursts_per_min:
            response += errors.burst_ppm * self._bursts(time_s, tones_hz)
        return response

    def _gains(self, tones_hz: Floats) -> Complexes:
        """Each receiver is off in scale, and by a delay, whose phase grows with the tone."""
        scale, delay = generator(self._seed, Stream.GAIN).standard_normal((2, 3, 1))
        phase = np.radians(self._errors.phase_error_deg) * delay * tones_hz / _TOP_TONE_HZ
        return np.asarray(np.exp(self._errors.gain_error * scale + 1j * phase), complex)

    def _flex_ppm(self, time_s: Floats, tilt_deg: Floats) -> Floats:
        """Bending leaks the primary field into x and y: in phase, and alike at every tone."""
        turn = generator(self._seed, Stream.FLEX).uniform(0, 2 * np.pi)
        bent = tilt_deg @ [[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]]
        grip = slow_process(self._seed, Stream.HAND, 0, time_s, _GRIP_S, 2)
        return np.asarray(self._errors.flex_ppm_per_deg * bent + self._errors.hand_flex_ppm * grip)

    def _wander(self, time_s: Floats, tones_hz: Floats) -> Complexes:
        """Half of its variance is common to a receiver's tones."""
        common, *own = (
            slow_process(self._seed, Stream.WANDER, key, time_s, self._errors.wander_s, 6)
            for key in (0, *tones_hz)
        )
        parts = (common[..., None] + np.stack(own, axis=-1)) / np.sqrt(2)
        return np.asarray(parts[:, :3] + 1j * parts[:, 3:], complex)

    def _bursts(self, time_s: Floats, tones_hz: Floats) -> Complexes:
        """Noise that comes for a moment, in about a decade of the band."""
        errors = self._errors
        strength = np.zeros((len(time_s), 1, len(tones_hz)))
        slots = np.floor(time_s / errors.burst_s)
        for slot in np.unique(slots):
            chance, place = generator(self._seed, Stream.BURST, slot).random(2)
            if chance < errors.bursts_per_min * errors.burst_s / 60:
                centre_hz = _NOISE_TONES_HZ[0] ** (1 - place) * _TOP_TONE_HZ**place
                strength[slots == slot] = np.exp(-2 * np.log10(tones_hz / centre_hz) ** 2)
        shape = (len(time_s), 3, len(tones_hz))
        return strength * complex_normal(self._seed, Stream.BURST, -1 - time_s[0], shape)
