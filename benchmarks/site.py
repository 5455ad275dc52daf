"""How well gemd names objects and what it leaves in the ground, on simulated surveys.

python -m benchmarks.site [--anomalies 200] [--fem 70] [--masked 40] [--timed 25] [--seed 1]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from benchmarks.site_scenes import as_made, scrap, site_anomaly, survey_over
from gemd.errors import AnalysisError
from gemd.files.library import read_library
from gemd.files.survey_table import write_survey_table
from gemd.records.library import Library
from gemd.targets.decision import Thresholds
from gemd.targets.diglist import make_dig_list
from gemd.targets.matching import identify
from gemd.targets.outcome import Outcome
from gemd.targets.scoring import score_dig_list
from gemd.workflows.surveys import open_survey

DATA = Path(__file__).parent.parent.parent / "shared" / "data"


def fem_shape(library, seed, number):
    random = np.random.default_rng([seed, 1, number])
    item = library.items[number % len(library)]
    harmless = replace(item, hazard=False)  # Buried as scrap is: shallow, and as one dipole.
    return survey_over([as_made(harmless, random)], f"fem-{number}", random)


def masked_munition(library, seed, number):
    random = np.random.default_rng([seed, 2, number])
    hazards = [item for item in library if item.hazard]
    items = [as_made(hazards[number % len(hazards)], random), scrap(random)]
    return survey_over(items, f"masked-{number}", random, apart_m=(0.0, 0.25))


def analyse(make, number):
    survey, truth = make(number)
    try:
        return survey.name, Outcome.of(survey), truth
    except AnalysisError as error:
        return survey.name, Outcome(doubt=str(error)), truth


def simulate(make, count):
    with ProcessPoolExecutor() as pool:
        done = list(pool.map(partial(analyse, make), range(count)))
    outcomes = {name: outcome for name, outcome, _ in done}
    return outcomes, [each for *_, truth in done for each in truth]


def scored(outcomes, truth, library):
    return score_dig_list(make_dig_list(outcomes, library, Thresholds()), truth)


def named(score):
    known = [(true, entry) for true, entry in score.rows if true.item != "scrap"]
    right = sum(bool(entry) and entry.to_dict(0)["match"] == true.item for true, entry in known)
    return f"{right} of {len(known)} named rightly"


def report(title, score):
    missed, left = score.left(hazard=True), len(score.left(hazard=False))
    harmless = score.count(hazard=False)
    print(
        f"{title}: {len(missed)} of {score.count(hazard=True)} munitions left; "
        f"{left} of {harmless} scrap left ({left / max(harmless, 1):.1%}); {named(score)}",
        *(f"\n  missed {each.item} in {each.survey}" for each in missed),
    )


def report_without_true_item(outcomes, truth, library):
    missed, munitions = [], sum(each.hazard for each in truth)
    for item in library:
        objects = [each for each in truth if each.item == item.name]
        theirs = {each.survey: outcomes[each.survey] for each in objects}
        missed += scored(theirs, objects, library.without(item.name)).left(hazard=True)
    print(
        f"  true item removed: {len(missed)} of {munitions} munitions left",
        *(f"\n  missed {each.item} in {each.survey}" for each in missed),
    )


def spoilt_libraries(library, seed):
    random = np.random.default_rng([seed, 3])
    errors = {
        "20 % strong": lambda shape: 1.2,
        "20 % weak": lambda shape: 0.8,
        "each axis 20 % off": lambda shape: random.choice([0.8, 1.2], (3, 1)),
        "each value 20 % off": lambda shape: 1 + 0.2 * random.standard_normal(shape),
    }
    for title, error in errors.items():
        items = [
            replace(item, beta_m3=item.beta_m3 * error(item.beta_m3.shape)) for item in library
        ]
        yield title, Library(tuple(items))


def report_site(title, make, count, library, seed):
    outcomes, truth = simulate(partial(make, library, seed), count)
    kinds = Counter(name.strip("0123456789-") for name in outcomes)
    print(f"{title}: {', '.join(f'{count} {kind}' for kind, count in kinds.items())}")
    report("  exact library", scored(outcomes, truth, library))
    report_without_true_item(outcomes, truth, library)
    for error, spoilt in spoilt_libraries(library, seed):
        report(f"  library {error}", scored(outcomes, truth, spoilt))


def report_shared(pattern, library):
    right = []
    for path in sorted(DATA.glob(f"surveys/{pattern}.csv")):
        (true,) = json.loads(path.with_suffix(".truth.json").read_text())["targets"]
        targets = Outcome.of(open_survey(path)).targets
        right.append(
            bool(targets) and identify(targets[0], library).to_dict()["match"] == true["item"]
        )
    print(f"shared {pattern}: {sum(right)} of {len(right)} named rightly")


def report_time(library, count, seed):
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{number}.csv") for number in range(count)]
        for number, path in enumerate(paths):
            write_survey_table(path, site_anomaly(library, seed, number)[0])
        command = [sys.executable, "-m", "gemd", "diglist", *paths, "--cache", folder]
        command += ["--library", DATA / "library.csv", "-o", Path(folder, "dig.csv")]
        for title in ("from nothing", "resumed"):
            start_s = time.perf_counter()
            subprocess.run(command, check=True, capture_output=True)
            print(f"dig list of {count} surveys, {title}: {time.perf_counter() - start_s:.1f} s")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in {
        "anomalies": 200,
        "fem": 70,
        "masked": 40,
        "timed": 25,
        "seed": 1,
    }.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    asked = parser.parse_args()
    library, shapes = read_library(DATA / "library.csv"), read_library(DATA / "fem/library.csv")
    report_shared("single-*", library)
    report_shared("fem-*", shapes)
    if asked.fem:
        outcomes, truth = simulate(partial(fem_shape, shapes, asked.seed), asked.fem)
        print(f"finite-element shapes: {named(scored(outcomes, truth, shapes))}")
    if asked.anomalies:
        report_site("site", site_anomaly, asked.anomalies, library, asked.seed)
    if asked.masked:
        report_site("under scrap", masked_munition, asked.masked, library, asked.seed)
    if asked.timed:
        report_time(library, asked.timed, asked.seed)


if __name__ == "__main__":
    main()
