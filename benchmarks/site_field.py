"""What gemd leaves, names and places on the field-like site of the test data.

python -m benchmarks.site_field [--library FILE] [--without NAME ...] [--every N] [--jobs N]
python -m benchmarks.site_field --against OTHER_GEMD [--every N]
"""

import argparse
import json
import resource
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from gemd.cli.output import print_table
from gemd.files.library import read_library
from gemd.workflows.locate import targets_body
from gemd.workflows.surveys import open_survey

FIELD = Path(__file__).parent.parent.parent / "shared" / "data" / "field"
# A hole that is dug this near a munition finds it.
_HOLE_M = 0.25


@dataclass(frozen=True)
class Plot:
    name: str
    truth: list[dict]
    body: dict
    cpu_s: float

    @property
    def munitions(self):
        return [each for each in self.truth if each["hazard"]]

    @property
    def holes(self):
        return [each for each in self.body["targets"] if each["decision"] != "leave"]

    @property
    def is_undug(self):
        return not self.holes and not self.body["verdict"]["reasons"]

    def holes_at(self, true):
        """The nearest first."""
        near = [hole for hole in self.holes if np.hypot(*_error_m(hole, true)[:2]) <= _HOLE_M]
        return sorted(near, key=lambda hole: np.linalg.norm(_error_m(hole, true)))

    def leaves(self, true):
        return not self.holes_at(true) and not self.body["verdict"]["reasons"]

    def names(self, true):
        return any(hole["match"] == true["item"] for hole in self.holes_at(true))


def _error_m(target, true):
    return np.subtract(target["position_m"], true["position"])


def analyse(library, path):
    survey, start_s = open_survey(path), time.process_time()
    body = targets_body(survey, library)
    cpu_s = time.process_time() - start_s
    truth = json.loads(path.with_suffix(".truth.json").read_text())["targets"]
    return Plot(path.stem, truth, body, cpu_s)


def report(plots):
    munitions = [(plot, true) for plot in plots for true in plot.munitions]
    lone = [(plot, true) for plot, true in munitions if len(plot.truth) == 1]
    cluttered = [(plot, true) for plot, true in munitions if len(plot.truth) > 1]
    checks = {
        "munitions left in the ground": [plot.leaves(true) for plot, true in munitions],
        "harmless plots left undug": [plot.is_undug for plot in plots if not plot.munitions],
        "lone munitions named": [plot.names(true) for plot, true in lone],
        "munitions in clutter named": [plot.names(true) for plot, true in cluttered],
        "lone munitions within 3 cm": [
            any(np.linalg.norm(_error_m(hole, true)) <= 0.03 for hole in plot.holes_at(true))
            for plot, true in lone
        ],
        "munitions' coordinates within two sigma": [
            within
            for plot, true in munitions
            for hole in plot.holes_at(true)[:1]
            for within in np.abs(_error_m(hole, true)) <= 2 * np.array(hole["sigma_m"])
        ],
    }
    rows = [[title, f"{sum(each)} of {len(each)}"] for title, each in checks.items()]
    rows.append(["median CPU time", f"{np.median([plot.cpu_s for plot in plots]):.2f} s"])
    print_table([f"{len(plots)} surveys", "result"], rows)
    for plot, true in munitions:
        if plot.leaves(true):
            print(f"left: {true['item']} in {plot.name}")


def _cpu_s(command, surveys, library):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    for survey in surveys:
        arguments = [*command, "locate", survey, "--library", library, "--json"]
        subprocess.run(arguments, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return (after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime) / len(surveys)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--library", type=Path, default=FIELD / "library.csv")
    parser.add_argument("--without", nargs="+", default=[], help="items to leave out of it")
    parser.add_argument("--every", type=int, default=1, help="take one survey in this many")
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--against", help="score nothing, but time this gemd command and ours")
    asked = parser.parse_args()
    if not FIELD.is_dir():
        sys.exit("This benchmark needs the test data in ../shared/data.")
    library = read_library(asked.library).without(*asked.without)
    paths = sorted(FIELD.glob("site/*.csv"))[:: asked.every]
    if asked.against:
        commands = [sys.executable, "-m", "gemd"], [asked.against]
        ours, theirs = (_cpu_s(command, paths, asked.library) for command in commands)
        print(f"{ours:.2f} s of CPU a survey, against {theirs:.2f} s: {ours / theirs:.2f} times")
        return
    with ProcessPoolExecutor(asked.jobs) as pool:
        report(list(pool.map(partial(analyse, library), paths)))


if __name__ == "__main__":
    main()
