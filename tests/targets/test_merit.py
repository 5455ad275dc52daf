"""The figure of merit, and the work of a soil screen."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from gemd.targets.identify.matching import identify
from gemd.targets.identify.merit import Merit
from gemd.targets.locate import locate
from simulators.scene import Buried, read_scene
from simulators.world import World
from tests.targets.known import SCRAP, STARTER, TONES_HZ, survey_over, target_of


@pytest.mark.parametrize(
    ("fault", "weakest"),
    [
        ({"snr": 2}, "signal to noise"),
        ({"coverage": 0.65}, "coverage"),
        ({"sigma_m": (0.01, 0.01, 0.09)}, "depth"),
    ],
)
def test_poor_data_is_never_left_and_says_why(fault, weakest):
    good, poor = target_of(SCRAP.beta_m3), target_of(SCRAP.beta_m3, **fault)
    assert Merit.of(good).figure > 0.95
    assert identify(good, STARTER).decision == "leave"
    seen = identify(poor, STARTER)
    assert seen.decision == "cannot-analyse"
    assert seen.reason == f"its figure of merit is only 0.30, for its poor {weakest}"


def test_poor_data_needs_a_closer_match_to_be_left():
    shell = STARTER["37mm"]
    inert = replace(shell, name="inert", hazard=False, beta_m3=1.14 * shell.beta_m3)
    library = STARTER.without(*STARTER.names).with_items(inert)
    assert identify(target_of(shell.at(TONES_HZ)), library).decision == "leave"
    assert identify(target_of(shell.at(TONES_HZ), snr=3), library).decision == "dig"


def test_depth_and_the_edge_of_a_sweep_lower_the_figure_of_merit():
    plain, deep, aside = (
        Merit.of(locate(survey_over("37mm", position_m=place_m)).targets[0])
        for place_m in [(0.05, 1.55, -0.22), (0.05, 1.55, -0.42), (0.62, 1.55, -0.22)]
    )
    assert plain.figure > 0.9
    assert deep.signal_to_noise < 0.9
    assert (aside.weakest, aside.figure < 0.8) == ("coverage", True)


def test_a_head_that_bounces_over_rough_magnetic_soil_finds_only_metal():
    """At Camp Sibert such anomalies were most of those that could not be analysed."""
    field = read_scene(Path("field"))
    ground = replace(
        field,
        objects=(),
        soil=replace(field.soil, stones_per_m2=4, litter_per_m2=0),
        sweep=replace(field.sweep, wobble_deg=5),
    )
    survey = World(ground).survey(45)
    in_phase_ppm = survey.response_ppm[:, 2, len(TONES_HZ) // 2].real
    assert np.ptp(in_phase_ppm) > 30 * ground.errors.noise_ppm
    assert locate(survey, sought=STARTER).targets == ()
    shell = Buried("hollow-20mm", (0.05, 1.55, -0.2), (1, 0.4, 0.3))
    (target,) = locate(World(replace(ground, objects=(shell,))).survey(45), sought=STARTER).targets
    assert identify(target, STARTER).decision == "dig"
