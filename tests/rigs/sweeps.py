"""Simulated sweeps with known truth. Fields come from magpylib and rotations from SciPy."""

from dataclasses import dataclass, replace

import magpylib
import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from gemd.files.channels import channel_name
from gemd.files.trace import read_trace
from gemd.navigation.clock import Clock
from gemd.navigation.live.navigator import Navigator, Positioned
from gemd.navigation.settings import NavigationSettings
from gemd.navigation.smooth.smoother import smooth_readings, smooth_trace
from gemd.records import (
    AXES,
    GEM3D,
    Attitude,
    BeaconReading,
    ClockProbe,
    EmReading,
    Frame,
    Setup,
    Survey,
    Trace,
)

SETTINGS = NavigationSettings()
HOST_START_S = 5000.0
CHANNELS = ("ax", "ay", "az", "bx", "by", "bz")
ANGLES = ("heading_deg", "pitch_deg", "roll_deg")


def rotation(angles_deg):
    return Rotation.from_euler("ZYX", angles_deg, degrees=True)


def beacon_field(poses, profile=GEM3D):
    """What the cubes read, as [row][cube][axis], for rows of x, y, z, yaw, pitch and roll."""
    turn = rotation(poses[:, 3:])
    coils = magpylib.Collection(
        *(
            magpylib.current.Circle(
                position=loop.centre_m,
                diameter=2 * loop.radius_m,
                current=loop.turns * profile.nominal_current_a,
            )
            for loop in profile.transmitter
        )
    )
    fields = [
        turn.apply(coils.getH(turn.inv().apply(cube.position_m - poses[:, :3])))
        @ np.transpose(cube.response)
        for cube in profile.cubes
    ]
    return np.stack(fields, axis=1)


def hand_path(seed=0, seconds=40.0, distance_m=1.6, yaw_deg=30.0, wobble_deg=3.0, lifted=True):
    """A function from times to poses: lowered, swept to and fro with a wobble, and lifted."""
    random = np.random.default_rng(seed)
    knots = np.arange(-2, seconds + 3, 0.8)
    shake = random.normal(size=(len(knots), 6)) * [0.01, 0.01, 0.008, 7, wobble_deg, wobble_deg]
    shake[:, 0] += 0.6 * np.sin(2 * np.pi * knots / 10)
    shake[:, 1] += distance_m - 0.6 * np.cos(2 * np.pi * knots / 50)
    if lifted:
        shake[:, 2] += 0.4 * (2 - np.tanh(knots - 2) + np.tanh(knots - seconds + 2))
    shake[:, 3] += yaw_deg
    return CubicSpline(knots, shake)


def with_stops(path, stops_s):
    """The same path, but easing to a dead stop during each (start, end)."""
    fine_s = np.arange(-1, path.x[-1], 0.01)
    pace = np.ones_like(fine_s)
    for start_s, end_s in stops_s:
        away = np.clip(np.maximum(start_s - fine_s, fine_s - end_s), 0, 1)
        pace *= away**2 * (3 - 2 * away)
    along_s = np.cumsum(pace) * 0.01 - 1
    return lambda time_s: path(np.interp(time_s, fine_s, along_s))


@dataclass(frozen=True)
class Sweep:
    trace: Trace
    truth: np.ndarray

    def changed(self, **arrays):
        return replace(self, trace=replace(self.trace, **arrays))

    def during(self, start_s, end_s):
        """Which EM readings lie in a span."""
        return (self.trace.em_time_s >= start_s) & (self.trace.em_time_s <= end_s)

    def without_beacon(self, start_s, end_s):
        time_s = self.trace.beacon_time_s
        kept = (time_s < start_s) | (time_s > end_s)
        return self.changed(
            beacon_time_s=time_s[kept], beacon_a_per_m=self.trace.beacon_a_per_m[kept]
        )


def sweep(
    path=None,
    seconds=40.0,
    seed=0,
    bearing_deg=70.0,
    slope_deg=(0.0, 0.0),
    strength=1.0,
    noise_a_per_m=1e-4,
    compass_latency_s=0.0,
    knock=None,
    em_hz=10.0,
    profile=GEM3D,
    tones_hz=(90.0, 450.0),
):
    """``knock`` is a time, and the beam's move then as x, y, z, yaw, pitch and roll."""
    random = np.random.default_rng(seed + 1000)
    path = path or hand_path(seed, seconds)

    def in_site(time_s):
        poses = path(time_s)
        if knock:
            after, back = time_s > knock[0], rotation(knock[1][3:]).inv()
            poses[after, :3] = back.apply(poses[after, :3] - knock[1][:3])
            poses[after, 3:] = (back * rotation(poses[after, 3:])).as_euler("ZYX", degrees=True)
        return poses

    em_s = np.arange(0.25, seconds - 0.2, 1 / em_hz)
    beacon_s, compass_s = np.arange(0.037, seconds, 0.1003), np.arange(0.011, seconds, 0.125)
    field = strength * beacon_field(in_site(beacon_s), profile)
    level = rotation([-bearing_deg, *slope_deg]) * rotation(path(compass_s)[:, 3:])
    compass = level.as_euler("ZYX", degrees=True) * [-1, -1, 1]
    compass += random.normal(size=compass.shape) * [0.4, 0.2, 0.2]
    compass[:, 0] %= 360
    noise = random.normal(size=(2, len(em_s), 3, len(tones_hz)))
    trace = Trace(
        em_s,
        np.array(tones_hz),
        100 + 40j + noise[0] + 1j * noise[1],
        beacon_s,
        field + random.normal(0, noise_a_per_m, field.shape),
        compass_s + compass_latency_s,
        compass,
    )
    return Sweep(trace, in_site(em_s))


def spoiled(clean, seed):
    """With wild beacon readings of several kinds, all-zero compass rows and a 2 s gap."""
    random = np.random.default_rng(seed)
    field, compass = clean.trace.beacon_a_per_m.copy(), clean.trace.compass_deg.copy()
    for row in random.choice(len(field), len(field) // 40, replace=False):
        match random.integers(4):
            case 0:
                field[row] *= random.uniform(0.3, 3)
            case 1:
                field[row, random.integers(2)] *= random.uniform(-3, 3)
            case 2:
                field[row, random.integers(2), random.integers(3)] += random.normal(0, 0.05)
            case _:
                field[row] += random.normal(0, 0.05, (2, 3))
    compass[random.choice(len(compass), len(compass) // 40, replace=False)] = 0
    gap_s = random.uniform(0.2, 0.8) * clean.trace.em_time_s[-1]
    return clean.changed(beacon_a_per_m=field, compass_deg=compass).without_beacon(gap_s, gap_s + 2)


def sweep_like(kind, seed, seconds=56.0):
    """A fresh `near`, `far` or `rough` sweep, with its own bearing, slope and strength."""
    random, rough = np.random.default_rng(seed + 2000), kind == "rough"
    made = sweep(
        hand_path(seed, seconds, 2.8 if kind == "far" else 1.6, random.uniform(-180, 180)),
        seconds,
        seed,
        bearing_deg=random.uniform(0, 360),
        slope_deg=random.normal(0, 3.0 if rough else 0.5, 2),
        strength=random.uniform(0.75, 0.95) if rough else random.uniform(0.97, 1.03),
    )
    return spoiled(made, seed) if rough else made


def write_trace(folder, trace):
    names = [channel_name(p, a, f) for a in AXES for f in trace.frequencies_hz for p in "IQ"]
    files = {
        "em": (names, trace.em_time_s, trace.response_ppm.view(float), "%.1f"),
        "beacon": (CHANNELS, trace.beacon_time_s, trace.beacon_a_per_m, "%.6f"),
        "compass": (ANGLES, trace.compass_time_s, trace.compass_deg, "%.1f"),
    }
    folder.mkdir()
    for name, (columns, time_s, values, style) in files.items():
        rows = np.column_stack([time_s, values.reshape(len(time_s), len(columns))])
        header, styles = ",".join(["time_s", *columns]), ["%.4f"] + [style] * len(columns)
        np.savetxt(folder / f"{name}.csv", rows, styles, ",", header=header, comments="")
    return folder


def beacon_clock(time_s):
    return 321.0 + time_s * (1 + 50e-6)


def probe_times_s(until_s):
    """As the beacon's driver probes: a burst on connecting, and then twice a second."""
    return [*np.arange(-0.5, 2.5, 0.04).tolist(), *np.arange(2.5, until_s, 0.5).tolist()]


def clock_errors_s(seed, seconds):
    """The error of a clock's alignment at each second, with 10 to 80 ms of delay each way."""
    random, clock, probes = np.random.default_rng(seed), Clock(), []
    for sent_s in probe_times_s(seconds):
        there_s, back_s = random.uniform(0.01, 0.08, 2).tolist()
        stamp_s = beacon_clock(sent_s + there_s)
        probes.append(ClockProbe(sent_s + there_s + back_s, "beacon", sent_s, stamp_s))
    errors_s = []
    for probe in probes:
        if probe.received_s > (now_s := len(errors_s)):
            errors_s.append(clock.alignment.host_s(beacon_clock(now_s)) - now_s)
        clock.probe(probe)
    return errors_s[:seconds]


def over_the_wire(
    trace, seed=0, current_a=lambda time_s: 10.0, saturation_a_per_m=np.inf, start_s=HOST_START_S
):
    """Readings in order of arrival. The beacon's clock drifts, and its link is slower one way."""
    random = np.random.default_rng(seed)
    tones, readings = tuple(trace.frequencies_hz.tolist()), []

    outward_s = random.uniform(0, 0.01)
    for time_s, response in zip(trace.em_time_s.tolist(), trace.response_ppm, strict=True):
        readings.append(
            EmReading(start_s + time_s + 0.052, time_s, tones, response, current_a(time_s))
        )
    for time_s, field in zip(trace.beacon_time_s.tolist(), trace.beacon_a_per_m, strict=True):
        field = np.clip(field * current_a(time_s) / 10, -saturation_a_per_m, saturation_a_per_m)
        arrival_s = start_s + time_s + 0.05 + random.uniform(0.01, 0.08)
        saturated = np.abs(field) >= saturation_a_per_m
        readings.append(BeaconReading(arrival_s, beacon_clock(time_s), field, saturated))
    for time_s, angles in zip(trace.compass_time_s.tolist(), trace.compass_deg, strict=True):
        readings.append(Attitude(start_s + time_s + 0.001, *angles.tolist()))
    for sent_s in probe_times_s(trace.em_time_s[-1]):
        there_s, back_s = (
            random.uniform(0, 0.07, 2) + np.array([outward_s, 0.01 - outward_s])
        ).tolist()
        stamp_s, host_s = beacon_clock(sent_s + there_s), start_s + sent_s
        readings.append(ClockProbe(host_s + there_s + back_s, "beacon", host_s, stamp_s))
        readings.append(ClockProbe(host_s + 0.002, "head", host_s, sent_s + 0.001))
    return sorted(readings, key=lambda reading: reading.received_s)


def navigate(readings, setup=None, settings=SETTINGS, navigator=None):
    """Run the live navigator. The survey's ``age_s`` column says how late each frame came out."""
    navigator = navigator or Navigator(GEM3D, setup or Setup(), settings, has_beacon=True)
    outputs, tick_s = [], readings[0].received_s
    for reading in readings:
        while (tick_s := tick_s + 0.05) < reading.received_s:
            outputs += [(tick_s, output) for output in navigator.advance(tick_s)]
        tick_s -= 0.05
        outputs += [(reading.received_s, output) for output in navigator.feed(reading)]
    outputs += [(tick_s, output) for output in navigator.flush()]
    placed = [(now_s, output) for now_s, output in outputs if isinstance(output, Positioned)]
    frames = [
        Frame(
            seq,
            output.reading.device_time_s,
            None,
            output.reading.frequencies_hz,
            output.reading.response_ppm,
            output.pose,
            output.gps,
            output.flags,
        )
        for seq, (_, output) in enumerate(placed)
    ]
    return Survey.from_frames(
        frames,
        columns={"age_s": np.array([now_s - output.measured_s for now_s, output in placed])},
        events=tuple(output for _, output in outputs if not isinstance(output, Positioned)),
    )


def live(sweep, seed=0, setup=None, settings=SETTINGS):
    return navigate(over_the_wire(sweep.trace, seed), setup, settings)


def smoothed(sweep, setup=None, settings=SETTINGS):
    return smooth_trace(sweep.trace, GEM3D, setup or Setup(), settings)


def smooth_recorded(readings, setup=None, settings=SETTINGS):
    return smooth_readings(readings, GEM3D, setup or Setup(), settings)


def errors_m(survey, sweep):
    """NaN where there is no pose, so that a bound on its largest also demands every pose."""
    return np.linalg.norm(survey.position_m - sweep.truth[:, :3], axis=1)


def yaw_errors_deg(survey, sweep):
    return np.abs((survey.angles_deg[:, 0] - sweep.truth[:, 3] + 180) % 360 - 180)


def misleads(survey, sweep):
    """Which rows are wrong by far more than they admit."""
    error_m = np.abs(survey.position_m - sweep.truth[:, :3])
    return (error_m > np.maximum(0.01, 5 * survey.sigma_m)).any(axis=1)


@dataclass(frozen=True)
class Score:
    rms_cm: float
    yaw_deg: float
    placed: float
    within_two_sigma: np.ndarray


def score(survey, truth, after_s=0.0):
    rows = survey.time_s >= after_s
    placed = rows & np.isfinite(survey.position_m[:, 0])
    error = (survey.position_m - truth[:, :3])[placed]
    yaw_deg = ((survey.angles_deg[:, 0] - truth[:, 3] + 180) % 360 - 180)[placed]
    yaw_deg = yaw_deg[np.isfinite(yaw_deg)]
    return Score(
        100 * np.sqrt((error**2).sum(axis=1).mean()),
        np.sqrt((yaw_deg**2).mean()) if len(yaw_deg) else np.nan,
        placed.sum() / rows.sum(),
        (np.abs(error) <= 2 * survey.sigma_m[placed]).mean(axis=0),
    )


def read_sweep(folder):
    """A trace folder, and the truth that lies beside it."""
    truth = np.loadtxt(folder.with_suffix(".truth.csv"), delimiter=",", skiprows=1)
    return Sweep(read_trace(folder), truth[:, 1:])
