import json
import os
import signal
import subprocess
import time
from dataclasses import replace

import psutil
import pytest

from gemd.files.survey_table import write_survey_table
from gemd.records import GEM3D, Georeference, Setup
from gemd.targets.diglist.outcome import Outcome
from gemd.workflows import outcome_cache
from gemd.workflows.batch import Job, run_here
from gemd.workflows.outcome_cache import OutcomeCache, survey_key
from gemd.workflows.plain import to_plain
from tests.support import BIN
from tests.targets.known import STARTER, survey_over, with_gains

SETUP = Setup(georeference=Georeference(52, 9.5, 70), anomaly="A1")
SHELL = survey_over("81mm", setup=SETUP, position_m=(0.05, 1.55, -0.4))


def wait_for(condition):
    deadline_s = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline_s
        time.sleep(0.02)


def fragile(survey, _library):
    if survey.name == "fatal":
        os.kill(os.getpid(), signal.SIGKILL)
    return Outcome(notes=(survey.name,))


def test_an_outcome_comes_back_from_the_cache_whole(tmp_path):
    outcome, cache = Outcome.of(SHELL), OutcomeCache(tmp_path)
    assert outcome.nsms[0].match(STARTER) == "81mm"
    assert outcome.nsms[0].match(STARTER.without("81mm")) is None
    assert cache.store("key", outcome)
    assert to_plain(cache.load("key")) == to_plain(outcome)
    (entry,) = tmp_path.iterdir()
    for damage in (entry.read_text()[:99], "[]", json.dumps({"setup": {}})):
        entry.write_text(damage)
        assert cache.load("key") is None


def test_any_change_to_a_survey_its_library_or_gemd_changes_the_key(monkeypatch):
    surveys = [
        SHELL,
        with_gains(SHELL, (1, 1, 1.0001)),
        replace(SHELL, flags=SHELL.flags + 1),
        replace(SHELL, setup=replace(SETUP, ground_z_m=-0.11)),
        replace(SHELL, profile=replace(GEM3D, nominal_current_a=9.0)),
    ]
    libraries = [STARTER, STARTER.without("81mm")]
    keys = {*map(survey_key, surveys), *(survey_key(SHELL, each) for each in libraries)}
    assert survey_key(with_gains(SHELL, (1, 1, 1))) in keys
    monkeypatch.setattr(outcome_cache, "code_fingerprint", lambda: "another release")
    assert len(keys | {survey_key(SHELL)}) == len(surveys) + len(libraries) + 1


def test_old_entries_are_forgotten_and_nothing_else(tmp_path):
    cache = OutcomeCache(tmp_path)
    cache.store("a" * 64, Outcome())
    (tmp_path / "outcome-of-monday.json").touch()
    for path in tmp_path.iterdir():
        os.utime(path, (0, 0))
    cache.store("b" * 64, Outcome())
    cache.forget_old()
    assert (cache.load("a" * 64), len(list(tmp_path.iterdir()))) == (None, 2)


def test_a_failed_analysis_keeps_the_set_up_and_a_blocked_cache_keeps_the_result(tmp_path):
    path = tmp_path / "a.csv"
    write_survey_table(path, SHELL.select(slice(5)))
    short = Job(OutcomeCache(tmp_path))(str(path)).outcome
    assert (short.setup, "too few rows" in short.doubt) == (SETUP, True)
    assert "ZeroDivision" in Job(OutcomeCache(tmp_path), lambda *_: 1 / 0)(path).outcome.doubt
    done = Job(OutcomeCache(path / "cache"), fragile)(str(path))
    assert (done.outcome.notes, done.kept) == (("a",), False)


def test_a_survey_that_kills_its_process_costs_no_other(tmp_path):
    paths = [str(tmp_path / name) for name in ("fatal", "a", "b")]
    for path in paths:
        write_survey_table(path, SHELL.select(slice(5)))
    done = run_here(Job(OutcomeCache(tmp_path), fragile), paths, jobs=2)
    doubts = {each.path: each.outcome.doubt for each in done}
    assert "killed" in doubts.pop(paths[0])
    assert doubts == dict.fromkeys(paths[1:])


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_an_interrupted_batch_leaves_no_worker_and_no_list_and_resumes(tmp_path, how):
    write_survey_table(tmp_path / "quick.csv", survey_over(None))
    write_survey_table(tmp_path / "slow.csv", SHELL)
    job = Job(OutcomeCache(tmp_path / "cache"), fragile, library=STARTER)
    job(str(tmp_path / "slow.csv"))
    # A pipe in place of its cache entry holds a worker for as long as the test needs.
    (held,) = (tmp_path / "cache").iterdir()
    held.unlink()
    os.mkfifo(held)
    command = [BIN / "gemd", "diglist", "quick.csv", "slow.csv", "--library", "starter"]
    command += ["-o", "dig.csv", "--cache", "cache", "--jobs", "2"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as batch:
        try:
            wait_for(lambda: len(list(tmp_path.glob("cache/outcome*"))) == 2)
            workers = psutil.Process(batch.pid).children()
            batch.send_signal(how)
            assert "Traceback" not in batch.communicate(timeout=60)[1]
        finally:
            batch.kill()
    wait_for(lambda: not any(each.is_running() and each.status() != "zombie" for each in workers))
    assert not (tmp_path / "dig.csv").exists()
    assert job(str(tmp_path / "quick.csv")).resumed
