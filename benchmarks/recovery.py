"""How soon the operator hears of each fault, and how soon whole frames follow its cure.

python -m benchmarks.recovery [--repeats N] [--only PATTERN]

A fault of navigation or of the computer has a survey to itself, and nothing else may be blamed.
"""

import argparse
import math
import re
import sys
import tempfile
from pathlib import Path

from tests.rigs.fault_trials import CASES, COMPUTER_CASES, NAVIGATION_CASES, observed_survey, retune

EVENT_LIMIT_S, RECOVERY_LIMIT_S = 2.0, 3.0
# Long enough to find the bearing, and for a false alarm to follow a fault.
_BEFORE_S, _AFTER_S = 8.0, 5.0


def _alone(observer, case):
    """A trial in a survey of its own, and the kinds of warning that blamed something else."""
    observer.client.command("start")
    observer.sweep(_BEFORE_S)
    trial = observer.try_fault(case)
    observer.sweep(_AFTER_S)
    # A gain that jumps back in mid-sweep is a fault of its own.
    until_s = trial.cured_s if case.from_start else math.inf
    blamed = {
        event["kind"]
        for event in observer.warnings(trial.began_s, until_s)
        if event["source"] in ("navigation", "recorder")
    }
    own = ("position-lost", "beam-moved" if case.spec == "beacon:slide" else case.instrument)
    return trial, {kind for kind in blamed if not kind.startswith(own)}


def _report(observer, case, repeats):
    """Print the worst of some trials, and return whether it was good enough."""
    try:
        if case in CASES:
            trials, blamed = [observer.try_fault(case) for _ in range(repeats)], set()
        else:
            trials, blames = zip(*(_alone(observer, case) for _ in range(repeats)), strict=True)
            blamed = set().union(*blames)
    except TimeoutError as error:
        print(f"{case.spec:24}{error}")
        return False
    event_s = max(trial.told_s - trial.began_s for trial in trials)
    recovery_s = max(trial.recovered_s - trial.cured_s for trial in trials)
    stale = (
        sum(not case.unknown(f) for trial in trials for f in trial.during) if case.unknown else 0
    )
    met = event_s <= EVENT_LIMIT_S and recovery_s <= RECOVERY_LIMIT_S and not (stale or blamed)
    verdict = "" if met else "  MISSED" + "".join(f", blamed {kind}" for kind in sorted(blamed))
    print(f"{case.spec:24}{event_s:10.2f}{recovery_s:14.2f}{stale:14}{verdict}", flush=True)
    return met


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--only", default="", help="faults whose names match this pattern")
    arguments = parser.parse_args()
    every = (*CASES, *COMPUTER_CASES, *NAVIGATION_CASES)
    cases = [case for case in every if re.search(arguments.only, case.spec)]
    print(f"{'fault':24}{'event (s)':>10}{'recovery (s)':>14}{'stale frames':>14}")
    print(f"{'allowed':24}{EVENT_LIMIT_S:10.2f}{RECOVERY_LIMIT_S:14.2f}{0:14}")
    with tempfile.TemporaryDirectory() as folder, observed_survey(Path(folder)) as observer:
        retune(observer)
        # An adapter's echo is mentioned once for each connection, so it cannot be repeated.
        met = [
            _report(observer, c, 1 if c.spec == "head:echo" else arguments.repeats) for c in cases
        ]
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
