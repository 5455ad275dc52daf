"""`gemd locate` and `gemd image` as users run them."""

import json
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.image import imread

from gemd.files.survey_table import write_survey_table
from tests.rigs.locate_cases import make_case
from tests.support import gemd, shared

SURVEY, (BURIED,) = make_case("single", 1)


def saved(folder, survey):
    path = folder / "survey.csv"
    write_survey_table(path, survey)
    return path


def only_target(*arguments):
    (target,) = json.loads(gemd(*arguments, "--json").stdout)["targets"]
    return target


def miss_m(target, truth):
    (true,) = json.loads(shared(truth).read_text())["targets"]
    return np.linalg.norm(np.subtract(target["position_m"], true["position"]))


def test_a_table_gives_a_named_target_and_a_figure(tmp_path):
    figure = tmp_path / "figure.png"
    target = only_target("locate", saved(tmp_path, SURVEY), "--library", "starter", "-o", figure)
    assert target.keys() >= {"sigma_m", "depth_m", "axis", "fit", "match", "score", "hazard"}
    np.testing.assert_allclose(target["position_m"], BURIED.position_m, atol=0.015)
    assert target["hazard"]
    assert imread(figure).std() > 0.05


def test_no_target_comes_with_depths_and_a_thin_sweep_is_not_called_clear(tmp_path):
    thin = make_case("empty", 0)[0].select(slice(120))
    printed = gemd("locate", saved(tmp_path, thin)).stdout
    assert "NOT shown to be clear" in printed
    assert "80 mm steel ball" in printed


def test_a_wingem_survey():
    target = only_target("locate", shared("legacy/3_gem3d.survey.GEM.ID01.csv"))
    assert miss_m(target, "legacy/3_gem3d.truth.json") < 0.05


def test_a_trace_and_its_recording_agree(tmp_path):
    gemd("import", shared("traces/rough"), "-o", tmp_path / "rough.gemd")
    for survey in (shared("traces/rough"), tmp_path / "rough.gemd"):
        assert miss_m(only_target("locate", survey), "traces/rough.truth.json") < 0.02


def test_an_image_is_drawn_and_its_peak_listed(tmp_path):
    printed = gemd("image", saved(tmp_path, SURVEY), cwd=tmp_path).stdout
    _, x_m, y_m, depth_m, *_ = map(float, printed.splitlines()[2].split())
    np.testing.assert_allclose([x_m, y_m, -0.1 - depth_m], BURIED.position_m, atol=0.03)
    assert imread(tmp_path / "survey-image.png").std() > 0.05


@pytest.mark.parametrize("command", ["locate", "image"])
def test_no_positions_gives_a_message_and_no_target(tmp_path, command):
    unplaced = replace(SURVEY, position_m=SURVEY.position_m * np.nan)
    done = gemd(command, saved(tmp_path, unplaced), "--json", ok=False)
    assert "no row has a position" in done.stderr
    assert not done.stdout
