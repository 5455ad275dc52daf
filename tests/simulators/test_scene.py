from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gemd.errors import InputError
from gemd.files.library import starter_library, write_library
from simulators.cable import at_half_baud
from simulators.faults import Fault, parse_fault
from simulators.scene import Buried, read_scene
from simulators.world import World


def test_version_1_is_read():
    scene = read_scene(Path(__file__).with_name("scene-v1.toml"))
    assert scene.objects == (Buried("37mm", (-0.2, 1.7, -0.3), (0, 1, 0), 0.12),)
    assert (scene.seed, scene.faults) == (12, ("gps:no-fix@3+2",))
    assert (scene.sweep.heights_m, scene.site.slope_deg) == ((0.1,), (2, 0))


def test_a_library_is_found_beside_the_scene(tmp_path):
    write_library(tmp_path / "ours.csv", starter_library().without("81mm"))
    path = tmp_path / "scene.toml"
    path.write_text('library = "ours.csv"\n[[objects]]\nitem = "81mm"\nposition_m = [0, 2, -1]')
    with pytest.raises(InputError, match=r"ours\.csv has no item '81mm'"):
        World(read_scene(path))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "is empty"),
        ("version = 2\nnew_key = 1", "version 2"),
        ("[sweep]\nline = 3", "Did you mean lines"),
        ("[sweep]\nspeed_m_per_s = 0", "speed_m_per_s must be from"),
        ("[sweep]\nheights_m = []", "heights_m"),
        ('[[objects]]\nitem = "37mm"\nposition_m = [0, 1, 0.3]', "above the ground"),
        ('[[objects]]\nitem = "37mm"\nposition_m = [0, 1, -1]\naxis = [0, 0, 0]', "direction"),
        ('faults = ["head:melt"]', "no fault 'melt'"),
    ],
)
def test_a_wrong_scene_is_refused_by_name(tmp_path, text, words):
    path = tmp_path / "scene.toml"
    path.write_text(text)
    with pytest.raises(InputError, match=rf"scene\.toml.*{words}"):
        read_scene(path)


@pytest.mark.parametrize(
    ("spec", "fault"),
    [
        ("head:unplug", Fault("head", "unplug")),
        ("gps:flip=0.1@2.5+3", Fault("gps", "flip", 0.1, 2.5, 3)),
        ("head:board-silent+1", Fault("head", "board-silent", 2, None, 1)),
        ("beacon:reboot@0", Fault("beacon", "reboot", None, 0, 0.3)),
    ],
)
def test_a_fault_is_read(spec, fault):
    assert parse_fault(spec) == fault


@pytest.mark.parametrize(
    "spec",
    ["unplug", "foot:unplug", "gps:drop", "head:junk=1", "head:board-silent=1.5", "gps:flip=2"],
)
def test_a_wrong_fault_is_refused(spec):
    with pytest.raises(InputError):
        parse_fault(spec)


@given(st.sampled_from(["head:flip", "gps:junk", "head:", ""]), st.text("=@+.019e-: \n"))
def test_any_text_is_a_fault_or_a_plain_error(start, rest):
    try:
        fault = parse_fault(start + rest)
    except InputError:
        return
    assert start.startswith(f"{fault.instrument}:{fault.kind}")


def test_the_wrong_baud_rate_halves_and_garbles():
    heard = at_half_baud(b"$GPGGA,123519,4807.038,N" * 10)
    assert 100 <= len(heard) <= 120
    assert b"GP" not in heard
