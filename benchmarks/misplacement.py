"""Random surveys with one fault each: is any dig over 10 cm and three sigma off, and silent?

python -m benchmarks.misplacement [--surveys N] [--first SEED]

Each is simulated over one shell, 1.6 to 2.8 m from the beam, and then smoothed and located.
"""

import argparse
import sys
from collections import Counter

import numpy as np

from gemd import geodesy
from gemd.records import Setup
from gemd.workflows.locate import targets_body
from simulators.scene import Buried, Scene, Site, Sweep
from simulators.world import World
from tests.rigs import navigation_faults as faults
from tests.rigs import sweeps

SECONDS = 56.0
EDITS = {
    "beacon frozen": lambda s, at_s, r: faults.beacon_frozen(s, at_s),
    "beam slid": lambda s, at_s, r: faults.beam_slid(s, at_s, _slide_m(r), r.uniform(0, 0.2)),
    "compass frozen": lambda s, at_s, r: faults.compass_frozen(s, at_s),
    "heading stepped": lambda s, at_s, r: faults.heading_stepped(s, at_s, _either(r, 10, 40)),
    "coil gain": lambda s, at_s, r: faults.coil_gain(s, r.integers(6), 1 + _either(r, 0.03, 0.05)),
}
DELAYS = {
    "starved": lambda wire, at_s, r: faults.stalled(wire, at_s, r.uniform(0.2, 1.5), 0.2),
    "suspended": lambda wire, at_s, r: faults.suspended(wire, at_s, r.uniform(0.5, 5)),
}
KINDS = (*EDITS, *DELAYS, "wrong bearing", "cubes swapped")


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


def trial(seed):
    """The kind of fault, and how the dig fared."""
    random, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    scene = _scene(seed, random)
    world, site = World(scene), scene.site.georeference
    trace = world.trace(SECONDS)
    sweep = sweeps.Sweep(trace, np.hstack(world.poses(trace.em_time_s)))
    a, b = _place(site, -0.75, 0), _place(site, 0.75, 0)
    given = {"cube_a": b, "cube_b": a} if kind == "cubes swapped" else {"cube_a": a, "cube_b": b}
    if kind == "wrong bearing":
        given = {"cube_a": a, "bearing_deg": site.x_bearing_deg + _either(random, 10, 180)}
    setup, at_s = Setup(scene.site.ground_z_m, declination_deg=0, **given), random.uniform(8, 45)
    if kind in DELAYS:
        wire = DELAYS[kind](sweeps.over_the_wire(trace, seed), at_s, random)
        survey = sweeps.smooth_recorded(wire, setup)
    else:
        survey = sweeps.smoothed(
            EDITS[kind](sweep, at_s, random) if kind in EDITS else sweep, setup
        )
    return kind, _judge(survey, _place(site, *scene.objects[0].position_m[:2]))


def _judge(survey, truth):
    found = survey.setup.georeference
    targets = targets_body(survey, None)["targets"]
    if not targets:
        return "no target"
    miss_m, sigma_m = min(
        (
            geodesy.distance_m(_place(found, *each["position_m"][:2]), truth),
            np.hypot(max(each["sigma_m"][:2]), found.sigma_at(*each["position_m"][:2])),
        )
        for each in targets
    )
    if miss_m <= max(0.1, 3 * sigma_m):
        return "in place"
    return "off, and said" if survey.doubts or found.doubt else "OFF IN SILENCE"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--surveys", type=int, default=200)
    parser.add_argument("--first", type=int, default=0)
    options, tally = parser.parse_args(), Counter()
    for seed in range(options.first, options.first + options.surveys):
        kind, outcome = trial(seed)
        tally[outcome] += 1
        print(f"{seed:4} {kind:16} {outcome}", flush=True)
    print(dict(tally))
    sys.exit(bool(tally["OFF IN SILENCE"]))


if __name__ == "__main__":
    main()
