"""gemd train and gemd bury, on a small simulated site."""

import json

import pytest

from gemd.files.library import write_library
from gemd.files.survey_table import write_survey_table
from gemd.records.library import Library
from tests.support import gemd
from tests.targets.known import STARTER, survey_over


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Three digs of scrap and two of shells, so that only a burial makes enough hazards."""
    folder = tmp_path_factory.mktemp("site")
    write_library(folder / "site.csv", Library((STARTER["37mm"],)))
    rows = ["survey,hazard,x_m,y_m"]
    for seed, item in enumerate(["scrap"] * 3 + ["37mm"] * 2):
        write_survey_table(folder / f"A-{seed}.csv", survey_over(item, seed))
        rows.append(f"A-{seed}.csv,{'no' if item == 'scrap' else 'yes'},0.05,1.55")
    write_survey_table(folder / "bare.csv", survey_over(None, 9))
    (folder / "results.csv").write_text("\n".join(rows))
    return folder


def run(site, *arguments, **options):
    return gemd(*arguments, "--library", "site.csv", cwd=site, timeout=300, **options)


def test_a_trained_classifier_reaches_the_dig_list_and_locate(site):
    dug, batch = [f"A-{n}.csv" for n in range(5)], ("--cache", "cache", "--jobs", "1")
    training = ("--truth", "results.csv", "-o", "site.classifier", *batch)
    refused = run(site, "train", *dug, *training, ok=False).stderr
    assert "only 2 surveys have hazards" in refused
    assert "Add bare-ground surveys" in refused
    trained = run(site, "train", *dug, "bare.csv", *training, "--json")
    assert "Too few targets" in trained.stderr
    said = json.loads(trained.stdout)
    assert (said["hazards"], said["hazards_left"], said["harmless"], said["buried"]) == (2, 0, 3, 3)
    using = ("--classifier", "site.classifier")
    listed = run(site, "diglist", *dug, *using, "-o", "digs.csv", "-o", "digs.html", *batch)
    assert "the classifier puts the chance" in (site / "digs.csv").read_text("utf-8")
    located = run(site, "locate", "A-4.csv", *using, "--json")
    (shell,) = json.loads(located.stdout)["targets"]
    assert shell["hazard_probability"] > 0.5
    for text in (listed.stderr, located.stderr, (site / "digs.html").read_text("utf-8")):
        assert "Too few targets" in text
        assert f"misses at most {said['miss_rate_bound']:.1%}" in text


def test_a_buried_item_is_found_when_shallow_and_not_when_deep(site):
    depths = ("--depth", "0.12", "--depth", "2", "--trials", "1", "--cache", "cache", "--jobs", "1")
    done = run(site, "bury", "bare.csv", *depths, "--json")
    (row,) = json.loads(done.stdout)["items"]
    assert (row["found_to_m"], row["named_to_m"], row["dug_to_m"]) == (0.12, 0.12, 0.12)
    assert [each["found"] for each in row["depths"]] == [1, 0]
    assert "only the deepest" not in done.stderr
    shallow = run(site, "bury", "bare.csv", *depths[:2], *depths[4:])
    assert "0.12 m is only the deepest depth that was tried" in shallow.stderr
