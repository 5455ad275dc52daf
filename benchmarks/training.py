"""Train on the shared training surveys, and score the classifier on the shared site.

Run as ``python -m benchmarks.training -o training.png``, for the ROC and reliability curves.
"""

import argparse
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from gemd.cli.output import print_table
from gemd.targets.identify.decision import Decision
from gemd.workflows.diglist import Project, Request
from gemd.workflows.train import dug_examples, run_training

_FIELD = Path(__file__).parents[2] / "shared" / "data" / "field"
_BIN_EDGES = (0.05, 0.2, 0.5, 0.8, 0.95)


def _request(name, library, cache):
    surveys = [str(path) for path in sorted((_FIELD / name).glob("*.csv"))]
    return Request(surveys, library, truth=_FIELD / f"{name}-truth.csv", jobs=1, cache=cache)


def _quiet(_):
    pass


def _counts(dig_list):
    score = dig_list.score
    hazardous = {pair.survey for pair in score.pairs if pair.true.hazard}
    harmless = {entry.survey for entry in dig_list.entries} - hazardous
    dug = {entry.survey for entry in dig_list.entries if entry.decision is not Decision.LEAVE}
    return [
        f"{len(score.left(hazard=True))} of {score.count(hazard=True)}",
        f"{len(harmless - dug)} of {len(harmless)}",
    ]


def _reliability(dig_list):
    """The mean stated and the observed probability, and the count, in each bin that has any."""
    stated = {id(e.target): e.identity.hazard_probability for e in dig_list.entries if e.identity}
    examples, _ = dug_examples(dig_list.score.pairs)
    said = np.array([(stated[id(e.target)], e.hazard) for e in examples], float)
    bins = np.digitize(said[:, 0], _BIN_EDGES)
    return np.array([(*said[bins == n].mean(axis=0), np.sum(bins == n)) for n in np.unique(bins)])


def _draw(lists, reliability, path):
    figure = Figure(figsize=(9, 4), layout="constrained")
    roc, calibration = figure.subplots(1, 2)
    for name, dig_list in lists.items():
        curve, stop = dig_list.score.curve, dig_list.score.stop
        roc.plot(*curve.T, label=name, marker="o", markevery=[stop])
    roc.set(xlabel="needless digs", ylabel="hazards found", title="ROC, with the stop-dig points")
    roc.legend()
    calibration.plot([0, 1], [0, 1], color="grey")
    calibration.scatter(*reliability.T[:2], s=10 + 5 * reliability[:, 2])
    calibration.set(xlabel="stated probability", ylabel="observed share", title="Reliability")
    figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--library", default=str(_FIELD / "library.csv"))
    parser.add_argument("-o", "--output", type=Path, help="a picture of the curves")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        training, site = (_request(n, options.library, Path(folder)) for n in ("training", "site"))
        start_s = time.process_time()
        Project(training).dig_list(_quiet, _quiet)
        listing_s = time.process_time() - start_s
        # The analyses are kept, so this adds only training's own work.
        classifier = run_training(training, Path(folder, "classifier"), _quiet, _quiet)
        ratio = (time.process_time() - start_s) / listing_s
        requests = {"rules": site, "trained": replace(site, classifier=Path(folder, "classifier"))}
        lists = {name: Project(each).dig_list(_quiet, _quiet) for name, each in requests.items()}
    print(f"Training took {ratio:.2f} times the CPU of its dig list: {classifier.validation}")
    rows = [[name, *_counts(dig_list)] for name, dig_list in lists.items()]
    print_table(["", "hazards left", "harmless plots left"], rows)
    reliability = _reliability(lists["trained"])
    print_table(["stated", "observed", "targets"], reliability.round(2).tolist())
    if options.output:
        _draw(lists, reliability, options.output)


if __name__ == "__main__":
    main()
