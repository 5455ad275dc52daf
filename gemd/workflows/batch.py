"""Analyse many surveys on every core. One that fails costs only its own result."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import dataclass, replace
from multiprocessing.connection import Connection, wait

from gemd.errors import GemdError, LinkError
from gemd.records import Survey
from gemd.records.library import Library
from gemd.targets.diglist.origin import Origin
from gemd.targets.diglist.outcome import Outcome
from gemd.workflows.outcome_cache import OutcomeCache, survey_key
from gemd.workflows.surveys import open_survey

_CRASHED = "its analysis was killed, perhaps for lack of memory. Try again with --jobs 1."


@dataclass(frozen=True)
class Analysed:
    """``resumed`` means that an earlier run did the work. ``kept`` means that a later one can."""

    path: str
    outcome: Outcome
    resumed: bool = False
    kept: bool = True


@dataclass(frozen=True)
class Job:
    """Read a survey on this host, and hand it to ``analyse`` unless its outcome is known."""

    cache: OutcomeCache
    analyse: Callable[[Survey, Library | None], Outcome] = Outcome.of
    read: Callable[[str], Survey] = open_survey
    library: Library | None = None

    def __call__(self, path: str) -> Analysed:
        failed = Outcome()
        try:
            survey = self.read(path)
            failed = Outcome(survey.setup, notes=survey.notes, origin=Origin.of(survey))
            key = survey_key(survey, self.library)
            known = self.cache.load(key)
            outcome = known or self.analyse(survey, self.library)
        except LinkError:
            raise
        # Even a fault of our own must not cost the rest of a site's surveys.
        except Exception as error:
            cause = str(error) if isinstance(error, GemdError | OSError) else f"{error!r}"
            return Analysed(path, replace(failed, doubt=cause))
        kept = known is not None or self.cache.store(key, outcome)
        outcome = replace(outcome, notes=(*survey.notes, *outcome.notes), origin=failed.origin)
        return Analysed(path, outcome, known is not None, kept)


def run_here(job: Job, paths: Sequence[str], jobs: int | None = None) -> Iterator[Analysed]:
    """Yield each survey as it is done."""
    workers = min(jobs or _cores(), len(paths))
    if workers <= 1:
        yield from map(job, paths)
        return
    waiting = dict.fromkeys(paths)
    while waiting:
        try:
            with _pool(workers) as pool:
                for analysed in run_on(pool, job, list(waiting)):
                    del waiting[analysed.path]
                    yield analysed
        except BrokenProcessPool:
            # Any of the surveys that were under way may have killed its process: try each alone.
            for path in list(waiting)[:workers]:
                del waiting[path]
                yield _run_alone(job, path)


def run_on(executor: Executor, job: Job, paths: Sequence[str]) -> Iterator[Analysed]:
    for future in as_completed([executor.submit(job, path) for path in paths]):
        yield future.result()


def _run_alone(job: Job, path: str) -> Analysed:
    try:
        with _pool(1) as pool:
            return pool.submit(job, path).result()
    except BrokenProcessPool:
        return Analysed(path, Outcome(doubt=_CRASHED))


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def _pool(workers: int) -> Iterator[ProcessPoolExecutor]:
    """Its workers end as soon as the block is left, or this process dies, even in mid-survey."""
    # A fork would copy the progress bar's thread in mid-stroke.
    context = multiprocessing.get_context("spawn")
    theirs, ours = context.Pipe(duplex=False)
    with theirs, ProcessPoolExecutor(workers, context, _end_when_closed, (theirs,)) as pool, ours:
        yield pool


def _end_when_closed(tether: Connection) -> None:
    def watch() -> None:
        wait([tether])
        os._exit(0)

    # Ctrl-C reaches the whole process group, and is the parent's to handle.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
