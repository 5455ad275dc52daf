"""Locating where the ground, the head and the clocks are as they are in the field."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from gemd.files.library import read_library, starter_library
from gemd.physics.ellipsoid import uniform_polarizability
from gemd.physics.sphere import METALS
from gemd.records.library import Item, Library
from gemd.targets.data.preparation import screen
from gemd.targets.data.tares import without_tares
from gemd.targets.identify.merit import strength_error
from gemd.targets.inversion.candidates import candidates_from
from gemd.targets.inversion.descent import descend
from gemd.targets.inversion.fit import Fit
from gemd.targets.inversion.naming import Naming
from gemd.targets.inversion.problem import Problem
from gemd.targets.inversion.scan import Grid
from gemd.targets.inversion.search import Search
from gemd.targets.locate import locate
from gemd.workflows.locate import targets_body
from gemd.workflows.surveys import open_survey
from simulators.scene import Buried, BuriedEllipsoid, Errors, Scene, Sweep, read_scene
from simulators.world import World
from tests.rigs.locate_cases import errors_m
from tests.support import shared

FIELD = read_scene(Path("field"))


def swept(scene):
    return World(scene).survey(45)


def decisions(body):
    return {target["decision"] for target in body["targets"]}


def test_a_hollow_shell_in_hard_ground_is_named_and_its_nose_is_found():
    (shell,), (target,) = FIELD.objects, targets_body(swept(FIELD), starter_library())["targets"]
    assert (target["match"], target["decision"]) == (shell.item, "dig")
    assert errors_m(shell.position_m, target["position_m"]) < 0.03
    assert np.dot(target["nose"], shell.axis) / np.linalg.norm(shell.axis) > np.cos(np.radians(15))


def test_not_knowing_a_shells_centre_forgives_no_more_in_its_strength():
    (target,) = locate(swept(FIELD)).targets
    assert target.sigma_m[2] > 0.01
    assert strength_error(target) < 0.1


def test_stones_litter_flexing_and_bursts_leave_bare_ground_clear():
    scene = replace(
        FIELD,
        objects=(),
        soil=replace(FIELD.soil, stones_per_m2=3, litter_per_m2=2),
        errors=replace(FIELD.errors, bursts_per_min=4),
    )
    verdict = locate(swept(scene), sought=starter_library()).verdict
    assert verdict.clear, verdict.summary


def test_strong_soil_whose_spectrum_varies_gives_few_false_targets():
    """Any one plot is at the edge of what can be told, so they are counted together."""
    site = replace(FIELD.site, susceptibility=3e-3)
    soil = replace(FIELD.soil, roughness_m=0.015, stones_per_m2=4)
    scenes = [replace(FIELD, seed=seed, objects=(), site=site, soil=soil) for seed in range(1, 11)]
    assert sum(len(locate(swept(each), sought=starter_library()).targets) for each in scenes) <= 9


@pytest.mark.parametrize(("lag_s", "word"), [(0.3, "lag"), (-0.3, "lead")])
def test_a_lag_is_measured_allowed_for_and_noted(lag_s, word):
    shell = Buried("60mm", (0.1, 1.55, -0.33), (0.8, 0.5, 0.3), length_m=0.16)
    findings = locate(swept(Scene(seed=3, objects=(shell,), errors=Errors(lag_s=lag_s))))
    (target,) = findings.targets
    assert errors_m(shell.position_m, target.position_m) < 0.03
    assert findings.lag_s == pytest.approx(lag_s, abs=0.03)
    assert any(f"readings {word} the positions" in note for note in findings.warnings)


def test_a_small_lag_does_not_turn_an_upright_grenade_into_scrap():
    grenade = Buried("40mm-aluminium", (-0.12, 1.78, -0.27), (0, 0, 1))
    scene = Scene(seed=12, objects=(grenade,), errors=Errors(lag_s=0.1))
    (target,) = targets_body(swept(scene), starter_library())["targets"]
    assert target["decision"] == "dig"
    assert errors_m(grenade.position_m, target["position_m"]) < 0.03


def test_a_jump_of_the_null_is_noted_and_is_no_target():
    survey = swept(Scene(seed=1, objects=()))
    jump_ppm = np.random.default_rng(0).normal(0, 30, (*survey.response_ppm.shape[1:], 2)) @ [1, 1j]
    is_after = survey.time_s > 20
    knocked = replace(survey, response_ppm=survey.response_ppm + is_after[:, None, None] * jump_ppm)
    findings = locate(knocked, sought=starter_library())
    assert findings.verdict.clear, findings.verdict.summary
    assert any("null jumped 1 time, from 20.1 s" in note for note in findings.warnings)


@pytest.mark.parametrize("lag_rows", [0, 2])
def test_the_hops_of_a_fine_raster_are_no_jumps_of_the_null(lag_rows):
    sweep = screen(swept(Scene(objects=()))).select(slice(400))
    x_m = np.linspace(0, 1.2, 40).repeat(10)
    readings = sweep.data + 300 * np.sin(np.roll(x_m, lag_rows))[:, None, None]
    hopping = replace(sweep, data=readings, position_m=np.outer(x_m, [1, 0, 0]))
    hopping = replace(hopping, rotation=sweep.rotation[[0] * 400])
    assert not without_tares(hopping).tares_s
    assert without_tares(replace(hopping, position_m=np.linspace(0, [12, 0, 0], 400))).tares_s


def plate_with(*munitions, z_m=-0.25):
    """Each lies 7 cm to the side of a steel plate's middle, and is outshone by it."""
    plate = BuriedEllipsoid((0.12, 0.08, 0.012), (0.0, 1.6, -0.19), (30, 15, 0))
    objects = tuple(Buried(name, (0.06, 1.63, z_m), (0.3, 0.9, 0.2)) for name in munitions)
    return swept(Scene(seed=5, objects=objects, ellipsoids=(plate,)))


def test_scrap_is_left_unless_a_small_munition_lies_beside_it():
    assert decisions(targets_body(plate_with(), starter_library())) == {"leave"}
    assert "dig" in decisions(targets_body(plate_with("hollow-20mm"), starter_library()))


def test_a_munition_too_faint_to_be_a_target_still_has_its_scrap_dug():
    (target,) = targets_body(plate_with("hollow-20mm", z_m=-0.4), starter_library())["targets"]
    assert target["decision"] == "dig"
    assert max(target["evidence"][name] for name in target["possible_hazards"]) < -10


def test_a_grenade_that_merges_with_a_plate_is_not_left():
    grenade = starter_library()["40mm-aluminium"]
    tones_hz = grenade.frequencies_hz
    beta_m3 = uniform_polarizability((0.02, 0.1, 0.1), METALS["steel"], tones_hz)
    buried = Library((Item("plate", False, tones_hz, beta_m3), grenade))
    plate = Buried("plate", (0.0, 1.6, -0.2), (0.2, 0.3, 1.0))
    under = Buried(grenade.name, (0.01, 1.6, -0.225), (0.3, 0.9, 0.2))
    for objects, decision in (((plate,), "leave"), ((plate, under), "dig")):
        survey = World(Scene(seed=5, objects=objects), library=buried).survey(45)
        assert decisions(targets_body(survey, buried.without("plate"))) == {decision}


def test_every_step_of_the_search_lowers_the_objective():
    sweep = screen(plate_with("hollow-37mm")).averaged()
    bare = Fit(Problem.of(sweep))
    naming = Naming(candidates_from(starter_library(), bare.problem.components))
    stages = [*Search(Grid.under(sweep)).stages, *naming.stages]
    objectives = [fit.objective for fit in (bare, *descend(bare, stages))]
    assert len(objectives) > 3
    assert (np.diff(objectives) < 0).all()


def test_a_walk_over_ten_objects_finds_all_ten():
    places_m = [(1.5 * index - 6.75, 1.6 + 0.1 * (-1) ** index, -0.3) for index in range(10)]
    scene = Scene(
        seed=2,
        objects=tuple(Buried("60mm", each, (1, each[0], 1)) for each in places_m),
        sweep=Sweep(size_m=(15, 0.9), lines=4, speed_m_per_s=0.6, heights_m=(0.1,)),
    )
    targets = locate(World(scene).survey(110)).targets
    assert len(targets) == 10
    assert errors_m(places_m, [each.position_m for each in targets]).max() < 0.03


def shared_site(name):
    truth = json.loads(shared(f"field/site/{name}.truth.json").read_text())["targets"]
    survey = open_survey(shared(f"field/site/{name}.csv"))
    return truth, targets_body(survey, read_library(shared("field/library.csv")))


@pytest.mark.parametrize("name", ["single-81mm-31007", "hidden-37mm-31010"])
def test_the_shared_sites_munitions_are_named_and_dug(name):
    truth, body = shared_site(name)
    dug = {target["match"] for target in body["targets"] if target["decision"] == "dig"}
    assert dug >= {each["item"] for each in truth if each["hazard"]} != set()


def test_the_shared_sites_harmless_plots_are_left():
    assert decisions(shared_site("clutter-can-31021")[1]) == {"leave"}
    assert shared_site("bare-ground-31030")[1]["verdict"]["clear"]
