"""The published results for HAP and imaging, reproduced by simulation, beside ours.

Run as ``python -m benchmarks.papers``. Noise is Gaussian, and 5 % of each value.
"""

import argparse

import numpy as np

from gemd.cli.output import print_table
from tests.rigs.paper_cases import (
    LAYOUTS,
    NOISE,
    TABLE_2_1,
    TABLE_2_2_ACTUAL,
    TABLE_2_2_REPORTED,
    hap_case,
    image_case,
)

_WITHIN_M = 0.08


def _joined(values, digits=1) -> str:
    return " ".join(f"{value:z.{digits}f}" for value in values)


def _print_table_2_1(draws: int) -> None:
    rows = []
    for angles in TABLE_2_1:
        case = ((0, 0, -30, *angles, 1, 2, 3), 0.6, 25)
        exact = hap_case(*case, 0, 0, reduced=False)
        noisy = np.array([hap_case(*case, NOISE, seed, reduced=False) for seed in range(draws)])
        error = np.sqrt(np.mean((noisy[:, 3:6] - angles) ** 2, axis=0))
        rows.append([_joined(angles), _joined(exact[3:6]), _joined(exact[6:], 3), _joined(error)])
    print("HAP report, Table 2.1: the full form. Angles are θ φ ψ in degrees.")
    print_table(["actual, and reported", "ours", "our β", "our RMS error with noise"], rows)


def _print_table_2_2(draws: int) -> None:
    case = (TABLE_2_2_ACTUAL, 0.4, 21)
    noisy = np.array([hap_case(*case, NOISE, seed, reduced=True) for seed in range(draws)])
    rows = {
        "actual": TABLE_2_2_ACTUAL,
        "reported (noise not stated)": TABLE_2_2_REPORTED,
        "ours, no noise": hap_case(*case, 0, 0, reduced=True),
        "ours, first draw of noise": noisy[0],
        "our RMS error with noise": np.sqrt(np.mean((noisy - TABLE_2_2_ACTUAL) ** 2, axis=0)),
    }
    print("\nHAP report, Table 2.2: the reduced form.")
    print_table(
        ["", "x y z (cm)", "θ φ ψ (°)", "β"],
        [[name, _joined(v[:3], 2), _joined(v[3:6]), _joined(v[6:], 2)] for name, v in rows.items()],
    )


def _print_images(draws: int) -> None:
    rows = []
    for layout in LAYOUTS:
        for plane in (True, False):
            errors_m, count = image_case(layout, 0, 0, plane=plane)
            noisy = [image_case(layout, NOISE, seed, plane=plane) for seed in range(draws)]
            right = sum(each.max() < _WITHIN_M and peaks == len(each) for each, peaks in noisy)
            rows.append(
                [
                    layout.name if plane else "",
                    layout.reported if plane else "",
                    "plane" if plane else "3-D",
                    count,
                    _joined(100 * errors_m),
                    f"{right} of {draws}",
                    _joined(100 * np.median([each for each, _ in noisy], axis=0)),
                ]
            )
    print("\nImaging paper. It knew the objects' plane, zoomed by hand and added no noise.")
    print("Resolved means one peak within 8 cm of each object, and no other.")
    header = ["case", "reported", "our grid", "peaks", "errors (cm)"]
    print_table([*header, "with noise: resolved", "median errors (cm)"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=10, help="noisy repeats of each case")
    draws = parser.parse_args().draws
    _print_table_2_1(draws)
    _print_table_2_2(draws)
    _print_images(draws)


if __name__ == "__main__":
    main()
