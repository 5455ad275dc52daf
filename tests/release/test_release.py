"""Whatever release 1.0.0 promised still holds. Additions pass; removals and renames fail."""

import json
import shutil
from pathlib import Path

import pytest

from tests.release import names, outputs

RELEASE = json.loads(Path(__file__).with_name("1.0.0.json").read_text())


@pytest.fixture
def stored(tmp_path, monkeypatch):
    shutil.copytree(outputs.STORED, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


def differences(released, present, where=""):
    """Where a released value is missing or changed. A map may have gained keys."""
    if isinstance(released, dict) and isinstance(present, dict):
        pairs = [(key, inner, present.get(key, "missing")) for key, inner in released.items()]
    elif isinstance(released, list) and isinstance(present, list | tuple):
        if len(released) != len(present):
            return [f"{where}: {len(released)} items became {len(present)}"]
        pairs = zip(range(len(released)), released, present, strict=True)
    else:
        same = present == (pytest.approx(released) if isinstance(released, float) else released)
        return [] if same else [f"{where}: {released!r} became {present!r}"]
    return [each for key, was, now in pairs for each in differences(was, now, f"{where}/{key}")]


def lost_keys(section, seen):
    lost = {name: set(RELEASE[section][name]) - outputs.key_paths(seen[name]) for name in seen}
    return {name: sorted(keys) for name, keys in lost.items() if keys}


def test_every_name_takes_the_calls_that_it_took():
    broken = {}
    for name, released in RELEASE["names"].items():
        present = names.describe(name)
        reasons = names.refused_calls(released.get("parameters", []), present.get("parameters", []))
        for kind in ("bases", "fields"):
            reasons += set(released.get(kind, ())) - set(present.get(kind, ()))
        reasons += [key for key in ("value", "async") if released.get(key) != present.get(key)]
        broken |= {name: reasons} if reasons else {}
    assert not broken


def test_every_command_takes_the_options_that_it_took():
    present = names.commands()
    assert not RELEASE["commands"].keys() - present.keys()
    reasons = {
        command: names.refused_calls(released, present[command])
        for command, released in RELEASE["commands"].items()
    }
    assert not {command: why for command, why in reasons.items() if why}


@pytest.mark.parametrize(
    ("present", "breaks"),
    [
        (["a", "b=", ":c="], False),
        (["a=", "b=", "new=", ":c=", ":newer="], False),
        (["a", "b=", "c="], False),
        (["a", "new=", "b=", ":c="], True),
        (["a", "b", ":c="], True),
        (["a", ":b=", ":c="], True),
        (["a", "b=", ":renamed="], True),
        (["a", "b=", ":c=", ":new"], True),
    ],
)
def test_only_additions_pass(present, breaks):
    assert bool(names.refused_calls(["a", "b=", ":c="], present)) == breaks


@pytest.mark.parametrize("line", RELEASE["json"], ids=lambda line: "-".join(line.split()[:2]))
def test_json_keeps_its_keys(stored, line):
    assert not lost_keys("json", {line: outputs.printed(line)})


def test_the_stream_the_simulator_and_the_viewer_keep_their_keys_and_routes(stored):
    assert not lost_keys("live_messages", outputs.live_messages())


def test_results_keep_their_keys(stored):
    assert not lost_keys("results", outputs.results())


def test_tables_gain_columns_only_at_the_end(stored):
    present = outputs.columns()
    for name, released in RELEASE["columns"].items():
        assert present[name][: len(released)] == released


def test_stored_files_hold_what_they_held(stored):
    assert not differences(RELEASE["stored_values"], outputs.stored_values())


def test_a_stored_configuration_means_what_it_meant(stored):
    assert not differences(RELEASE["configured_status"], outputs.configured_status())


def test_the_manuals_results_keep_their_members(stored):
    import gemd
    from gemd.targets.imaging import image
    from gemd.targets.locate import locate

    survey = gemd.open("survey.csv")
    findings = locate(survey)
    (target,) = findings.targets
    assert target.position_m == pytest.approx((0.1, 1.6, -0.25), abs=0.02)
    assert len(target.sigma_m) == 3
    assert target.spectra.beta_m3.shape == (3, 5)
    assert len(findings.to_dict()["targets"]) == 1
    assert image(survey).peaks[0].position_m == pytest.approx((0.1, 1.6, -0.25), abs=0.05)
