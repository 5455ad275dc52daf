"""The examples and tables in docs/locating.md."""

import numpy as np

from gemd.targets.report import Report
from gemd.targets.results import Doubt
from gemd.targets.verdict import Cause
from tests.manual.pages import examples, page
from tests.rigs.locate_cases import make_case

PAGE = page("locating.md")
ARRAYS, ANY_INSTRUMENT = examples(PAGE, "python")


def test_arrays_give_a_target_whose_keys_are_all_described():
    survey, (buried,) = make_case("scrap", 2)
    names = dict(vars(survey))
    exec(ARRAYS, names)
    for (found,) in (names["findings"].targets, names["peaks"]):
        np.testing.assert_allclose(found.position_m, buried.position_m, atol=0.02)
    body = Report.of(names["findings"]).to_dict()
    (target,) = body["targets"]
    keys = [*body, *body["verdict"], *body["coverage"], *target, *target["spectra"], *Doubt, *Cause]
    assert [key for key in keys if f"`{key}`" not in PAGE] == []


def test_another_instrument_is_imaged():
    names = {}
    exec(ANY_INSTRUMENT, names)
    np.testing.assert_allclose(names["peak"].position_m, [0.07, -0.12, -0.3], atol=0.005)
