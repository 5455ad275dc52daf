import json
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gemd.errors import AnalysisError, InputError
from gemd.files.classifier import read_classifier, read_trained_library, write_classifier
from gemd.records.library import Library
from gemd.targets.identify.matching import identify
from gemd.targets.identify.training import Example, train
from gemd.targets.results import Doubt
from tests.targets.known import STARTER, solid, target_of

LIBRARY = Library((STARTER["37mm"], STARTER["60mm"]))
FIXTURE = Path(__file__).with_name("classifier-v1.json")
# The fixed rules dig the site's brass rods, and leave its lopsided steel hazards.
KINDS = {False: ((150, 25, 25), "brass"), True: ((12, 50, 110), "steel")}


def specimen(hazard, seed):
    size_mm, metal = KINDS[hazard]
    scale = np.random.default_rng(seed).uniform(0.9, 1.1)
    return target_of(solid(scale * np.array(size_mm), metal), seed=seed)


EXAMPLES = [Example(f"{n}", specimen(n % 2 == 1, n), n % 2 == 1) for n in range(58)]
TRAINED = replace(LIBRARY, classifier=train(EXAMPLES, LIBRARY))
SCRAP = specimen(False, 100)


def decision(target, library=TRAINED, **options):
    return identify(target, library, **options).decision


def test_digs_teach_it_what_the_fixed_rules_get_wrong():
    hazard = specimen(True, 101)
    assert (decision(SCRAP, LIBRARY), decision(hazard, LIBRARY)) == ("dig", "leave")
    assert (decision(SCRAP), decision(hazard)) == ("leave", "dig")
    assert identify(SCRAP, TRAINED).hazard_probability == pytest.approx(1 / 31, abs=0.02)


def test_it_never_leaves_a_doubt_a_possible_hazard_or_a_stranger():
    for target in (
        replace(SCRAP, doubts=(Doubt.EDGE,)),
        replace(SCRAP, fit=0.5),
        replace(SCRAP, possible_hazards=("37mm",)),
        target_of(solid((300, 60, 60), "brass")),
        target_of(solid((150, 25, 25), "stainless")),
    ):
        assert decision(target) != "leave"
    assert decision(SCRAP, doubt="the sweep is thin") == "cannot-analyse"
    other_tones = replace(SCRAP.spectra, frequencies_hz=SCRAP.spectra.frequencies_hz / 2)
    assert identify(replace(SCRAP, spectra=other_tones), TRAINED).hazard_probability is None


def test_wrong_labels_cannot_make_it_leave_a_library_hazard():
    shells = [Example(f"s{n}", target_of("37mm", seed=n), False) for n in range(20)]
    misled = replace(LIBRARY, classifier=train([*EXAMPLES, *shells], LIBRARY))
    assert decision(target_of("37mm", seed=50), misled) == "dig"


def test_a_hazard_among_the_scrap_moves_the_stop_dig_point_below_it():
    wary = train([*EXAMPLES, Example("odd", specimen(False, 200), True)], LIBRARY)
    assert wary.validation["hazards_left"] == 0
    assert decision(SCRAP, replace(LIBRARY, classifier=wary)) == "dig"


def test_only_real_hazards_bound_the_misses():
    assert TRAINED.classifier.validation["miss_rate_bound"] == pytest.approx(
        1 - 0.05 ** (1 / 29), abs=1e-4
    )
    buried = [replace(example, buried=example.hazard) for example in EXAMPLES]
    assert train(buried, LIBRARY).validation["miss_rate_bound"] == 1
    assert train(EXAMPLES, LIBRARY, unfound_hazards=1).validation[
        "miss_rate_bound"
    ] == pytest.approx(0.149, abs=0.001)


def test_few_digs_give_a_warning():
    assert TRAINED.classifier.shortfall is None
    assert "10 hazardous and 10 harmless" in train(EXAMPLES[:20], LIBRARY).shortfall


def test_poor_data_moves_the_stop_dig_point_toward_digging():
    chance = identify(SCRAP, TRAINED).hazard_probability
    close = replace(LIBRARY, classifier=replace(TRAINED.classifier, stop_at=1.5 * chance))
    assert decision(SCRAP, close) == "leave"
    for poor in (replace(SCRAP, snr=4), replace(SCRAP, coverage=0.8)):
        assert decision(poor) == "leave"
        assert decision(poor, close) == "dig"
        assert "figure of merit of 0.60" in identify(poor, close).reason


def test_splinters_teach_it_to_leave_splinters_but_no_unlisted_shell():
    def splinter(seed):
        size_mm = np.random.default_rng(seed).uniform((60, 18, 11), (120, 22, 13))
        return target_of(solid(size_mm), seed=seed)

    examples = [Example(f"s{n}", splinter(n), False) for n in range(15)]
    for n, name in enumerate(LIBRARY.names * 8):
        examples.append(Example(f"h{n}", target_of(name, seed=n, evidence={name: 0}), True))
    trained = replace(LIBRARY, classifier=train(examples, LIBRARY))
    fresh = [splinter(seed) for seed in range(100, 120)]
    assert sum(decision(each, LIBRARY) == "leave" for each in fresh) < 10
    assert sum(decision(each, trained) == "leave" for each in fresh) >= 18
    for item, noise in product(STARTER, (0.02, 0.1, 0.2)):
        if item.hazard:
            assert decision(target_of(item.name, noise), trained) != "leave", item.name


def test_too_few_digs_are_refused():
    with pytest.raises(AnalysisError, match="only 2 surveys have hazards"):
        train(EXAMPLES[:5], LIBRARY)


def test_a_classifier_is_stored_whole_and_needs_its_library(tmp_path):
    write_classifier(tmp_path / "site.classifier", TRAINED.classifier)
    stored = read_trained_library("starter", tmp_path / "site.classifier").classifier
    again = identify(SCRAP, replace(LIBRARY, classifier=stored))
    assert again.hazard_probability == identify(SCRAP, TRAINED).hazard_probability
    with pytest.raises(InputError, match="Give --library"):
        read_trained_library(None, FIXTURE)
    with pytest.raises(InputError, match="the hazard mine, which starter lacks"):
        read_trained_library("starter", FIXTURE)


@pytest.mark.parametrize("tone", ["NaN", "Infinity", "null", "0"])
def test_a_classifier_with_no_real_tone_is_refused(tmp_path, tone):
    (tmp_path / "bad").write_text(FIXTURE.read_text().replace("1170.0", tone))
    with pytest.raises(InputError, match="not a whole classifier"):
        read_classifier(tmp_path / "bad")


def test_version_1_is_read_and_a_later_one_is_refused(tmp_path):
    assert read_classifier(FIXTURE).stop_at == 0.1
    assert "Too few targets" in read_classifier(FIXTURE).shortfall
    (tmp_path / "later").write_text(FIXTURE.read_text().replace('"version": 1', '"version": 2'))
    with pytest.raises(InputError, match="Upgrade"):
        read_classifier(tmp_path / "later")


@given(
    st.sampled_from(
        ["features", "is_hazard", "bandwidth", "reach", "stop_at", "format", "body_features"]
    ),
    st.sampled_from([None, "x", -1, [], [[1]], {}, float("nan"), 10**400]),
)
def test_a_damaged_classifier_is_refused(tmp_path, key, value):
    (tmp_path / "bad").write_text(json.dumps(json.loads(FIXTURE.read_text()) | {key: value}))
    with pytest.raises(InputError, match="not a whole classifier"):
        read_classifier(tmp_path / "bad")
