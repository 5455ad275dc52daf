"""Random surveys with one fault each: is any dig row over 10 cm and three sigma off, and silent?

python -m benchmarks.misplacement [--surveys N] [--first SEED] [--only TEXT] [--log FILE]

Each is simulated over one shell, 1.6 to 2.8 m from the beam. Half keep their live poses and half
are smoothed, as by an import. Each is then recorded and put through the dig list, whose rows are
compared with the shell's place on the Earth. A run carries on from the surveys in its log.
"""

import argparse
import json
import sys
import tempfile
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from gemd import geodesy
from gemd.files.recording import write_recording
from gemd.navigation.live.navigator import Navigator
from gemd.records import GEM3D, Setup
from gemd.workflows.diglist import Request, run_dig_list
from simulators.scene import Buried, Scene, Site, Sweep
from simulators.world import World
from tests.rigs import navigation_faults as faults
from tests.rigs import sweeps

SECONDS = 56.0
EDITS = {
    "beacon frozen": lambda s, at_s, r: faults.beacon_frozen(s, at_s),
    "beam slid": lambda s, at_s, r: faults.beam_slid(s, at_s, _slide_m(r), r.uniform(0, 0.6)),
    "compass frozen": lambda s, at_s, r: faults.compass_frozen(s, at_s),
    "heading stepped": lambda s, at_s, r: faults.heading_stepped(s, at_s, _either(r, 10, 40)),
    "coil gain": lambda s, at_s, r: faults.coil_gain(s, r.integers(6), 1 + _either(r, 0.03, 0.05)),
}
DELAYS = {
    "starved": lambda wire, at_s, r: faults.stalled(wire, at_s, r.uniform(0.2, 1.5), 0.2),
    "suspended": lambda wire, at_s, r: faults.suspended(wire, at_s, r.uniform(0.5, 5)),
}
KINDS = (*EDITS, *DELAYS, "wrong bearing", "cubes swapped")
OUTCOMES = IN_PLACE, DOUBTED, SAID, SILENT, UNPLACED = (
    "in place",
    "in place, doubted",
    "off, and said",
    "OFF IN SILENCE",
    "no target",
)


def _either(random, low, high):
    return random.choice([-1, 1]) * random.uniform(low, high)


def _slide_m(random):
    by_m = random.uniform(0.1, 0.3) * np.exp(2j * np.pi * random.random())
    return [by_m.real, by_m.imag, 0]


def _place(site, x_m, y_m):
    place = geodesy.place(site, x_m, y_m)
    return place["latitude_deg"], place["longitude_deg"]


def _scene(seed, random):
    range_m = random.uniform(1.6, 2.8)
    x_m, y_m = random.uniform(-0.2, 0.2, 2).tolist()
    shell = Buried("81mm", (x_m, range_m + y_m, -0.4), tuple(random.normal(size=3)))
    site = Site(bearing_deg=random.uniform(0, 360))
    return Scene(seed=seed, objects=(shell,), sweep=Sweep(centre_m=(0, range_m)), site=site)


def _setup(kind, scene, random):
    """The cubes are measured as well as an RTK rover would."""
    site = scene.site.georeference
    a, b = (_place(site, *random.normal([x_m, 0], 0.01)) for x_m in (-0.75, 0.75))
    given = {"cube_a": b, "cube_b": a} if kind == "cubes swapped" else {"cube_a": a, "cube_b": b}
    if kind == "wrong bearing":
        given = {"cube_a": a, "bearing_deg": site.x_bearing_deg + _either(random, 10, 180)}
    return Setup(scene.site.ground_z_m, declination_deg=0, **given)


def faulty_survey(seed, kind, live):
    """The survey, and its shell's latitude and longitude."""
    random = np.random.default_rng(seed)
    scene = _scene(seed, random)
    world, setup, at_s = World(scene), _setup(kind, scene, random), random.uniform(8, 45)
    trace = world.trace(SECONDS)
    sweep = sweeps.Sweep(trace, np.hstack(world.poses(trace.em_time_s)))
    if kind in EDITS:
        sweep = EDITS[kind](sweep, at_s, random)
    wire = sweeps.over_the_wire(sweep.trace, seed)
    if kind in DELAYS:
        wire = DELAYS[kind](wire, at_s, random)
    if live:
        navigator = Navigator(GEM3D, setup, sweeps.SETTINGS, has_beacon=True)
        survey = sweeps.navigate(wire, navigator=navigator)
        survey = replace(survey, setup=navigator.setup, columns={})
    else:
        survey = sweeps.smooth_recorded(wire, setup)
    return survey, _place(scene.site.georeference, *scene.objects[0].position_m[:2])


def trial(seed):
    kind, live = KINDS[seed % len(KINDS)], seed // len(KINDS) % 2 == 1
    survey, truth = faulty_survey(seed, kind, live)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "plot.gemd"
        write_recording(path, survey)
        listed = run_dig_list(Request([str(path)], "starter", jobs=1, cache=Path(folder)))
    rows = [
        _judge(entry, row, truth)
        for entry, row in zip(listed.entries, listed.rows, strict=True)
        if row.placed_at == "target"
    ]
    if not rows:
        rows = [{"outcome": SILENT if listed.rows[0].decision == "leave" else UNPLACED}]
    return {"seed": seed, "kind": kind, "poses": "live" if live else "smoothed", "rows": rows}


def _judge(entry, row, truth):
    """A note that merely names the fault does not count as saying that the place is in doubt."""
    miss_m = geodesy.distance_m((row.latitude_deg, row.longitude_deg), truth)
    doubt = entry.outcome.doubt or entry.frame.doubt
    if miss_m <= max(0.1, 3 * row.sigma_m):
        outcome = DOUBTED if doubt else IN_PLACE
    else:
        outcome = SAID if doubt else SILENT
    return {"outcome": outcome, "miss_m": miss_m, "sigma_m": row.sigma_m, "doubt": doubt}


def _summarise(trials):
    tally = Counter((each["kind"], row["outcome"]) for each in trials for row in each["rows"])
    print(f"\n{f'rows of {len(trials)} surveys':20}", *(f"{name:>18}" for name in OUTCOMES))
    for label, kinds in [*((kind, [kind]) for kind in KINDS), ("all", KINDS)]:
        counts = (sum(tally[kind, outcome] for kind in kinds) for outcome in OUTCOMES)
        print(f"{label:20}", *(f"{count:18}" for count in counts))
    return not any(outcome == SILENT for _, outcome in tally)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--surveys", type=int, default=200)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--only", default="", help="faults whose names hold this text")
    parser.add_argument("--log", type=Path, help="a line of JSON for each survey")
    options = parser.parse_args()
    lines = options.log.read_text().splitlines() if options.log and options.log.exists() else []
    trials = {each["seed"]: each for each in map(json.loads, lines)}
    for seed in range(options.first, options.first + options.surveys):
        if seed in trials or options.only not in KINDS[seed % len(KINDS)]:
            continue
        done = trials[seed] = trial(seed)
        outcomes = "; ".join(row["outcome"] for row in done["rows"])
        print(f"{seed:4} {done['kind']:16} {done['poses']:9} {outcomes}", flush=True)
        if options.log:
            with options.log.open("a") as log:
                print(json.dumps(done), file=log)
    sys.exit(not _summarise(trials.values()))


if __name__ == "__main__":
    main()
