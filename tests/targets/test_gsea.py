from dataclasses import replace

import numpy as np
import pytest

import gemd
from gemd.errors import AnalysisError, InputError
from gemd.files.library import read_library
from gemd.files.placed import read_placements
from gemd.targets.identify.gsea import learn_near_field
from tests.rigs.physics_cases import relative_error
from tests.support import shared

TONES = [0, 4, 9]


def stand_of(item, attitudes=("level", "up", "down")):
    """With three of the ten tones, for speed."""
    paths = [shared(f"field/stand/{item}-{attitude}.csv") for attitude in attitudes]
    placements, _ = read_placements(shared("field/stand/placed.csv"), paths)
    surveys = [
        replace(s, frequencies_hz=s.frequencies_hz[TONES], response_ppm=s.response_ppm[..., TONES])
        for s in map(gemd.open, paths)
    ]
    return dict(zip(attitudes, zip(surveys, placements, strict=True), strict=True))


def spectra_error(near_field, item):
    expected_m3 = read_library(shared("field/library.csv"))[item].beta_m3[:, TONES]
    return relative_error(near_field.beta_m3, expected_m3, axis=1).max()


@pytest.mark.parametrize(("item", "most_error"), [("81mm", 0.1), ("base-plate", 0.05)])
def test_a_stand_gives_the_true_spectra_and_predicts_what_was_left_out(item, most_error):
    near_field, errors = learn_near_field(stand_of(item))
    assert spectra_error(near_field, item) < 0.03
    assert 0.01 < near_field.held_out_error < most_error
    assert list(errors) == ["level", "up", "down"]


def test_nulls_drift_gains_glitches_and_a_dead_receiver_do_little_harm():
    stand = stand_of("60mm")
    for name, (survey, placement) in stand.items():
        ppm = survey.response_ppm * np.array([[1.04], [0.96], [1.0]])
        ppm += 500j + survey.time_s[:, None, None] / 5
        ppm[50] += 30_000
        ppm[:, 0] *= np.nan if name == "up" else 1
        stand[name] = replace(survey, response_ppm=ppm), placement
    near_field, _ = learn_near_field(stand)
    assert spectra_error(near_field, "60mm") < 0.03
    assert near_field.held_out_error < 0.05


def test_a_lone_survey_is_predicted_in_thirds():
    near_field, errors = learn_near_field(stand_of("37mm", ["level"]))
    assert list(errors) == [f"part {n} of level" for n in (1, 2, 3)]
    assert spectra_error(near_field, "37mm") < 0.05


def test_a_reversed_nose_an_empty_stand_and_a_survey_with_no_poses_are_refused():
    stand = stand_of("81mm")
    survey, placement = stand["up"]
    reversed_nose = replace(placement, axis=tuple(-np.array(placement.axis)))
    with pytest.raises(AnalysisError, match="up: no object as placed"):
        learn_near_field(stand | {"up": (survey, reversed_nose)})
    noise = np.random.default_rng(0).normal(size=survey.response_ppm.shape) + 0j
    for ppm in (noise, 0 * noise):
        with pytest.raises(AnalysisError, match="no object as placed"):
            learn_near_field({"up": (replace(survey, response_ppm=ppm), placement)})
    with pytest.raises(AnalysisError, match="only 0 rows"):
        learn_near_field(
            {"up": (replace(survey, angles_deg=survey.angles_deg * np.nan), placement)}
        )


PLACED = (
    "survey,item,x_m,y_m,z_m,axis_x,axis_y,axis_z,length_m,diameter_m\n"
    "C:\\stand\\A.CSV,shell,0,1.5,-0.2,0,2,0,0.3,0.08\n"
)


def placed(tmp_path, row):
    (tmp_path / "placed.csv").write_text(f"{PLACED}{row}\n")
    return read_placements(tmp_path / "placed.csv", [tmp_path / "a.csv", tmp_path / "b.gemd"])[0]


def test_a_placement_is_found_by_its_files_name(tmp_path):
    first, second = placed(tmp_path, "b,Shell,0,1.5,-0.3,0,0,-1,0.3,0.08\nc,other,,,,,,,,")
    assert (first.axis, second.axis, second.centre_m) == ((0, 1, 0), (0, 0, -1), (0, 1.5, -0.3))


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("c,shell,0,1.5,-0.2,0,1,0,0.3,0.08", "no row has b.gemd"),
        ("b,can,0,1.5,-0.2,0,1,0,0.3,0.08", "line 3: this is not the object of a.csv"),
        ("b,shell,0,1.5,-0.2,0,0,0,0.3,0.08", "no direction"),
        ("b,shell,0,1.5,,0,1,0,0.3,0.08", "z_m has no value"),
        ("b,shell,0,1.5,-0.2,0,1,0,300,80", "in metres"),
        ("a.csv,shell,0,1.5,-0.3,0,1,0,0.3,0.08", "two different rows"),
    ],
)
def test_a_wrong_placement_is_refused(tmp_path, row, words):
    with pytest.raises(InputError, match=words):
        placed(tmp_path, row)
