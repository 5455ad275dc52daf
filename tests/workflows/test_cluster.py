import csv
import json
import os
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest

from gemd.errors import LinkError
from gemd.files.library import write_library
from gemd.files.survey_table import write_survey_table
from gemd.records.library import Library
from gemd.targets.identify.matching import identify
from gemd.workflows import cluster
from gemd.workflows.batch import Job
from gemd.workflows.outcome_cache import OutcomeCache
from gemd.workflows.surveys import open_survey
from tests.support import gemd, shared
from tests.targets.known import STARTER, survey_over
from tests.workflows.test_batch import wait_for

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextmanager
def running_cluster(folder, workers):
    """In a folder where no survey's name means anything. Yields the address and the scheduler."""
    distributed = pytest.importorskip("distributed")
    with ExitStack() as stack:

        def start(role, *arguments):
            command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *LOOPBACK, *arguments]
            process = subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        scheduler = start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        for _ in range(workers):
            start("worker", "--scheduler-file", "scheduler.json", "--no-nanny", "--nthreads", "1")
        written = folder / "scheduler.json"
        wait_for(lambda: written.exists() and written.read_text().rstrip().endswith("}"))
        address = json.loads(written.read_text())["address"]
        with distributed.Client(address, timeout=120) as client:
            client.wait_for_workers(workers, timeout=120)
        yield address, scheduler


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    with running_cluster(tmp_path_factory.mktemp("cluster"), workers=2) as (address, _):
        yield address


def test_a_cluster_analyses_surveys_of_every_kind_that_only_this_host_can_read(dask, tmp_path):
    write_survey_table(tmp_path / "table.csv", survey_over("37mm"))
    write_survey_table(tmp_path / "short.csv", survey_over("37mm").select(slice(5)))
    (tmp_path / "trace").symlink_to(shared("traces/near"))
    (tmp_path / "old").symlink_to(shared("legacy"))
    old = "old/3_gem3d.survey.GEM.ID02.csv"
    options = ["--library", shared("library.csv"), "-o", "dig.csv", "--cache", "cache"]
    surveys = ["table.csv", "trace", old, "short.csv"]
    gemd("diglist", *surveys, *options, "--scheduler", dask, cwd=tmp_path)
    rows = {row["survey"]: row for row in csv.DictReader((tmp_path / "dig.csv").open())}
    assert [rows[survey]["decision"] for survey in surveys] == ["dig"] * 3 + ["cannot-analyse"]
    assert (rows["table.csv"]["match"], rows["trace"]["match"]) == ("37mm", "81mm")
    assert "too few rows" in rows["short.csv"]["reason"]


def analyses_made(address):
    with pytest.importorskip("distributed").Client(address, timeout=120) as client:
        return client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)


def test_a_cluster_analyses_a_walk_with_time_gates_and_an_item_with_a_near_field(dask, tmp_path):
    strip = open_survey(shared("em61/array-morning.csv"), profile="em61-array")
    surveys = {"walk": strip.select(slice(-300, None)), "shell": survey_over("hollow-81mm")}
    library = Library((STARTER["hollow-81mm"],))
    assert library["hollow-81mm"].near_field
    job = Job(OutcomeCache(tmp_path), read=surveys.get, library=library)
    found = {each.path: each.outcome for each in cluster.run_on_cluster(job, [*surveys], dask)}

    seeds = np.genfromtxt(shared("em61/seeds.csv"), delimiter=",", names=True)
    seeds_m = np.column_stack([seeds["TrueX"], seeds["TrueY"]])
    walked_m = np.array([target.position_m[:2] for target in found["walk"].targets])
    assert np.linalg.norm(walked_m[:, None] - seeds_m, axis=2).min() < 0.25
    shell = found["shell"].targets[0]
    assert identify(shell, library).match.item.name == "hollow-81mm"
    assert shell.nose  # Only a near field tells the ends apart.


def test_a_cluster_trains_a_classifier_buries_items_and_lists_with_that_classifier(dask, tmp_path):
    def run(*arguments):
        options = "--library", "site.csv", "--cache", "cache", "--scheduler", dask, "--json"
        return json.loads(gemd(*arguments, *options, cwd=tmp_path, timeout=300).stdout)

    write_library(tmp_path / "site.csv", Library((STARTER["37mm"],)))
    rows, dug = ["survey,hazard,x_m,y_m"], [f"{number}.csv" for number in range(5)]
    for seed, item in enumerate(["scrap"] * 3 + ["37mm"] * 2):
        write_survey_table(tmp_path / dug[seed], survey_over(item, seed))
        rows.append(f"{dug[seed]},{'no' if item == 'scrap' else 'yes'},0.05,1.55")
    write_survey_table(tmp_path / "bare.csv", survey_over(None, 9))
    (tmp_path / "results.csv").write_text("\n".join(rows))

    before = analyses_made(dask)
    trained = run("train", *dug, "bare.csv", "--truth", "results.csv", "-o", "site.classifier")
    using = "--classifier", "site.classifier"
    (buried,) = run("bury", "bare.csv", "--depth", 0.12, "--trials", 1, *using)["items"]
    run("diglist", *dug, *using, "-o", "digs.csv")
    assert trained["buried"]
    assert analyses_made(dask) - before >= len(dug) + 1 + trained["buried"] + 1
    assert buried["dug_to_m"] == 0.12
    assert "the classifier puts the chance" in (tmp_path / "digs.csv").read_text("utf-8")


def test_workers_with_another_gemd_are_refused(dask, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "code_fingerprint", os.getpid)
    with pytest.raises(LinkError, match="Install this release on every worker"):
        list(cluster.run_on_cluster(Job(OutcomeCache(tmp_path)), ["a.csv"], dask))


def test_a_scheduler_that_dies_ends_the_batch_with_one_message(tmp_path):
    surveys = [f"{number}.csv" for number in range(40)]
    write_survey_table(tmp_path / "table.csv", survey_over("37mm"))
    for name in surveys:
        (tmp_path / name).hardlink_to(tmp_path / "table.csv")
    with running_cluster(tmp_path, workers=1) as (address, scheduler), ThreadPoolExecutor() as pool:
        options = ["--library", "starter", "-o", "dig.csv", "--cache", ".", "--scheduler", address]
        batch = pool.submit(gemd, "diglist", *surveys, *options, cwd=tmp_path, ok=False)
        wait_for(lambda: batch.done() or list(tmp_path.glob("outcome*")))
        scheduler.kill()
        (message,) = batch.result().stderr.splitlines()
    assert "the scheduler went away" in message
    assert not (tmp_path / "dig.csv").exists()


def test_an_absent_scheduler_is_named(tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "_CONNECT_S", 0.2)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(LinkError, match=f"{address}: no Dask scheduler answers"):
            list(cluster.run_on_cluster(Job(OutcomeCache(tmp_path)), ["a.csv"], address))
