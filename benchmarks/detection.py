"""The picker on walks of many kinds, and the cost of a hectare and of ten."""

import argparse
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from gemd.files.library import starter_library
from gemd.targets.detection.grid import grid_walks
from gemd.targets.detection.picking import pick_anomalies
from gemd.workflows.detect import WalkRequest, open_field
from tests.rigs.walks import CORNER, Plan, scatter, write_walk

FOUND_M = 0.4
USUAL = Plan(width_m=16, length_m=10)
KINDS = {
    "usual": {},
    "soil 5 times as strong": {"soil_ppm": 50, "viscosity": 0.6},
    "stony and salty": {"stones_per_m2": 1, "conducting_ppm": 100},
    "noise 5 times": {"noise_ppm": 5},
    "lag 0.8 s": {"lag_s": 0.8},
    "lag -0.3 s, 1.5 m/s": {"lag_s": -0.3, "speed_m_per_s": 1.5},
    "lines 0.25 m apart, 0.4 m/s": {"spacing_m": 0.25, "speed_m_per_s": 0.4},
    "lines 0.75 m apart": {"spacing_m": 0.75},
    "GPS 0.1 m off": {"gps_error_m": 0.1},
    "three tones": {"tones_hz": (1530, 5310, 18030)},
}


def munitions():
    return [item.name for item in starter_library() if item.hazard]


def trial(path, plan):
    objects = scatter(plan, 20, munitions())
    (walk,) = open_field(WalkRequest([write_walk(path, objects, plan)])).walks
    picks = np.array([each.place_m for each in pick_anomalies([walk], [5 * walk.noise])]) - CORNER
    apart_m = np.abs(np.array([complex(*each[:2]) for each in objects])[:, None] - picks)
    lag_error_s = np.nan if walk.lag_s is None else abs(walk.lag_s - plan.lag_s)
    return apart_m.min(axis=1), (apart_m.min(axis=0) > FOUND_M).sum(), lag_error_s


def accuracy(path, seeds):
    print("kind | within 0.4 m | median offset, m | other picks a walk | worst lag error, s")
    for name, changes in KINDS.items():
        trials = [trial(path, replace(USUAL, seed=seed, **changes)) for seed in range(seeds)]
        offsets_m, others, lags_s = (np.array(each) for each in zip(*trials, strict=True))
        print(
            f"{name} | {(offsets_m <= FOUND_M).sum()} of {offsets_m.size} | "
            f"{np.median(offsets_m):.2f} | {others.mean():.1f} | {lags_s.max():.2f}"
        )


def cost(path, hectares):
    plan = Plan(100, 100 * hectares, spacing_m=0.5, speed_m_per_s=1, stones_per_m2=0.01)
    write_walk(path, scatter(plan, 100 * hectares, munitions()), plan)
    start_s = time.process_time()
    (walk,) = open_field(WalkRequest([path])).walks
    picks = pick_anomalies([walk], [5 * walk.noise])
    grid_walks([walk], 0.1)
    spent_s = time.process_time() - start_s
    print(f"{hectares} ha: {len(walk.value):,} rows, {len(picks)} picks, {spent_s:.1f} s of CPU")
    return spent_s


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--hectares", type=int, default=10, help="0 leaves out the cost")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "walk.csv"
        if arguments.seeds:
            accuracy(path, arguments.seeds)
        if arguments.hectares:
            one_s = cost(path, 1)
            print(f"ratio {cost(path, arguments.hectares) / one_s:.1f}")


if __name__ == "__main__":
    main()
