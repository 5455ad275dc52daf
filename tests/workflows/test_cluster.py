import csv
import json
import os
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import pytest

from gemd.errors import LinkError
from gemd.files.survey_table import write_survey_table
from gemd.workflows import cluster
from gemd.workflows.batch import Job
from gemd.workflows.outcome_cache import OutcomeCache
from tests.support import gemd, shared
from tests.targets.known import survey_over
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
