"""Each instrument fault, and a trial that gives it to a running daemon and then cures it."""

import math
import random
import re
import signal
import threading
import time
from collections.abc import Callable
from contextlib import contextmanager
from dataclasses import dataclass

from gemd.stream.client import Client
from simulators.faults import parse_fault
from simulators.survey import SimulatedSurvey

# Not the configured ones, so that restoring them takes the daemon's memory of a command.
TONES_HZ, RATE_HZ = [90.0, 1170.0, 30030.0], 20.0
_PATIENCE_S = 30.0
_SUSPEND_S, _STARVED_TURN_S, _STARVED_FOR_S = 1.5, 0.03, 8.0


def _no_frame(frame):
    return False


def _no_position(frame):
    return frame["position_m"] is None


def _no_heading(frame):
    return frame["quaternion"] is None


def _no_fix(frame):
    return frame["gps"] is None


def _no_x_receiver(frame):
    return [row[0] is None for row in frame["i_ppm"]] == [True, False, False]


@dataclass(frozen=True)
class Case:
    """``cause`` is what the event must say. Frames measured over ``grace_s`` into the fault must
    own up to it, as ``unknown`` judges. A fault ``from_start`` is there as a survey begins."""

    spec: str
    cause: str
    unknown: Callable | None = None
    grace_s: float = 0.3
    told_by: str | None = None
    from_start: bool = False

    @property
    def instrument(self):
        return self.spec.partition(":")[0]


_GONE = "plug"
# The navigator predicts across a short gap, with a growing sigma.
COAST_S = 0.6
# A warning of noise stands for some seconds, so those for one instrument are kept apart.
CASES = (
    Case("head:flip=0.01", "damaged"),
    Case("head:echo", "echoes"),
    Case("head:battery", "battery is low"),
    Case("beacon:double", "twice"),
    Case("beacon:drop", "connection .* dropped", _no_position, COAST_S),
    Case("beacon:silent", "silent", _no_position, COAST_S),
    Case("beacon:bluez-restart", "BlueZ", _no_position, COAST_S),
    Case("head:junk", "junk"),
    Case("head:unplug", _GONE, _no_frame),
    Case("head:silent", "silent", _no_frame),
    Case("head:baud", "baud rate", _no_frame),
    Case("head:board-silent=2", "Board 2 .* silent", _no_x_receiver),
    Case("head:board-reboot=3", "Board 3 .* restarted"),
    Case("head:reboot", "restarted"),
    Case("beacon:reboot", "restarted"),
    Case("compass:flip=0.01", "damaged"),
    Case("compass:unplug", _GONE, _no_heading, 1.5),
    Case("compass:silent", "silent", _no_heading, 1.5),
    Case("compass:baud", "baud rate", _no_heading, 1.5),
    Case("gps:flip=0.01", "damaged"),
    Case("gps:unplug", _GONE, _no_fix),
    Case("gps:silent", "silent", _no_fix, 2.0),
    Case("gps:baud", "baud rate", _no_fix, 2.0),
    Case("gps:no-fix", "no position", _no_fix, 0.6),
)
# These show only in the readings, and most leave a warning that stands until the next survey.
NAVIGATION_CASES = (
    Case("beacon:frozen", "beacon is frozen", _no_position, COAST_S, "navigation"),
    Case("compass:frozen", "compass is frozen", _no_heading, 2.0, "navigation"),
    Case("compass:step", "compass is disturbed|heading stepped", told_by="navigation"),
    Case("beacon:slide", "beam has moved", told_by="navigation"),
    Case("beacon:gain", "gain of cube|out of calibration", told_by="navigation", from_start=True),
)
COMPUTER_CASES = (
    Case("computer:suspend", "did not let gemd run"),
    Case("computer:starve", "did not let gemd run|overloaded"),
)


@dataclass(frozen=True)
class Trial:
    """Times are on the monotonic clock. ``during`` holds the frames measured past the grace."""

    began_s: float
    told_s: float
    cured_s: float
    recovered_s: float
    during: list


class Computer:
    """Gives a process the computer's faults by stopping it: once for long, or again and again."""

    def __init__(self, process):
        self._process = process
        self._cured = threading.Event()

    def fault(self, spec):
        self._cured.clear()
        self._thread = threading.Thread(target=self._afflict, args=(spec.endswith("starve"),))
        self._thread.start()

    def cure(self, spec):
        self._cured.set()
        self._thread.join()

    def _afflict(self, again):
        chance = random.Random(0)
        self._stop_for(chance.uniform(0.05, 1.0) if again else _SUSPEND_S)
        while again and not self._cured.wait(_STARVED_TURN_S):
            self._stop_for(chance.uniform(0.05, 1.0))

    def _stop_for(self, seconds):
        self._process.send_signal(signal.SIGSTOP)
        try:
            time.sleep(seconds)
        finally:
            self._process.send_signal(signal.SIGCONT)


class Observer:
    """Keeps every message with its time of arrival."""

    def __init__(self, survey, client):
        self.survey, self.client = survey, client
        self.heard = []

    def wait(self, topic, wanted, since_s, what):
        """The arrival time and body of the first wanted message."""
        deadline_s, seen = time.monotonic() + _PATIENCE_S, 0
        while time.monotonic() < deadline_s:
            for arrived_s, its_topic, body in self.heard[seen:]:
                if arrived_s >= since_s and its_topic == topic and wanted(body):
                    return arrived_s, body
            seen = len(self.heard)
            if received := self.client.receive(0.1):
                self.heard.append((time.monotonic(), *received))
        said = [body["message"] for at_s, t, body in self.heard if t == "event" and at_s > since_s]
        raise TimeoutError(f"Waited in vain for {what}. The daemon said: {said}")

    def whole_frame(self, since_s):
        """When a frame came that was measured after ``since_s``, and lacks nothing."""
        return self.wait(
            "frame", lambda f: _measured_s(f) > since_s and _is_whole(f), since_s, "a whole frame"
        )[0]

    def try_fault(self, case):
        of_computer = case.instrument == "computer"
        simulator = Computer(self.survey.daemon) if of_computer else self.survey.simulator
        self._await_calm(case)
        began_s = time.monotonic()
        simulator.fault(case.spec)
        if case.from_start:
            self.client.command("start")
        holds_s = time.monotonic() + case.grace_s
        try:
            told_s, _ = self.wait("event", lambda e: _names(e, case), began_s, repr(case.cause))
            if case.unknown:
                self._hold(case, holds_s)
            elif case.spec == "computer:starve":
                self.wait("frame", lambda _: True, began_s + _STARVED_FOR_S, "frames to go on")
        finally:
            ended_s = time.monotonic()
            simulator.cure(case.spec)
        if of_computer:
            ended_s = time.monotonic()
        elif boot_s := parse_fault(case.spec).duration_s:
            ended_s = min(ended_s, began_s + boot_s)
        recovered_s = self.whole_frame(ended_s)
        frames = (body for _, topic, body in self.heard if topic == "frame")
        during = [frame for frame in frames if holds_s < _measured_s(frame) < ended_s - 0.3]
        return Trial(began_s, told_s, ended_s, recovered_s, during)

    def warnings(self, since_s, until_s=math.inf):
        return [
            body
            for at_s, topic, body in self.heard
            if topic == "event" and since_s <= at_s <= until_s and body["severity"] != "info"
        ]

    def sweep(self, seconds):
        """Wait for whole frames, and then for this much more of them."""
        self.whole_frame(self.whole_frame(time.monotonic()) + seconds)

    def _await_calm(self, case):
        """An event is not repeated while an earlier one like it stands."""
        now_s = time.monotonic()
        self.whole_frame(now_s)
        while any(_names(a, case) for a in self.client.command("status")["status"]["alarms"]):
            assert time.monotonic() < now_s + _PATIENCE_S, "an alarm outlasts its fault"
            self.whole_frame(time.monotonic() + 0.3)

    def _hold(self, case, from_s):
        """Keep the fault until frames have had to do without, or the watchdog has acted."""
        if case.unknown is _no_frame:
            simulator = self.survey.simulator
            self.wait(
                "status", lambda _: simulator.state()["watchdog_tripped"], from_s, "the watchdog"
            )
        else:
            self.wait("frame", lambda f: _measured_s(f) > from_s + 0.45, from_s, "frames to go on")


def _names(event, case):
    return event["source"] == (case.told_by or case.instrument) and re.search(
        case.cause, event["message"]
    )


def _measured_s(frame):
    return frame["unix_time_s"] - (time.time() - time.monotonic())


def _is_whole(frame):
    parts = [
        frame["position_m"],
        frame["quaternion"],
        frame["gps"],
        *(r[0] for r in frame["i_ppm"]),
    ]
    return None not in parts and frame["frequencies_hz"] == TONES_HZ


@contextmanager
def observed_survey(folder, *options):
    with (
        SimulatedSurvey(folder, *options) as survey,
        Client(survey.endpoint, timeout_s=_PATIENCE_S) as client,
    ):
        yield Observer(survey, client)


def retune(observer):
    observer.wait("frame", lambda frame: True, 0, "the first frame")
    observer.client.command("tones", tones_hz=TONES_HZ, rate_hz=RATE_HZ)
