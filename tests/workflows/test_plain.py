import json

import numpy as np
import pytest

from gemd.records import BUILT_IN_PROFILES
from gemd.targets.results import NO_SPECTRA, Decays, Doubt, Spectra, Target
from gemd.workflows.plain import from_plain, to_plain

VALUES = np.random.default_rng(0).random((3, 4))
PLACE = {"position_m": (0.1, 1.5, -0.3), "sigma_m": (0.01,) * 3, "depth_m": 0.2, "axis": (0, 0, 1)}
TONES = Target(
    **PLACE,
    fit=0.9,
    spectra=Spectra(np.geomspace(90, 9000, 4), VALUES * (1 - 2j), VALUES / 10),
    doubts=(Doubt.EDGE, Doubt.BAD_DATA),
    nose=(0.0, 0.6, 0.8),
    evidence={"shape": 0.0, "parts": -3.5},  # Items may be named as an array's keys are.
    possible_hazards=("shape",),
)
EM61 = BUILT_IN_PROFILES["em61"]
DECAYS = Decays(np.array(EM61.gates_s), VALUES, VALUES / 10, EM61.waveform, scale_known=False)
GATES = Target(**PLACE, fit=0.9, spectra=NO_SPECTRA, decays=DECAYS)


@pytest.mark.parametrize("target", [TONES, GATES], ids=["tones", "gates"])
def test_a_record_comes_back_from_json_with_its_values_and_types(target):
    back = from_plain(Target, json.loads(json.dumps(to_plain(target))))
    assert repr(back) == repr(target)
    assert back.to_dict() == target.to_dict()


@pytest.mark.parametrize(
    "damage", [{"doubts": ["unheard-of"]}, {"spectra": {}}, {"spectra": 7}, {"position_m": 7}]
)
def test_what_is_of_another_form_is_refused(damage):
    with pytest.raises((TypeError, ValueError, LookupError)):
        from_plain(Target, to_plain(TONES) | damage)
