import json
from dataclasses import replace
from itertools import combinations, permutations

import numpy as np
import pytest

from gemd.files.library import read_library
from gemd.records.library import Item, Library
from gemd.targets.identify.decision import Thresholds
from gemd.targets.identify.matching import identify
from gemd.targets.identify.traits import measure_traits
from gemd.targets.locate import locate
from gemd.targets.results import Doubt, Spectra
from tests.support import shared
from tests.targets.known import SCRAP, STARTER, TONES_HZ, solid, survey_over, target_of

HAZARDS = [item.name for item in STARTER if item.hazard]
ONLY_HAZARDS = Library(tuple(STARTER[name] for name in HAZARDS))


def verdict(target, library=STARTER, **options):
    plain = identify(target, library, **options).to_dict()
    assert json.loads(json.dumps(plain, allow_nan=False)) == plain
    return plain


@pytest.mark.parametrize("item", STARTER.items, ids=STARTER.names)
def test_an_item_is_named_in_any_order_of_axes(item):
    for order in permutations(range(3)):
        seen = verdict(target_of(item.at(TONES_HZ)[list(order)]))
        assert (seen["match"], seen["hazard"]) == (item.name, item.hazard)
        assert seen["decision"] == ("dig" if item.hazard else "leave")
        assert seen["score"] > 0.9 > seen["runner_up_score"]


@pytest.mark.parametrize(
    "error", [0.8, 1.2, np.array([[1.2], [0.8], [0.8]]), np.linspace(0.7, 1.3, 19), np.exp(0.2j)]
)
def test_a_library_that_is_a_fifth_off_still_names_hazards(error):
    library = Library(tuple(replace(item, beta_m3=item.beta_m3 * error) for item in STARTER))
    assert [verdict(target_of(name), library)["match"] for name in HAZARDS] == HAZARDS


def test_finite_element_shapes_are_told_apart_and_no_missing_hazard_is_left():
    library = read_library(shared("fem/library.csv"))
    for item in library:
        target = target_of(item.at(TONES_HZ), noise=0.1)
        assert verdict(target, library)["match"] == item.name
        assert not item.hazard or verdict(target, library.without(item.name))["decision"] == "dig"


def test_a_noisy_tone_counts_for_little():
    target = target_of("60mm")
    beta_m3, sigma_m3 = target.spectra.beta_m3.copy(), target.spectra.sigma_m3.copy()
    beta_m3[1, 0] += 0.02
    honest = sigma_m3.copy()
    honest[:, 0] = 0.02
    seen = verdict(replace(target, spectra=Spectra(TONES_HZ, beta_m3, honest)))
    assert (seen["match"], seen["shape"]) == ("60mm", "rod")
    assert verdict(replace(target, spectra=Spectra(TONES_HZ, beta_m3, sigma_m3)))["match"] is None


def test_an_uncertain_depth_excuses_a_wrong_size():
    twice = target_of(2 * STARTER["37mm"].at(TONES_HZ))
    unsure = verdict(replace(twice, sigma_m=(0.01, 0.01, 0.05)))
    assert unsure["score"] > verdict(twice)["score"] + 0.2
    assert (unsure["match"], unsure["match_scale"]) == ("37mm", pytest.approx(2, rel=0.03))


def test_only_tones_within_an_items_range_are_compared():
    def cut(tones):
        return Library((Item("part", True, TONES_HZ[tones], STARTER["81mm"].at(TONES_HZ[tones])),))

    seen = verdict(target_of("81mm"), cut(slice(3, 7)))
    assert seen["match_spectra"]["frequencies_hz"] == TONES_HZ[3:7].tolist()
    seen = verdict(target_of("81mm"), cut(slice(3, 5)))
    assert (seen["match"], seen["score"], seen["decision"]) == (None, 0, "dig")


@pytest.mark.parametrize(
    "beta_m3",
    [SCRAP.beta_m3, solid((8, 50, 60)), solid((24, 66, 75), "aluminium"), solid((30, 4, 4))],
    ids=["shard", "plate", "aluminium plate", "nail"],
)
def test_scrap_has_no_match_and_is_left(beta_m3):
    seen = verdict(target_of(beta_m3), ONLY_HAZARDS)
    assert (seen["match"], seen["hazard"], seen["decision"]) == (None, None, "leave")


@pytest.mark.parametrize("name", HAZARDS)
def test_a_munition_that_no_library_holds_is_never_left(name):
    harmless = STARTER.without(*HAZARDS)
    for seed, noise in enumerate([0.02, 0.1, 0.2, 0.4, 1.0] * 4):
        assert verdict(target_of(name, noise, seed), harmless)["decision"] != "leave"


def with_tones(target, tones):
    seen = target.spectra
    spectra = Spectra(TONES_HZ[tones], seen.beta_m3[:, tones], seen.sigma_m3[:, tones])
    return replace(target, spectra=spectra)


@pytest.mark.parametrize("name", ["20mm", "37mm", "40mm-aluminium"])
def test_no_choice_of_tones_leaves_an_unknown_munition(name):
    for first, last in combinations(range(len(TONES_HZ) + 1), 2):
        target = with_tones(target_of(name, 0.1, seed=first + last), slice(first, last))
        assert verdict(target, STARTER.without(*HAZARDS))["decision"] != "leave"


def test_noise_does_not_turn_a_stubby_shell_into_a_plate():
    stubby = read_library(shared("fem/library.csv"))["steel-spheroid"].at(TONES_HZ)
    noisy = (with_tones(target_of(stubby, 0.12, seed), slice(7)) for seed in range(100))
    assert {measure_traits(target.spectra).shape for target in noisy} == {"rod"}


def test_a_dented_shell_is_dug():
    dented = STARTER["37mm"].at(TONES_HZ) * [[1], [1], [0.6]]
    assert verdict(target_of(dented), Library())["decision"] == "dig"


@pytest.mark.parametrize("name", ["20mm", "40mm-aluminium"])
@pytest.mark.parametrize("wiring", [np.negative, np.conj])
def test_reversed_signs_are_named_and_not_taken_for_scrap(name, wiring):
    survey = survey_over(name, position_m=(0.05, 1.55, -0.17))
    (target,) = locate(replace(survey, response_ppm=wiring(survey.response_ppm))).targets
    seen = verdict(target)
    assert (seen["decision"], "signs of I and Q" in seen["reason"]) == ("cannot-analyse", True)


def test_a_hazard_that_cannot_be_compared_is_not_ruled_out():
    mine = Item("mine", True, TONES_HZ[:2], SCRAP.beta_m3[:, :2])
    seen = verdict(target_of(SCRAP.beta_m3), STARTER.with_items(mine))
    assert (seen["decision"], "mine has too few" in seen["reason"]) == ("cannot-analyse", True)


def test_a_harmless_item_known_only_at_high_tones_clears_nothing():
    case = Item("case", False, TONES_HZ[-3:], STARTER["37mm"].at(TONES_HZ[-3:]))
    seen = verdict(target_of("37mm"), Library((case,)))
    assert (seen["match"], seen["decision"]) == ("case", "dig")


@pytest.mark.parametrize("size_mm", [(30, 130, 130), (40, 150, 300)], ids=["disc", "slab"])
def test_a_large_unknown_object_is_dug(size_mm):
    assert verdict(target_of(solid(size_mm)), Library())["decision"] == "dig"


def test_an_item_that_the_fit_chose_but_the_spectra_deny_is_not_left():
    chosen = {"steel-plate": 0}
    assert verdict(target_of("steel-plate", evidence=chosen))["decision"] == "leave"
    seen = verdict(target_of(SCRAP.beta_m3, evidence=chosen))
    assert (seen["decision"], "may be two objects" in seen["reason"]) == ("cannot-analyse", True)


def test_a_harmless_twin_does_not_hide_a_hazard():
    twin = replace(STARTER["37mm"], name="inert", hazard=False)
    library = Library((twin, replace(STARTER["37mm"], beta_m3=twin.beta_m3 * 1.1)))
    seen = verdict(target_of("37mm"), library)
    assert (seen["match"], seen["runner_up"], seen["decision"]) == ("inert", "37mm", "dig")


@pytest.mark.parametrize("what", [SCRAP.beta_m3, "steel-plate"], ids=["scrap", "harmless item"])
def test_nothing_in_doubt_is_left(what):
    assert verdict(target_of(what))["decision"] == "leave"
    doubted = [
        verdict(target_of(what, fit=0.79)),
        verdict(target_of(what, noise=2.0)),
        verdict(with_tones(target_of(what), slice(6, None))),
        verdict(target_of(what), doubt="thin coverage"),
        verdict(target_of(what), thresholds=Thresholds(min_fit=0.995)),
        *(verdict(target_of(what, doubts=(doubt,))) for doubt in Doubt),
    ]
    assert {seen["decision"] for seen in doubted} == {"cannot-analyse"}


@pytest.mark.parametrize(
    ("size_mm", "metal", "shape"),
    [
        ((120, 40, 40), "steel", "rod"),
        ((120, 40, 40), "brass", "rod"),
        ((15, 80, 80), "steel", "plate"),
        ((15, 80, 80), "copper", "plate"),
        ((60, 60, 60), "steel", "compact"),
        ((60, 60, 60), "aluminium", "compact"),
    ],
)
def test_traits_describe_the_solid(size_mm, metal, shape):
    traits = measure_traits(target_of(solid(size_mm, metal)).spectra)
    assert (traits.shape, traits.ferrous) == (shape, metal == "steel")
    assert traits.size_m == pytest.approx(np.cbrt(np.prod(size_mm)) / 1000, rel=0.17)
    assert traits.symmetry > 0.95 > measure_traits(target_of(SCRAP.beta_m3).spectra).symmetry + 0.3


def test_a_copper_clad_steel_disc_is_a_plate():
    core, cladding = solid((2, 25, 25)), solid((2, 25, 25), "copper")
    coin = np.array([core[0] / 2 + cladding[0], core[1] / 2, core[2] / 2])
    traits = measure_traits(target_of(coin).spectra)
    assert (traits.shape, traits.ferrous) == ("plate", True)


def test_a_stated_accuracy_tells_an_unlisted_coin_from_a_harmless_one():
    listed = Item("coin", False, TONES_HZ, solid((2, 24, 24), "copper"), accuracy=0.03)
    assert verdict(target_of(listed.beta_m3), Library((listed,)))["match"] == "coin"
    assert verdict(target_of(solid((2, 26, 26), "copper")), Library((listed,)))["match"] is None
