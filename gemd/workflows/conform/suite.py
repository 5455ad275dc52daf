"""Which checks a configuration gets, and running them in time."""

import asyncio
import signal
import time
from collections.abc import Awaitable, Callable, Iterator, Mapping, Sequence
from contextlib import AsyncExitStack
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path

from firmware_protocol import bus
from gemd.daemon.config import Instrument, load_config
from gemd.drivers.beacon import BeaconSettings
from gemd.drivers.compass import CompassSettings
from gemd.drivers.head import HeadSettings
from gemd.errors import GemdError, InputError
from gemd.workflows.conform import accessories, head, requests, streams
from gemd.workflows.conform.accessories import Listener
from gemd.workflows.conform.head import HeadTester
from gemd.workflows.conform.streams import Stream
from gemd.workflows.conform.tester import CheckError, Tester, Timing

# Leaves time to start up and to switch off within half a minute.
_TIME_LIMIT_S = 25.0
_STREAM_S = 1.5
_STREAM_READINGS = 4
_PROBE_EVERY_S = 0.1

_REQUESTS = (
    requests.identity,
    requests.addressing,
    requests.turns,
    requests.status,
    requests.clock,
    requests.unknown_request,
    requests.damaged_frame,
    requests.junk_recovery,
)
_HEAD_OFF = (head.configure, head.malformed_request)
_HEAD_ON = (
    head.bad_settings,
    head.transmit_on,
    head.transmit_off,
    head.tone_change,
    head.watchdog,
    head.keep_alive,
)
_STREAMS = (streams.values, streams.sequence, streams.timestamps)
_HEAD_STREAMS = (*_STREAMS, streams.rate, streams.jitter, streams.synchrony)


@dataclass(frozen=True)
class Result:
    name: str
    passed: bool
    detail: str
    seconds: float


@dataclass(frozen=True)
class _Check:
    name: str
    subject: Tester | Listener
    run: Callable[[], Awaitable[str]]
    transmits: bool = False


class Suite:
    """``only`` holds names of checks, which may have wildcards. With none, every check runs."""

    def __init__(self, instruments: Mapping[str, Instrument], only: Sequence[str] = ()) -> None:
        self._head: HeadTester | None = None
        self._testers: list[Tester] = []
        self._streams: dict[Tester, Stream] | None = None
        self._unopened: dict[Tester | Listener, GemdError] = {}
        checks = [check for each in instruments.values() for check in self._checks_of(each)]
        for pattern in only:
            if not any(fnmatchcase(check.name, pattern) for check in checks):
                names = ", ".join(check.name for check in checks)
                raise InputError(f"There is no check called {pattern}. Choose from {names}.")
        chosen = [c for c in checks if not only or any(fnmatchcase(c.name, p) for p in only)]
        # Listeners go last, having searched for their instruments all the while.
        self._checks = sorted(chosen, key=lambda c: (isinstance(c.subject, Listener), c.transmits))

    @property
    def transmits(self) -> bool:
        return self._head is not None and any(check.transmits for check in self._checks)

    def run_to_the_end(self) -> list[Result]:
        """SIGTERM interrupts this as Ctrl-C does, so that both switch the transmitter off."""
        signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
        return asyncio.run(self.run())

    async def run(self) -> list[Result]:
        """However this ends, the transmitter is told to stop."""
        deadline_s = asyncio.get_running_loop().time() + _TIME_LIMIT_S
        subjects = {check.subject for check in self._checks}
        if self._head and self.transmits:
            subjects.add(self._head)
        async with AsyncExitStack() as stack:
            for subject in subjects:
                stack.push_async_callback(subject.close)
            await asyncio.gather(*map(self._open, subjects))
            return [await self._judge(check, deadline_s) for check in self._checks]

    def _checks_of(self, instrument: Instrument) -> Iterator[_Check]:
        def name(function: Callable[..., object]) -> str:
            return f"{instrument.name}-{function.__name__.replace('_', '-')}"

        settings = instrument.settings
        if not isinstance(settings, HeadSettings | BeaconSettings):
            listener = Listener(instrument)
            heading = [accessories.heading] if isinstance(settings, CompassSettings) else []
            for listen in (accessories.answers, *heading):
                yield _Check(name(listen), listener, partial(listen, listener))
            return
        tester = (
            HeadTester(settings)
            if isinstance(settings, HeadSettings)
            else Tester(settings, [bus.BEACON])
        )
        self._testers.append(tester)
        for ask in _REQUESTS:
            yield _Check(name(ask), tester, partial(ask, tester))
        if isinstance(tester, HeadTester):
            self._head = tester
            for command in _HEAD_OFF + _HEAD_ON:
                yield _Check(name(command), tester, partial(command, tester), command in _HEAD_ON)
        for judge in _HEAD_STREAMS if tester is self._head else _STREAMS:
            yield _Check(name(judge), tester, partial(self._judge_stream, judge, tester), True)

    async def _open(self, subject: Tester | Listener) -> None:
        try:
            await subject.open()
        except GemdError as error:
            self._unopened[subject] = error

    async def _judge(self, check: _Check, deadline_s: float) -> Result:
        started_s = time.monotonic()
        passed = False
        try:
            if error := self._unopened.get(check.subject):
                raise error
            if asyncio.get_running_loop().time() >= deadline_s:
                raise TimeoutError
            async with asyncio.timeout_at(deadline_s):
                detail, passed = await check.run(), True
        except TimeoutError:
            detail = "earlier checks used up the time: run this one with --only"
        except GemdError as error:
            detail = str(error)
        return Result(check.name, passed, detail, round(time.monotonic() - started_s, 3))

    async def _judge_stream(self, judge: Callable[[Stream], str], tester: Tester) -> str:
        if self._streams is None:
            self._streams = {}
            self._streams = await self._record()
        if tester not in self._streams:
            raise CheckError("no samples could be recorded: see the first failure")
        return judge(self._streams[tester])

    async def _record(self) -> dict[Tester, Stream]:
        """One spell of transmitting serves every check of samples, the beacon's too."""
        timings: dict[Tester, list[Timing]] = {each: [] for each in self._testers if each.present}
        head = self._head if self._head in timings else None
        seconds = max(_STREAM_S, (_STREAM_READINGS + 1) * head.period_s if head else 0)
        async with head.transmitting() if head else AsyncExitStack():
            for tester in timings:
                tester.samples.clear()
            for _ in range(round(seconds / _PROBE_EVERY_S)):
                for tester, found in timings.items():
                    found.append(await tester.probe())
                await asyncio.sleep(_PROBE_EVERY_S)
        return {
            tester: Stream(tester, found, head.period_s if head and tester is head else None)
            for tester, found in timings.items()
        }


def load_suite(config_path: Path, only: Sequence[str]) -> Suite:
    config = load_config(config_path)
    config.export_dbus_address()
    return Suite(config.instruments, only)
