"""The soil screen on ploughed fields, learnt from a third of each and scored on the rest."""

import argparse
import tempfile
from collections import Counter
from dataclasses import replace
from pathlib import Path

from gemd.workflows.detect import WalkRequest, open_field
from gemd.workflows.pick import named_picks
from gemd.workflows.soil_screen import screen_picks
from tests.rigs.furrows import Field, plot_at, write_field, write_results

KINDS = {
    "usual": {},
    "soil 4 times as strong": {"soil_mv": 120},
    "noise 4 times": {"noise_mv": 2, "soil_mv": 60},
    "lines 1 m apart": {"spacing_m": 1.0},
    "furrows at 40°": {"bearing_deg": 40},
}


def trial(folder, ploughed):
    paths, plots = write_field(folder, ploughed)
    dug = plots[: len(plots) // 3]
    field = open_field(WalkRequest(paths))
    picks = named_picks(field, [5 * walk.noise for walk in field.walks], None, "A-")
    cells = screen_picks(field, picks, write_results(folder / "results.csv", dug))
    counts = Counter()
    for pick, cell in zip(picks.values(), cells, strict=True):
        if (plot := plot_at(pick.place_m, plots)) not in dug:
            is_metal = plot.item and abs(plot.place - pick.place_m) < 1
            kind = "hazard" if is_metal and plot.hazard else "scrap" if is_metal else "soil"
            counts.update({kind: 1, (kind, "screened"): cell["soil_screen"] == "soil"})
    return counts


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    seeds = range(parser.parse_args().seeds)
    print("field | undug picks taken for soil: of soil | of scrap | of hazards")
    with tempfile.TemporaryDirectory() as folder:
        for name, changes in KINDS.items():
            fields = (replace(Field(seed=seed), **changes) for seed in seeds)
            counts = sum((trial(Path(folder), each) for each in fields), Counter())
            cells = (f"{counts[k, 'screened']} of {counts[k]}" for k in ("soil", "scrap", "hazard"))
            print(name, *cells, sep=" | ")


if __name__ == "__main__":
    main()
