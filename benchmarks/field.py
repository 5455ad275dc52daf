"""Decisions, names and places on a site of field-like surveys, each with a truth file.

Run as ``python -m benchmarks.field FOLDER --library FILE``. With ``--against``, another gemd
command is timed on the same surveys, in the same run.
"""

import argparse
import json
import resource
import subprocess
import sys
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

from gemd.cli.output import print_table
from gemd.files.library import read_library
from gemd.workflows.locate import targets_body
from gemd.workflows.surveys import open_survey

_SAME_OBJECT_M = 0.25
_CENTRED_M = 0.03


def _score(body, truth, tally, sigmas):
    """The first object of a truth file is the one that the survey is named for."""
    targets = body["targets"]
    if not (truth and truth[0]["hazard"]):
        left = not body["verdict"]["reasons"] and all(t["decision"] == "leave" for t in targets)
        tally["harmless plots left wholly undug"][left] += 1
        return left
    true = truth[0]
    targets = sorted(targets, key=lambda t: np.hypot(*_error_m(t, true)[:2]))
    near = [t for t in targets if np.hypot(*_error_m(t, true)[:2]) < _SAME_OBJECT_M]
    left = near[0]["decision"] == "leave" if near else not body["verdict"]["reasons"]
    named = [t for t in near if t["match"] == true["item"]]
    tally["munitions left in the ground"][left] += 1
    tally["lone munitions named" if len(truth) == 1 else "munitions in clutter named"][
        bool(named)
    ] += 1
    for target in (named or near)[:1]:
        sigmas.append(_error_m(target, true) / target["sigma_m"])
    if len(truth) == 1:
        centred = bool(near) and np.linalg.norm(_error_m(near[0], true)) < _CENTRED_M
        tally["lone munitions' centres within 3 cm"][bool(centred)] += 1
    return bool(named) and not left


def _error_m(target, true):
    return np.subtract(target["position_m"], true["position"])


def _cpu_s(command, surveys, library):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    for survey in surveys:
        arguments = [*command, "locate", survey, "--library", library, "--json"]
        subprocess.run(arguments, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return (after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime) / len(surveys)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--library", type=Path, required=True)
    parser.add_argument("--without", nargs="*", default=[], help="items to take out of it")
    parser.add_argument("--match", default="*", help="only the surveys with such names")
    parser.add_argument("--against", help="time this gemd command too, and score nothing")
    given = parser.parse_args()
    surveys = sorted(given.folder.glob(f"{given.match}.csv"))
    if given.against:
        commands = [sys.executable, "-m", "gemd"], [given.against]
        ours, theirs = (_cpu_s(command, surveys, given.library) for command in commands)
        print(f"{ours:.2f} s of CPU a survey, against {theirs:.2f} s: {ours / theirs:.2f} times")
        return
    library = read_library(given.library).without(*given.without)
    tally, sigmas = defaultdict(Counter), []
    for survey in surveys:
        truth = json.loads(survey.with_suffix(".truth.json").read_text())["targets"]
        if not _score(targets_body(open_survey(survey), library), truth, tally, sigmas):
            print("falls short:", survey.name, flush=True)
    rows = [[name, f"{counts[True]} of {counts.total()}"] for name, counts in sorted(tally.items())]
    inside = ", ".join(f"{share:.0%}" for share in (np.abs(sigmas) < 2).mean(axis=0))
    print_table(["figure", "measured"], [*rows, ["munitions within two sigma: x, y, z", inside]])


if __name__ == "__main__":
    main()
