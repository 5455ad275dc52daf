"""Dipole fits to total-field data: the shared plots, and fields of whole steel cylinders.

Run as ``python -m benchmarks.magnetics``.
"""

import argparse
import json
import time
from pathlib import Path

import numpy as np

from gemd.cli.output import print_table
from gemd.files.magnetics import read_magnetics
from gemd.records.magnetics import EarthField
from gemd.targets.inversion.problem import Anchor
from gemd.targets.locate import locate
from gemd.targets.magnetics import locate_magnetic
from tests.rigs.magnetic_cases import FIELD, MORTAR_M, cart_survey, mortar, scattered, survey_of

_SHARED_FIELD = EarthField(50_000, 65, 0)
_SMALL = ("20mm", "bomblet")
_WITHIN_M, _SAME_OBJECT_M = 0.1, 0.5


def _score(name, cases):
    """Each case is the findings and the true centres."""
    errors_m, covered, extra = [], [], 0
    for findings, centres_m in cases:
        places_m = np.reshape([target.position_m for target in findings.targets], (-1, 3))
        matched = set()
        for centre_m in centres_m:
            apart_m = np.linalg.norm(places_m - centre_m, axis=1)
            errors_m.append(apart_m.min(initial=np.inf))
            if errors_m[-1] < _SAME_OBJECT_M:
                matched.add(nearest := apart_m.argmin())
                error_m = places_m[nearest] - centre_m
                sigmas2 = error_m @ np.linalg.solve(
                    findings.targets[nearest].covariance_m2, error_m
                )
                covered.append(sigmas2 < 7.81)
        extra += len(places_m) - len(matched)
    errors_m = np.array(errors_m)
    found_m = errors_m[errors_m < _SAME_OBJECT_M]
    return [
        name,
        f"{(errors_m < _WITHIN_M).sum()} of {len(errors_m)}",
        f"{100 * np.median(found_m):.1f}" if len(found_m) else "",
        f"{sum(covered)} of {len(covered)}",
        extra,
    ]


def _shared(folder):
    groups = {}
    for path in sorted((folder / "magnetics").glob("*.csv")):
        truth = json.loads((folder / "site" / f"{path.stem}.truth.json").read_text())["targets"][0]
        group = "smaller munitions" if truth["item"] in _SMALL else "munitions of 37 mm and over"
        case = locate_magnetic(read_magnetics(path), _SHARED_FIELD), [truth["position"]]
        groups.setdefault(group if truth["hazard"] else "clutter, some not steel", []).append(case)
    return [_score(name, cases) for name, cases in groups.items()]


def _cylinders(across, spacing_m, stripes_nt, side_m=None):
    rng = np.random.default_rng(across)
    shells = scattered(across, spacing_m, rng)
    survey = survey_of(shells, rng, side_m or across * spacing_m, stripes_nt)
    started_s = time.process_time()
    findings = locate_magnetic(survey, FIELD)
    return (findings, [each.position for each in shells]), time.process_time() - started_s


def _print_rescue(draws=5):
    """An EM61 over a mortar 0.95 m deep, with the nearest line run lower than was logged."""
    rows = []
    for dipped_m in (0.0, 0.15, 0.25):
        errors_m = []
        for rng in map(np.random.default_rng, range(draws)):
            survey = cart_survey(MORTAR_M, rng, dipped_m)
            steel = locate_magnetic(survey_of([mortar()], rng), FIELD).targets
            anchors = [Anchor(np.array(each.position_m), each.covariance_m2) for each in steel]
            found = locate(survey).targets, steel, locate(survey, anchors=anchors).targets
            errors_m.append([each[0].position_m[2] - MORTAR_M[2] for each in found])
        rows.append([f"{100 * e:z.0f}" for e in (dipped_m, *np.median(errors_m, axis=0))])
    print("\nMedian centimetres too shallow.")
    print_table(["line too low by (cm)", "EM alone", "magnetics alone", "cooperative"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path("../shared/data/field"))
    rows = _shared(parser.parse_args().data)
    (_, small_s), (large, large_s) = _cylinders(3, 3.0, 0), _cylinders(6, 3.0, 0)
    rows += [
        _score("cylinders 3 m apart", [large]),
        _score("cylinders 1.5 m apart", [_cylinders(4, 1.5, 0)[0]]),
        _score("3 m apart, lines 2 nT out of level", [_cylinders(4, 3.0, 2)[0]]),
        _score("bare, 15 m square, the same lines", [_cylinders(0, 3.0, 2, 15.0)[0]]),
    ]
    header = ["case", "within 10 cm", "median error (cm)", "in the 95 % ellipsoid", "extra targets"]
    print_table(header, rows)
    print(f"Four times the area takes {large_s / small_s:.1f} times as long.")
    _print_rescue()


if __name__ == "__main__":
    main()
