"""How well gemd names objects and what it leaves in the ground, on simulated surveys.

python -m benchmarks.site [PART ...] [--seed 1] [--jobs N] [--count N] [--spoilt]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import site_scenes as scenes
from gemd.errors import AnalysisError
from gemd.files.library import read_library
from gemd.files.survey_table import write_survey_table
from gemd.records.library import Library
from gemd.records.truth import TrueObject
from gemd.targets.checks.sphere_calibration import calibrate_on_sphere
from gemd.targets.diglist.outcome import Outcome
from gemd.targets.diglist.ranking import make_dig_list
from gemd.targets.diglist.scoring import score_dig_list
from gemd.targets.identify.decision import Thresholds
from gemd.workflows.surveys import open_survey

DATA = Path(__file__).parent.parent.parent / "shared" / "data"
ROW = "{:<42}{:>16}{:>22}{:>16}"


def analyse(make, library, withheld, number):
    """The library takes part in the fit, so each library needs an analysis of its own."""
    survey, truth = make(number)
    if withheld:
        library = library.without(*(each.item for each in truth))
    try:
        outcome = Outcome.of(survey, library)
    except AnalysisError as error:
        outcome = Outcome(doubt=str(error))
    return score_dig_list(make_dig_list({survey.name: outcome}, library, Thresholds()), truth)


def simulate(asked, make, count, library, withheld=False):
    """Each survey's score. If ``withheld``, the library lacks the items that lie under it."""
    with ProcessPoolExecutor(asked.jobs) as pool:
        return list(pool.map(partial(analyse, make, library, withheld), range(count)))


def print_row(title, missed, munitions, harmless="", named=""):
    print(ROW.format(title, f"{len(missed)} of {munitions}", harmless, named), flush=True)
    if missed:
        print("    left:", ", ".join(f"{each.item} in {each.survey}" for each in missed))


def report(title, scores):
    known = [row for score in scores for row in score.rows if row[0].item != "scrap"]
    right = sum(bool(entry) and entry.match == true.item for true, entry in known)
    left = sum(len(score.left(hazard=False)) for score in scores)
    harmless = sum(score.count(hazard=False) for score in scores)
    munitions = sum(score.count(hazard=True) for score in scores)
    missed = [each for score in scores for each in score.left(hazard=True)]
    share = f"{left} of {harmless} ({left / harmless:.1%})" if harmless else ""
    print_row(title, missed, munitions, share, f"{right} of {len(known)}")


def spoilt_libraries(library, seed):
    random = np.random.default_rng([seed, 3])
    errors = {
        "20 % strong": lambda shape: 1.2,
        "20 % weak": lambda shape: 0.8,
        "each axis 20 % off": lambda shape: random.choice([0.8, 1.2], (3, 1)),
        "each value 20 % off": lambda shape: 1 + 0.2 * random.standard_normal(shape),
    }
    for title, error in errors.items():
        items = [replace(one, beta_m3=one.beta_m3 * error(one.beta_m3.shape)) for one in library]
        yield title, Library(tuple(items))


def report_scenes(title, make, count, library, asked):
    count = asked.count or count
    run = partial(simulate, asked, partial(make, library, asked.seed), count)
    report(f"{count} {title}", run(library))
    report("  true items removed", run(library, withheld=True))
    for error, spoilt in spoilt_libraries(library, asked.seed) if asked.spoilt else ():
        report(f"  library {error}", run(spoilt))


def shared_survey(paths, library, number):
    path = paths[number]
    hazards = {item.name: item.hazard for item in library}
    truth = [
        TrueObject(path.stem, hazards.get(one["item"], False), one["position"][:2], one["item"])
        for one in json.loads(path.with_suffix(".truth.json").read_text())["targets"]
    ]
    return replace(open_survey(path), name=path.stem), truth


def report_shared(library, shapes, asked):
    for kind in ("single", "scrap", "cluster", "fem"):
        known = shapes if kind == "fem" else library
        paths = sorted(DATA.glob(f"surveys/{kind}-*.csv"))
        make = partial(shared_survey, paths, known)
        report(f"test data, {kind}-*", simulate(asked, make, len(paths), known))


def report_spheres(asked, count=12):
    errors = []
    for number in range(count):
        survey, diameter_m, gains = scenes.sphere_sweep(asked.seed, number)
        try:
            solved = calibrate_on_sphere(survey, diameter_m)
        except AnalysisError as error:
            print(f"    refused {error}")
        else:
            errors.append(np.abs(np.array(list(solved.gains.values())) / gains - 1).max())
    print(f"\nsphere: {len(errors)} of {count} solved, worst scale {max(errors):.1%} off")


def report_time(library, asked, count=25):
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{number}.csv") for number in range(count)]
        for number, path in enumerate(paths):
            write_survey_table(path, scenes.site_anomaly(library, asked.seed, number)[0])
        command = [sys.executable, "-m", "gemd", "diglist", *paths, "--cache", folder]
        command += ["--library", DATA / "library.csv", "-o", Path(folder, "dig.csv")]
        command += ["--jobs", str(asked.jobs)] if asked.jobs else []
        for title in ("from nothing", "resumed"):
            before = os.times()
            start_s = time.perf_counter()
            subprocess.run(command, check=True, capture_output=True)
            wall_s, cpu_s = time.perf_counter() - start_s, sum(os.times()[2:4]) - sum(before[2:4])
            print(f"dig list of {count} surveys, {title}: {wall_s:.1f} s, {cpu_s:.1f} s of CPU")


def main():
    if not DATA.is_dir():
        sys.exit("This benchmark needs the test data in ../shared/data.")
    library, shapes = read_library(DATA / "library.csv"), read_library(DATA / "fem/library.csv")
    independent = scenes.independent_library()
    parts = {
        "data": partial(report_shared, library, shapes),
        "fem": partial(report_scenes, "finite-element shapes", scenes.fem_shape, 70, shapes),
        "site": partial(report_scenes, "anomalies of a site", scenes.site_anomaly, 200, library),
        "independent": partial(
            report_scenes, "modelled independently", scenes.independent_anomaly, 100, independent
        ),
        "masked": partial(report_scenes, "beside scrap", scenes.masked_munition, 42, library),
        "touching": partial(report_scenes, "against scrap", scenes.touching_munition, 40, library),
        "faults": partial(report_scenes, "with faults", scenes.faulty_munition, 52, library),
        "sphere": report_spheres,
        "time": partial(report_time, library),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--count", type=int, help="surveys in each simulated part")
    parser.add_argument("--spoilt", action="store_true", help="also try libraries that are wrong")
    asked = parser.parse_args()
    if unknown := set(asked.parts) - set(parts):
        parser.error(f"no part is named {', '.join(unknown)}")
    print(ROW.format("surveys", "munitions left", "harmless left", "named rightly"))
    for name in asked.parts or parts:
        parts[name](asked)


if __name__ == "__main__":
    main()
