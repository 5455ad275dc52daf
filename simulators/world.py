"""What each instrument senses in a scene, at any times, with no ports involved."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gemd.physics.coils import transmitter_field
from gemd.physics.rotations import to_angles_deg, to_matrix
from gemd.records import DEFAULT_TONES_HZ, GEM3D, Complexes, Floats, Profile, Setup, Survey, Trace
from gemd.records.library import Library
from simulators.chance import Stream, complex_normal, slow_process
from simulators.ground import Ground
from simulators.head_errors import HeadErrors
from simulators.motion import Motion
from simulators.scene import Scene

BEACON_RATE_HZ = 10.0
COMPASS_RATE_HZ = 8.0

_POSE_ERROR_S = 5.0


class World:
    """The same scene and the same times always give the same readings."""

    def __init__(
        self, scene: Scene, profile: Profile = GEM3D, library: Library | None = None
    ) -> None:
        self.scene = scene
        self.profile = profile
        self._motion = Motion(scene)
        self._ground = Ground(scene, profile, library)
        self._head_errors = HeadErrors(scene)
        self._sweep_start_s = 0.0

    def restart_sweep(self, time_s: float) -> None:
        """The operator lifts the head and begins again."""
        self._sweep_start_s = time_s

    def poses(self, time_s: Floats) -> tuple[Floats, Floats]:
        """The head's true positions, and its yaw, pitch and roll."""
        return self._motion.poses(time_s, self._sweep_start_s)

    def truth(self) -> dict[str, Any]:
        return {"targets": self._ground.targets}

    def em_ppm(self, time_s: Floats, tones_hz: Sequence[float]) -> Complexes:
        """Readings as [row][receiver][tone], with all of the head's errors."""
        errors, tones = self.scene.errors, np.array(tones_hz, float)
        taken_s = time_s - errors.lag_s
        # Two Gauss points average a smooth signal over the window.
        steps_s = np.unique(np.array([-1, 1]) * errors.averaging_s / np.sqrt(12))
        position_m, angles_deg = self.poses(np.add.outer(steps_s, taken_s).ravel())
        clean = self._ground.response_ppm(position_m, to_matrix(angles_deg), tones)
        averaged = clean.reshape(len(steps_s), len(time_s), 3, -1).mean(axis=0)
        return self._head_errors.spoil(averaged, time_s, tones, self.poses(taken_s)[1][:, 1:])

    def beacon_a_per_m(self, time_s: Floats) -> Floats:
        """The transmitter's field as [row][cube][axis], at the nominal current."""
        errors, cubes = self.scene.errors, self.profile.cubes
        position_m, angles_deg = self._sensed_poses(time_s)
        rotation = to_matrix(angles_deg)
        local_m = (np.array([cube.position_m for cube in cubes]) - position_m[:, None]) @ rotation
        field = transmitter_field(self.profile, local_m) @ rotation.transpose(0, 2, 1)
        sensed: Floats = np.einsum("cij,ncj->nci", [cube.response for cube in cubes], field)
        noise = (
            errors.beacon_noise_a_per_m * self._normal(Stream.BEACON, time_s[0], sensed.shape).real
        )
        return errors.transmitter_strength * sensed + noise

    def compass_deg(self, time_s: Floats) -> Floats:
        """Heading, pitch and roll, as compasses report them."""
        site, errors = self.scene.site, self.scene.errors
        # The level frame is north, west and up, so headings and pitches run against its angles.
        beam = to_matrix(np.array([-site.bearing_deg, -site.slope_deg[0], site.slope_deg[1]]))
        angles: Floats = to_angles_deg(beam @ to_matrix(self._sensed_poses(time_s)[1])) * [
            -1,
            -1,
            1,
        ]
        sigma_deg = [errors.heading_noise_deg, errors.tilt_noise_deg, errors.tilt_noise_deg]
        angles += self._normal(Stream.COMPASS, time_s[0], angles.shape).real * sigma_deg
        angles[:, 0] %= 360
        return angles

    def trace(
        self, seconds: float, rate_hz: float = 10.0, tones_hz: Sequence[float] = DEFAULT_TONES_HZ
    ) -> Trace:
        em_s = _times_s(seconds, rate_hz, 0.5)
        beacon_s = _times_s(seconds, BEACON_RATE_HZ, 0.2)
        compass_s = _times_s(seconds, COMPASS_RATE_HZ, 0.1)
        return Trace(
            em_time_s=em_s,
            frequencies_hz=np.array(tones_hz, float),
            response_ppm=self.em_ppm(em_s, tones_hz),
            beacon_time_s=beacon_s,
            beacon_a_per_m=self.beacon_a_per_m(beacon_s),
            compass_time_s=compass_s,
            compass_deg=self.compass_deg(compass_s),
        )

    def survey(
        self,
        seconds: float,
        rate_hz: float = 10.0,
        tones_hz: Sequence[float] = DEFAULT_TONES_HZ,
        pose_error_m: float = 0.004,
    ) -> Survey:
        """Positioned readings. ``pose_error_m`` is the RMS error in 3-D, with angles to match."""
        time_s = _times_s(seconds, rate_hz, 0.5)
        position_m, angles_deg = self._sensed_poses(time_s)
        sigma_m = np.full(position_m.shape, pose_error_m / np.sqrt(3))
        error_m = sigma_m * self._normal(Stream.POSE, 0, position_m.shape)
        survey = Survey.from_arrays(
            time_s,
            np.array(tones_hz, float),
            self.em_ppm(time_s, tones_hz),
            position_m + error_m.real,
            angles_deg + np.degrees(error_m.imag),
            profile=self.profile,
            setup=Setup(ground_z_m=self.scene.site.ground_z_m, declination_deg=0.0),
            name="scene",
        )
        return replace(survey, sigma_m=sigma_m) if pose_error_m else survey

    def _sensed_poses(self, time_s: Floats) -> tuple[Floats, Floats]:
        """The true poses, with the slow error that no averaging removes."""
        position_m, angles_deg = self.poses(time_s)
        drift = slow_process(self.scene.seed, Stream.SLOW_POSE, 0, time_s, _POSE_ERROR_S, 6)
        drift *= self.scene.errors.slow_pose_error_m / np.sqrt(3)
        return position_m + drift[:, :3], angles_deg + np.degrees(drift[:, 3:])

    def _normal(self, stream: Stream, key: float, shape: tuple[int, ...]) -> Complexes:
        return complex_normal(self.scene.seed, stream, key, shape)


def _times_s(seconds: float, rate_hz: float, phase: float) -> Floats:
    return (np.arange(max(round(seconds * rate_hz), 1), dtype=float) + phase) / rate_hz
