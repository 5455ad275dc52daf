import json

import numpy as np
import pytest

from gemd.errors import InputError
from gemd.files.survey_table import write_survey_table
from gemd.workflows.locate import locate_file
from tests.rigs.magnetic_cases import MORTAR_M, cart_survey, cylinder, mortar, survey_of
from tests.support import gemd, shared

EARTH = "48000,60,10"


def located(survey, magnetics=None, field=EARTH, library=None):
    options = {"profile_path": None, "receivers": "zxy", "yaw_deg": None}
    guide = magnetics and (magnetics, field)
    return locate_file(survey, library, None, lambda _: None, magnetics=guide, **options)[0]


def magnetics_of(folder, objects, shift_m=0):
    survey, path = survey_of(objects, np.random.default_rng(1)), folder / "magnetics.csv"
    rows = np.c_[survey.position_m + np.array([shift_m, 0, 0]), survey.total_field_nt]
    np.savetxt(path, rows, delimiter=",", header="x_m,y_m,z_m,total_field_nt", comments="")
    return path


@pytest.fixture
def dipped(tmp_path):
    survey = cart_survey(MORTAR_M, np.random.default_rng(0), dipped_m=0.25)
    write_survey_table(tmp_path / "cart.csv", survey)
    return tmp_path / "cart.csv"


def test_the_magnetic_depth_rescues_a_fit_that_a_corrupt_line_made_shallow(dipped, tmp_path):
    (alone,) = located(dipped)["targets"]
    table = magnetics_of(tmp_path, [mortar()])
    done = gemd("locate", dipped, "--magnetics", table, "--earth-field", EARTH, "--json")
    (guided,) = json.loads(done.stdout)["targets"]
    assert alone["position_m"][2] - MORTAR_M[2] > 0.12
    assert guided["position_m"] == pytest.approx(MORTAR_M, abs=0.1)
    assert guided["magnetic"]["moment_a_m2"] == pytest.approx(0.245, rel=0.15)


def test_each_sensor_keeps_the_object_that_only_it_sees(dipped, tmp_path):
    body = located(dipped, magnetics_of(tmp_path, [cylinder((0.5, 0.5, -0.3))]))
    assert ["magnetic" in target for target in body["targets"]] == [False]
    assert body["magnetic_only"][0]["position_m"] == pytest.approx((0.5, 0.5, -0.3), abs=0.06)
    assert "only the magnetometer sees" in body["unexplained"]


def test_aluminium_scrap_does_not_account_for_a_shells_anomaly():
    scrap = shared("field/site/clutter-tail-boom-31020.csv")
    shell = shared("field/magnetics/single-81mm-31007.csv")
    body = located(scrap, shell, "50000,65,0", shared("field/library.csv"))
    assert len(body["magnetic_only"]) == 1
    assert "leave" not in [target["decision"] for target in body["targets"]]


def test_files_in_different_frames_are_refused(dipped, tmp_path):
    with pytest.raises(InputError, match="in one frame"):
        located(dipped, magnetics_of(tmp_path, [], shift_m=500))
