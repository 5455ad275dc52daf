import json
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gemd.drivers.wingem import WinGemSettings
from gemd.errors import InputError
from gemd.files import profile as profiles
from gemd.files.profile import read_profile
from gemd.files.settings import validate_settings
from gemd.records import GEM3D, Cube, Georeference, Loop, Profile, Receiver, Setup
from tests.files.samples import SAVED, save

VERSION_1 = Path(__file__).parent / "data" / "profile-v1.toml"
SMALL = Profile("One small coil", (Loop(0.2, 8),), 5, (Receiver("z", 1500, radius_m=0.05),))
CALIBRATED = replace(
    GEM3D, cubes=(Cube((-0.74, 0, 0), ((1.1, 0.01, 0), (0, 1, 0), (0, 0, 0.9))), GEM3D.cubes[1])
)


@pytest.mark.parametrize("way", ["byte-order mark", "UTF-16", "CRLF", "CR", "no last line end"])
def test_version_1_reads_however_it_was_saved(tmp_path, way):
    assert read_profile(save(tmp_path / "p.toml", SAVED[way](VERSION_1.read_text()))) == SMALL


def test_keys_may_have_capitals_and_no_break_spaces(tmp_path):
    profile = read_profile(save(tmp_path / "p.toml", "Version = 1\nWarm_Up_S\xa0= 60\n"))
    assert profile == replace(GEM3D, warm_up_s=60)


@pytest.mark.parametrize("profile", [GEM3D, SMALL, CALIBRATED])
def test_profiles_survive_toml_and_json(tmp_path, profile):
    profiles.write_profile(tmp_path / "p.toml", profile)
    assert read_profile(tmp_path / "p.toml") == profile
    plain = json.loads(json.dumps(profiles.profile_to_dict(profile)))
    assert profiles.profile_from_dict(plain) == profile


def test_a_setup_survives_json():
    setup = Setup(-0.2, 12.5, None, Georeference(48.1, 11.5, 80.0), "Süd", "007")
    assert profiles.setup_from_dict(json.loads(json.dumps(profiles.setup_to_dict(setup)))) == setup


@pytest.mark.parametrize("stored", [{"receivers": [{"axis": "w"}]}, {"cubes": []}, [1], 3])
def test_a_damaged_stored_profile_is_refused(stored):
    with pytest.raises(InputError, match=r"a\.gemd: the stored profile is damaged"):
        profiles.profile_from_dict(stored, "a.gemd")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("version = 3\nnew_key = 1", "version 3 of the format.*Upgrade"),
        ("warmup_s = 1", "warmup_s is not a setting. Did you mean warm_up_s"),
        ("[[transmitter]]\nradius = 1", r"transmitter\[1\].radius is not a setting.*radius_m"),
        ("[[transmitter]]\nradius_m = 1", r"transmitter\[1\].turns is missing"),
        ("[[transmitter]]\nradius_m = -1\nturns = 1", "radius_m must be above zero"),
        ("warm_up_s = 'long'", "warm_up_s is 'long': it should be a valid number"),
        ("warm_up_s = nan", "warm_up_s is nan"),
        ("warm_up_s = true", "warm_up_s is true"),
        ("warm_up_s = 1\nWARM_UP_S = 2", "given twice"),
        ("\nwarm_up_s = 1,5", "line 2.*decimal point"),
        ('name = "C:\\Users"', "single quotes"),
        ("", "empty"),
        pytest.param("a = " + "[" * 2000 + "]" * 2000, "nested past the limit", id="deep"),
        pytest.param("a" + ".a" * 20 + " = 1", "nested past the limit", id="dotted"),
        pytest.param("#\n" * 600_000, "past the limit of 1,000,000", id="large"),
    ],
)
def test_a_bad_profile_is_refused_with_its_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=f"p.toml: .*{message}"):
        read_profile(save(tmp_path / "p.toml", text))


def test_a_table_within_a_file_is_named_in_full():
    with pytest.raises(InputError, match=r"gemd.toml: instruments.old.wait is not.*wait_s"):
        validate_settings({"path": ".", "wait": 1}, WinGemSettings, "gemd.toml", "instruments.old")


@given(st.data())
def test_a_damaged_file_gives_a_profile_or_a_message(tmp_path, data):
    text = VERSION_1.read_text()
    start = data.draw(st.integers(0, len(text)))
    damaged = text[:start] + data.draw(st.text('[]{}="-.,\n0a', max_size=3)) + text[start + 2 :]
    try:
        outcome = read_profile(save(tmp_path / "p.toml", damaged)).nominal_current_a > 0
    except InputError as error:
        outcome = "p.toml" in str(error)
    assert outcome
