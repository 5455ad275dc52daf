"""Run a batch on a Dask cluster. Surveys are read here and sent as arrays: no disk is shared."""

import logging
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any

from gemd.errors import AnalysisError, InputError, LinkError
from gemd.records import Survey
from gemd.records.library import Library
from gemd.targets.diglist.outcome import Outcome
from gemd.workflows.batch import Analysed, Job, run_on
from gemd.workflows.outcome_cache import code_fingerprint

_CONNECT_S = 10
_FIRST_WORKER_S = 60
# Enough surveys are under way to keep every worker busy, but never a whole site in memory.
_MAX_UNDER_WAY = 256


def run_on_cluster(job: Job, paths: Sequence[str], address: str) -> Iterator[Analysed]:
    """Yield each survey as it is done."""
    with _connect(address) as client:
        _check_workers(client, address)
        under_way = min(2 * sum(client.nthreads().values()), _MAX_UNDER_WAY)
        remote = replace(job, analyse=partial(_analyse_remotely, client, address))
        threads = ThreadPoolExecutor(under_way)
        try:
            yield from run_on(threads, remote, paths)
        finally:
            # Those that wait for a result are freed when the client closes.
            threads.shutdown(wait=False, cancel_futures=True)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. In gemd's source folder, run: pip install '.[dask]'"
        ) from None
    # Dask logs a traceback for each failure that we report in a sentence.
    for name in ("distributed", "distributed.client", "tornado", "asyncio"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    connect: Any = Client
    try:
        return connect(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise LinkError(
            f"{address}: no Dask scheduler answers ({error}). "
            "Start `dask scheduler`, and give the address that it prints."
        ) from None


def _check_workers(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=_FIRST_WORKER_S)
    except TimeoutError:
        raise LinkError(
            f"{address}: the scheduler has no workers. Start `dask worker {address}`."
        ) from None
    answers = client.run(code_fingerprint, on_error="return")
    if others := [worker for worker, answer in answers.items() if answer != code_fingerprint()]:
        raise _other_gemd(", ".join(others))


def _other_gemd(worker: str) -> LinkError:
    return LinkError(
        f"{worker}: the worker has no gemd, or another one. "
        "Install this release on every worker, and restart them."
    )


def _analyse_remotely(
    client: Any, address: str, survey: Survey, library: Library | None
) -> Outcome:
    from distributed import KilledWorker

    try:
        future = client.submit(_analyse_on_worker, survey, library, code_fingerprint(), pure=False)
        outcome: Outcome = future.result()
    except KilledWorker:
        raise AnalysisError("its analysis killed the workers that tried it.") from None
    except (CancelledError, OSError, RuntimeError) as error:
        if _is_connected(client) and not isinstance(error, CancelledError):
            raise
        raise LinkError(
            f"{address}: the scheduler went away. Run the command again to carry on."
        ) from None
    return outcome


def _is_connected(client: Any) -> bool:
    comm = client.scheduler_comm
    return client.status == "running" and comm is not None and not comm.closed()


def _analyse_on_worker(survey: Survey, library: Library | None, fingerprint: str) -> Outcome:
    # A worker may have joined since the others were checked.
    if code_fingerprint() != fingerprint:
        raise _other_gemd("a worker that joined late")
    return Outcome.of(survey, library)
