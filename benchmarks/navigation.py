"""Navigation: its accuracy on fresh sweeps, its clocks, and its speed against one SciPy fix."""

import argparse
import multiprocessing
import re
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

from gemd.navigation.live.navigator import Navigator
from gemd.records import DEFAULT_TONES_HZ, GEM3D, Setup
from gemd.workflows.convert import Changes, import_survey
from tests.rigs import sweeps

KINDS = ("near", "far", "rough")
CUBES_M = np.array([cube.position_m for cube in GEM3D.cubes])
DIPOLE_A_M2 = GEM3D.moment_a_m2 / (4 * np.pi)


def scores(sweep, seed):
    smoothed, live = sweeps.smoothed(sweep), sweeps.live(sweep, seed)
    return sweeps.score(smoothed, sweep.truth), sweeps.score(live, sweep.truth, after_s=5.0)


def accuracy(seeds, traces):
    groups = {f"{seeds} like {k}": [sweeps.sweep_like(k, s) for s in range(seeds)] for k in KINDS}
    if traces:
        groups = {kind: [sweeps.read_sweep(traces / kind)] for kind in KINDS} | groups
    print("The worst sweep of each group; errors within two sigma are pooled, for x, y and z")
    print(f"{'':24} {'cm RMS':>7} {'yaw °':>6} {'placed':>7}  within two sigma       in 90-99 %")
    for name, group in groups.items():
        both = zip(*(scores(sweep, seed) for seed, sweep in enumerate(group)), strict=True)
        for way, found in zip(("smoothed", "live"), both, strict=True):
            within = np.mean([each.within_two_sigma for each in found], axis=0)
            honest = sum((abs(each.within_two_sigma - 0.945) <= 0.045).all() for each in found)
            print(
                f"{f'{name}, {way}':24} {max(each.rms_cm for each in found):7.2f}"
                f" {max(each.yaw_deg for each in found):6.2f}"
                f" {min(each.placed for each in found):7.1%} ",
                *(f"{part:6.1%}" for part in within),
                f"  {honest} of {len(found)}",
            )


def clocks(seeds):
    errors_ms = 1e3 * np.abs([sweeps.clock_errors_s(seed, 120) for seed in range(seeds)])
    print(f"\nClock error with 50 ppm of drift and 10 to 80 ms of jitter, {seeds} runs")
    for second in (0, 5, 30, 119):
        typical, worst = np.sqrt((errors_ms[:, second] ** 2).mean()), errors_ms[:, second].max()
        print(f"  after {second:3} s: {typical:5.2f} ms RMS, {worst:5.2f} ms at worst")


def dipole_misfit(pose, reading):
    axis = np.array([pose[3], pose[4], np.sqrt(1 - pose[3] ** 2 - pose[4] ** 2)])
    offset = CUBES_M - pose[:3]
    square = (offset**2).sum(axis=1)[:, None]
    field = DIPOLE_A_M2 * (3 * offset * (offset @ axis)[:, None] / square - axis) / square**1.5
    return (field - reading).ravel()


def baseline_s(sweep):
    """One point-dipole fix, started from the last."""
    pose, start_s = np.r_[sweep.truth[0, :3], 0, 0], time.process_time()
    for reading in sweep.trace.beacon_a_per_m:
        pose = least_squares(dipole_misfit, pose, method="lm", args=(reading,)).x
    return (time.process_time() - start_s) / len(sweep.trace.beacon_time_s)


def live_s(readings):
    """The CPU time that each reading takes."""
    navigator = Navigator(GEM3D, Setup(), sweeps.SETTINGS, has_beacon=True)
    times_s = [time.process_time()]
    for reading in readings:
        navigator.feed(reading)
        times_s.append(time.process_time())
    return np.diff(times_s)


def import_cost(folder):
    """CPU time and the growth of peak memory. Run it in a process of its own."""

    def peak_bytes():
        return 1024 * int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1])

    before_bytes, start_s = peak_bytes(), time.process_time()
    survey = import_survey(folder, folder.with_suffix(".gemd"), Changes(), lambda fraction: None)
    return time.process_time() - start_s, peak_bytes() - before_bytes, survey.position_m


def speed(hours):
    minute, fast = (sweeps.sweep(seconds=60, em_hz=rate_hz) for rate_hz in (10, 300))
    usual, crowded = (sweeps.over_the_wire(each.trace) for each in (minute, fast))
    runs = [(baseline_s(minute), live_s(usual).sum(), live_s(crowded).sum()) for _ in range(3)]
    fix_s, usual_s, crowded_s = np.min(runs, axis=0)
    update_s = usual_s / len(minute.truth)
    print(f"\nCPU time, and its ratio to one least_squares fix of {fix_s * 1e6:.0f} µs")
    print(f"  live, all readings of one frame {update_s * 1e6:6.0f} µs {update_s / fix_s:5.2f} ×")
    print(f"  live, part of a core: {usual_s / 60:.1%} at 10 Hz, {crowded_s / 60:.1%} at 300 Hz")
    print(f"  live, 99 % of readings take under {np.quantile(live_s(usual), 0.99) * 1e3:.1f} ms")
    for length in hours:
        long = sweeps.sweep(seconds=3600 * length, tones_hz=DEFAULT_TONES_HZ)
        with tempfile.TemporaryDirectory() as folder:
            trace = sweeps.write_trace(Path(folder) / "trace", long.trace)
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                cpu_s, peak_bytes, position_m = pool.apply(import_cost, (trace,))
        frame_s, fix_s = cpu_s / len(position_m), baseline_s(minute)
        rms_cm = 100 * np.sqrt(3 * ((position_m - long.truth[:, :3]) ** 2).mean())
        print(
            f"  import of {length:4g} h, a frame      {frame_s * 1e6:6.0f} µs"
            f" {frame_s / fix_s:5.2f} × {peak_bytes / len(position_m):6,.0f} bytes"
            f" {rms_cm:5.2f} cm RMS"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--traces", type=Path, help="a folder of near, far and rough, with truth")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--hours", type=float, nargs="*", default=[0.5, 2, 8])
    options = parser.parse_args()
    if options.seeds:
        accuracy(options.seeds, options.traces)
        clocks(5 * options.seeds)
    speed(options.hours)


if __name__ == "__main__":
    main()
