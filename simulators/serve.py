"""gemd-sim's life: get ready, take commands, and stop when it is time."""

import asyncio
import os
import threading
from collections.abc import Callable
from contextlib import suppress

from gemd.errors import InputError
from gemd.host.process import on_stop, take_input
from simulators.bench import Bench, Plan, Report, open_bench
from simulators.faults import parse_fault

# Time for the host to read a trace's last rows before the ports close.
_LINGER_S = 1.0
_LONGEST_COMMAND = 200


async def serve(
    plan: Plan,
    report: Report,
    on_ready: Callable[[Bench], None],
    seconds: float | None,
    control: bool,
) -> None:
    stopped, loop = asyncio.Event(), asyncio.get_running_loop()
    on_stop(lambda: loop.is_closed() or loop.call_soon_threadsafe(stopped.set))
    async with open_bench(plan, report) as bench:
        on_ready(bench)
        report({"event": "ready", "ports": bench.ports()})
        endings = [stopped.wait(), _run_out(bench, plan.source.end_s, seconds, report)]
        if control:
            endings.append(_obey_commands(bench, report))
        tasks = [asyncio.create_task(ending) for ending in endings]
        done, pending = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        for task in pending:
            task.cancel()
        for task in done:
            task.result()


async def _run_out(
    bench: Bench, end_s: float | None, seconds: float | None, report: Report
) -> None:
    """Return after ``seconds`` of survey, or of waiting for one, or else at a trace's end."""
    timeline = bench.timeline
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds) as limit:
            await timeline.started.wait()
            if seconds is not None:
                limit.reschedule(timeline.monotonic_s(timeline.start_s + seconds))
            if end_s is not None:
                await timeline.reach(end_s)
                report({"event": "trace-ended", "time_s": end_s})
            if end_s is None or seconds is not None:
                await asyncio.Future()
            await asyncio.sleep(_LINGER_S)


async def _obey_commands(bench: Bench, report: Report) -> None:
    """Answer each line of standard input with the state, or an error, until it closes."""
    lines: asyncio.Queue[bytes] = asyncio.Queue()
    reader = (asyncio.get_running_loop(), lines)
    threading.Thread(target=_read_lines, args=reader, daemon=True).start()
    while line := await lines.get():
        try:
            await _obey(bench, line[:_LONGEST_COMMAND].decode(errors="replace"))
        except InputError as error:
            report({"event": "error", "message": str(error)})
        else:
            report({"event": "state", **bench.state()})


def _read_lines(loop: asyncio.AbstractEventLoop, lines: asyncio.Queue[bytes]) -> None:
    """A thread can read any kind of file, and unbuffered it holds no lock at exit."""
    with suppress(RuntimeError):
        with suppress(OSError), os.fdopen(take_input(), "rb", 0) as stdin:
            for line in stdin:
                loop.call_soon_threadsafe(lines.put_nowait, line)
        loop.call_soon_threadsafe(lines.put_nowait, b"")


async def _obey(bench: Bench, line: str) -> None:
    match line.split():
        case ["fault", spec]:
            await bench.schedule(parse_fault(spec), from_now=True)
        case ["cure", spec]:
            await bench.cure(parse_fault(spec))
        case ["state"] | []:
            pass
        case _:
            raise InputError(f"cannot read {line.strip()!r}: write fault SPEC, cure SPEC or state")
