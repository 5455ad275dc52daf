"""How soon the operator hears of each instrument fault, and how soon whole frames follow its cure.

python -m benchmarks.recovery [--repeats N] [--only TEXT]
"""

import argparse
import sys
import tempfile
from pathlib import Path

from tests.rigs.fault_trials import CASES, NAVIGATION_CASES, observed_survey, retune

EVENT_LIMIT_S, RECOVERY_LIMIT_S = 2.0, 3.0
_ONCE = ("head:echo", "beacon:gain", "beacon:slide")


def _report(observer, case, repeats):
    """Print the worst of some trials, and return whether it was good enough."""
    try:
        trials = [observer.try_fault(case) for _ in range(repeats)]
    except TimeoutError as error:
        print(f"{case.spec:24}{error}")
        return False
    event_s = max(trial.told_s - trial.began_s for trial in trials)
    recovery_s = max(trial.recovered_s - trial.cured_s for trial in trials)
    stale = (
        sum(not case.unknown(f) for trial in trials for f in trial.during) if case.unknown else 0
    )
    met = event_s <= EVENT_LIMIT_S and recovery_s <= RECOVERY_LIMIT_S and not stale
    verdict = "" if met else "  MISSED"
    print(f"{case.spec:24}{event_s:10.2f}{recovery_s:14.2f}{stale:14}{verdict}", flush=True)
    return met


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--only", default="", help="faults whose names hold this text")
    arguments = parser.parse_args()
    cases = [case for case in (*CASES, *NAVIGATION_CASES) if arguments.only in case.spec]
    print(f"{'fault':24}{'event (s)':>10}{'recovery (s)':>14}{'stale frames':>14}")
    print(f"{'allowed':24}{EVENT_LIMIT_S:10.2f}{RECOVERY_LIMIT_S:14.2f}{0:14}")
    with tempfile.TemporaryDirectory() as folder, observed_survey(Path(folder)) as observer:
        retune(observer)
        # An adapter's echo is mentioned once for each connection, so it cannot be repeated.
        # Nor can a fault whose alarm stands.
        met = [_report(observer, c, 1 if c.spec in _ONCE else arguments.repeats) for c in cases]
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
