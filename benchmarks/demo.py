"""The whole chain as a plain subscriber sees it, on a trace with known truth.

python -m benchmarks.demo [--trace DIR]

NAME.truth.csv and NAME.truth.json lie beside the trace folder NAME.
"""

import argparse
import json
import tempfile
from pathlib import Path

import numpy as np

from tests.rigs.subscriber import run_demo

SETTLING_S, TRACE_SECONDS = 5, 45


def _trace(folder, trace):
    run = run_demo(folder, "--trace", trace, "--seconds", TRACE_SECONDS)
    frames = run.heard["frame"]
    truth = np.loadtxt(f"{trace}.truth.csv", delimiter=",", skiprows=1)[: len(frames)]
    late = truth[:, 0] >= SETTLING_S
    placed = np.array([frame["position_m"] or [np.nan] * 3 for frame in frames])[late]
    errors_m = np.linalg.norm(placed - truth[late, 1:4], axis=1)
    ages_s = np.subtract(run.arrived_s["frame"], [frame["unix_time_s"] for frame in frames])
    buried = json.loads(Path(f"{trace}.truth.json").read_text())["targets"][0]["position"]
    found = run.heard["targets"][-1]["targets"][0]["position_m"]
    return {
        "first frame (s)": run.arrived_s["frame"][0] - run.started_s,
        "frames with a pose (%)": 100 * np.isfinite(errors_m).mean(),
        "position error, RMS (cm)": 100 * np.sqrt(np.nanmean(errors_m**2)),
        "median age (ms)": 1e3 * np.median(ages_s),
        "target error (cm)": 100 * np.linalg.norm(np.subtract(found, buried)),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trace", type=Path, default=Path("../shared/data/traces/near"))
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        figures = _trace(Path(name), arguments.trace)
    for label, value in figures.items():
        print(f"{label:28}{round(value, 2):10g}")


if __name__ == "__main__":
    main()
