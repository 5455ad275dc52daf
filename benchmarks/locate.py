"""How well and how fast objects are located and imaged, on simulated surveys.

Run as ``python -m benchmarks.locate [PART...]``. Times are CPU time on one thread.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.locate_plain import fit_everything, fit_positions
from gemd.cli.output import print_table
from gemd.files.survey_table import write_survey_table
from gemd.targets.data.preparation import prepare
from gemd.targets.hap.survey import estimate_position
from gemd.targets.imaging.survey import Imager, image
from gemd.targets.live import Tracker
from gemd.targets.locate import locate
from gemd.workflows.surveys import open_survey
from tests.rigs.locate_cases import KINDS, errors_m, make_case

_LIVE_S = 45


def _located_m(survey):
    return [target.position_m for target in locate(survey).targets]


def _imaged_m(survey):
    return [peak.position_m for peak in image(survey).peaks]


def _hap_m(survey):
    position_m = estimate_position(prepare(survey))
    return [] if position_m is None else [position_m]


def _timed(work, *arguments):
    start_s = time.process_time()
    return work(*arguments), time.process_time() - start_s


def _fresh(kind, count, first_seed):
    cases = (make_case(kind, first_seed + index) for index in range(count))
    return [(survey, [each.position_m for each in objects]) for survey, objects in cases]


def _from_folder(folder):
    """Surveys with a NAME.truth.json beside them, by how many objects they hold."""
    groups = {"single": [], "empty": [], "cluster": []}
    for path in sorted(folder.glob("*.truth.json")):
        truth_m = [each["position"] for each in json.loads(path.read_text())["targets"]]
        stem = folder / path.name.removesuffix(".truth.json")
        survey = open_survey(stem if stem.is_dir() else f"{stem}.csv")
        groups[{0: "empty", 1: "single"}.get(len(truth_m), "cluster")].append((survey, truth_m))
    return {kind: cases for kind, cases in groups.items() if cases}


def _score(cases, found_m, within_m):
    errors = np.concatenate([errors_m(t, f) for (_, t), f in zip(cases, found_m, strict=True)])
    surplus = sum(max(len(f) - len(t), 0) for (_, t), f in zip(cases, found_m, strict=True))
    paired_cm = 100 * errors[np.isfinite(errors)]
    sizes = [f"{paired_cm.mean():.1f}", f"{paired_cm.max():.1f}"] if len(paired_cm) else ["", ""]
    return [*sizes, f"{(errors < within_m).sum()} of {len(errors)}", surplus]


def _print_accuracy(groups):
    rows = []
    methods = {"HAP": (_hap_m, 0.1), "locate": (_located_m, 0.06), "image": (_imaged_m, 0.08)}
    for name, (method, within_m) in methods.items():
        for kind, cases in groups.items():
            if name == "HAP" and kind == "cluster":
                continue
            found_m, seconds = zip(*(_timed(method, survey) for survey, _ in cases), strict=True)
            score = _score(cases, found_m, within_m)
            rows.append([name, kind, len(cases), *score, f"{np.median(seconds):.2f}"])
    print("Found means within 10 cm for HAP, 6 cm for locate and 8 cm for image.")
    header = ["method", "kind", "surveys", "mean (cm)", "worst (cm)", "found", "surplus"]
    print_table([*header, "median (s)"], rows)


def _print_live(groups):
    rows = []
    for kind in ("single", "cluster"):
        if not (cases := groups.get(kind, [])[:3]):
            continue
        for name, analysis, step_s in (("targets", Tracker, 1), ("image", Imager, 5)):
            found_m, seconds = [], []
            for survey, _ in cases:
                live = analysis()
                for now_s in range(step_s, _LIVE_S + 1, step_s):
                    body, cost_s = _timed(live.update, survey.select(survey.time_s <= now_s))
                    seconds.append(cost_s)
                found_m.append([target["position_m"] for target in body["targets"]])
            milliseconds = (f"{1000 * each:.0f}" for each in np.quantile(seconds, [0.5, 0.95]))
            rows.append([name, kind, *_score(cases, found_m, 0.03), *milliseconds])
    print(f"\nLive, {_LIVE_S} s into three surveys of each kind.")
    header = ["topic", "kind", "mean (cm)", "worst (cm)", "within 3 cm", "surplus"]
    print_table([*header, "median update (ms)", "95th percentile (ms)"], rows)


def _one_and_three(groups):
    cases = [case for each in groups.values() for case in each]
    firsts = (next((case for case in cases if len(case[1]) == n), None) for n in (1, 3))
    return [case for case in firsts if case]


def _command_s(*arguments):
    """The least of three runs, from the start of the interpreter to its end."""
    seconds = []
    for _ in range(3):
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        subprocess.run([sys.executable, "-m", "gemd", *arguments], check=True, capture_output=True)
        seconds.append(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before)
    return f"{min(seconds):.2f}"


def _print_commands(groups):
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        table, picture = Path(folder, "survey.csv"), Path(folder, "image.png")
        for survey, truth_m in _one_and_three(groups):
            write_survey_table(table, survey)
            commands = (
                ["locate", table],
                ["image", table, "--json"],
                ["image", table, "-o", picture],
            )
            rows.append([len(truth_m), *(_command_s(*command) for command in commands)])
    print("\nWhole commands, in seconds.")
    print_table(["objects", "locate", "image --json", "image, with its picture"], rows)


def _print_scipy(groups):
    rows = []
    for survey, truth_m in _one_and_three(groups):
        results = {
            "locate": _timed(_located_m, survey),
            "SciPy, positions only": _timed(fit_positions, survey),
            "SciPy, every unknown": _timed(fit_everything, survey, np.add(truth_m, 0.03)),
        }
        for name, (found_m, seconds) in results.items():
            worst_cm, ratio = 100 * errors_m(truth_m, found_m).max(), seconds / results["locate"][1]
            rows.append(
                [
                    len(truth_m),
                    name,
                    len(found_m),
                    f"{worst_cm:.1f}",
                    f"{seconds:.2f}",
                    f"{ratio:.1f}",
                ]
            )
    print("\nAgainst SciPy. The fit of every unknown is told the count, and starts 5 cm off.")
    print_table(["objects", "solver", "found", "worst (cm)", "time (s)", "over locate's"], rows)


def main():
    parts = {
        "accuracy": _print_accuracy,
        "live": _print_live,
        "commands": _print_commands,
        "scipy": _print_scipy,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; all if none")
    parser.add_argument("--count", type=int, default=20, help="surveys of each kind")
    parser.add_argument("--seed", type=int, default=1000, help="the first survey's seed")
    parser.add_argument("--surveys", type=Path, help="use this folder's surveys and truth files")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    if options.surveys:
        groups = _from_folder(options.surveys)
    else:
        groups = {kind: _fresh(kind, options.count, options.seed) for kind in KINDS}
    for part in options.parts or parts:
        parts[part](groups)


if __name__ == "__main__":
    main()
