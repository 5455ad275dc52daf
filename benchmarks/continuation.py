"""The HAP report's cases for depth by continuation, and all four of its methods under noise.

Run as ``python -m benchmarks.continuation``. Everything is simulated.
"""

import argparse
import time

import numpy as np

from gemd.cli.output import print_table
from tests.rigs.continuation_cases import (
    METHODS,
    dipole_map,
    pole_series_case,
    pseudospectral_case,
    slab_case,
)

_NOISES = (0, 0.01, 0.05, 0.15)


def _print_cases(draws: int) -> None:
    print(f"Pole series, 3.5.1: the prediction is off by at most {pole_series_case()[0]:.0e}.")
    for noise in (0.001, 0.01):
        error_m = np.median([pole_series_case(noise, seed)[1] for seed in range(draws)])
        print(f"  With {noise:.1%} of noise, the poles are off by {100 * error_m:.1f} cm.")
    heights_m = (0.28, 0.2, 0.1, 0.06)
    for step_m in (0.01, 0.02):
        errors = ", ".join(f"{error:+.1%}" for error in pseudospectral_case(heights_m, step_m))
        print(f"Pseudospectral, 3.5.5, steps of {step_m} m: off at {heights_m} m by {errors}.")
    print(f"Slab, 4.6.1: a source at 0.3 m is in focus at {slab_case([0], 0.03)[0]:.3f} m.")
    for wavelength_m in (0.03, 30):
        spots_m = slab_case([-0.03, 0, 0.03], wavelength_m)[1].round(2)
        print(f"  Sources 0.03 m apart, wavelength {wavelength_m} m: spots at x = {spots_m} m.")


def _print_comparison(draws: int) -> None:
    random = np.random.default_rng(0)
    dipoles = list(
        zip(random.normal(size=(draws, 3)), random.uniform(0.2, 0.5, draws), strict=True)
    )
    rows, seconds = [], []
    for name, depth_of in METHODS.items():
        cells, cpu_s = [], 0.0
        for noise in _NOISES:
            errors_m = []
            for seed, (moment, depth_m) in enumerate(dipoles):
                field = dipole_map(moment, noise, seed, depth_m)
                started_s = time.process_time()
                errors_m.append(abs(depth_of(field) - depth_m))
                cpu_s += time.process_time() - started_s
            cells.append(f"{100 * np.median(errors_m):.1f} ({100 * max(errors_m):.1f})")
        seconds.append(cpu_s)
        rows.append([name, *cells, f"{cpu_s / seconds[0]:.0f}"])
    print(f"\nDepth error in cm, median (worst), of {draws} dipoles at 0.2 to 0.5 m, by noise.")
    print_table(["method", *(f"{noise:.0%}" for noise in _NOISES), "CPU over HAP's"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=30, help="dipoles, and repeats with noise")
    draws = parser.parse_args().draws
    _print_cases(draws)
    _print_comparison(draws)


if __name__ == "__main__":
    main()
