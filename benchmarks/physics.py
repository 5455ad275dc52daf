"""The forward models against independent answers, and near fields learnt from the shared stand.

Run as ``python -m benchmarks.physics``.
"""

import argparse
import csv
from pathlib import Path

import numpy as np

import gemd
from gemd.cli.output import print_table
from gemd.files.library import read_library
from gemd.files.placed import read_placements
from gemd.physics.ellipsoid import Ellipsoid
from gemd.physics.near_field import near_field_response
from gemd.physics.shell import Part, Shell, shell_near_field
from gemd.physics.soil import conducting_soil_response
from gemd.physics.sphere import METALS
from gemd.targets.identify.gsea import learn_near_field
from gemd.targets.identify.proportions import fit_ellipsoid
from gemd.targets.results import Spectra
from tests.rigs import physics_cases as cases
from tests.rigs.physics_cases import TONES_HZ, relative_error

_FIELD = Path(__file__).parents[2] / "shared" / "data" / "field"


def _body_errors(metal):
    axes, below_m = np.array([[0.8, 0, 0.6], [0, 1, 0], [-0.6, 0, 0.8]]), np.array([0, 0, -0.15])
    ball = Ellipsoid((0.12,) * 3, metal).response(
        *cases.level_head(0, 0, 0), below_m, axes, TONES_HZ
    )
    exact = cases.sphere_below_head_ppm(0.06, 1e-5, metal, 0.15, TONES_HZ)
    yield "round ellipsoid near the head, against multipoles", abs(ball[0, 2] / exact - 1)
    hollow = shell_near_field(Shell(0.08, 0.08, 0.002, metal), TONES_HZ, 3).beta_m3
    exact = cases.hollow_sphere_m3(0.04, 0.038, metal, TONES_HZ)
    yield "hollow sphere by elements, against its closed form", abs(hollow / exact - 1)
    head, solid = cases.swept_head(), Shell(0.24, 0.06, 0.008, metal, plug=Part(metal, 0, 1))
    elements = near_field_response(
        *head, shell_near_field(solid, TONES_HZ, 5), below_m, axes[0], TONES_HZ
    )
    harmonics = Ellipsoid((0.24, 0.06, 0.06), metal).response(*head, below_m, axes, TONES_HZ)
    yield "4:1 ellipsoid, against elements", relative_error(harmonics, elements, axis=(0, 1))


def _print_models() -> None:
    errors = {
        f"{name} {what}": error
        for name in ("steel", "aluminium")
        for what, error in _body_errors(METALS[name])
    }
    for conductivity in (0.01, 4.0):
        found = conducting_soil_response(*cases.level_head(0, 0, 0.1), 0, conductivity, TONES_HZ)
        exact = cases.half_space_ppm(0.1, conductivity, TONES_HZ)
        errors[f"soil of {conductivity:g} S/m, against empymod"] = abs(found[0, 2] / exact - 1)
    errors["flat soil of χ = 1 by auxiliary sources, against the image"] = cases.flat_soil_error()
    errors["bumps by auxiliary sources, against a sum over them"] = cases.rough_soil_error()
    print_table(["model", "worst error"], [[k, f"{np.max(v):.2%}"] for k, v in errors.items()])


def _print_stand(field: Path) -> None:
    placed, rows = field / "stand" / "placed.csv", []
    with placed.open() as file:
        listed = list(csv.DictReader(file))
    for item in read_library(field / "library.csv"):
        paths = [placed.with_name(row["survey"]) for row in listed if row["item"] == item.name]
        placements, _ = read_placements(placed, paths)
        stand = {
            path.name: (gemd.open(path), at) for path, at in zip(paths, placements, strict=True)
        }
        near_field, _ = learn_near_field(stand)
        spectra_error = relative_error(near_field.beta_m3, item.beta_m3, axis=1).max()
        size_m = fit_ellipsoid(
            Spectra(item.frequencies_hz, item.beta_m3, 0 * item.beta_m3.real)
        ).size_m
        ratios = np.divide(size_m[:2], (placements[0].length_m, placements[0].diameter_m))
        errors = (near_field.held_out_error, spectra_error, *(ratios - 1))
        rows.append([item.name, len(near_field.offsets_m), *(f"{error:.1%}" for error in errors)])
    print_table(["item", "dipoles", "held out", "spectra", "ellipsoid's length", "and width"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--field", type=Path, default=_FIELD, help="holds stand/ and library.csv")
    field = parser.parse_args().field
    _print_models()
    if field.is_dir():
        _print_stand(field)
    else:
        print(f"The stand is left out, as {field} is not there.")


if __name__ == "__main__":
    main()
