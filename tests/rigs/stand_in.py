"""A daemon's real sockets with a scripted instrument behind them, to put the head anywhere."""

import asyncio
import threading
import time
from contextlib import closing
from dataclasses import asdict

import numpy as np

from gemd.errors import RefusedError
from gemd.files.profile import profile_to_dict
from gemd.records import DEFAULT_TONES_HZ, GEM3D, Event, Flag, Frame, Pose
from gemd.stream.access import StreamSettings
from gemd.stream.frames import frame_to_message
from gemd.stream.server import Server

HERE = {"latitude_deg": 52.0, "longitude_deg": 9.5}

_PAGE_FRAMES = 500


def pose(x_m=0.0, y_m=1.5, z_m=0.0, yaw_deg=90.0, sigma_m=0.002):
    return Pose((x_m, y_m, z_m), (sigma_m,) * 3, yaw_deg, 0.0, 0.0)


def response(ppm):
    return np.full((3, len(DEFAULT_TONES_HZ)), ppm * 1j)


class StandIn:
    """While ``head`` holds the arguments of `frame`, it sends that ten times a second.

    ``status`` may be changed at will. ``commands`` are those given, and ``refusals`` map a command
    to its error, and ``replies`` to more of its answer. A ``silent`` one publishes nothing.
    Changes that are made under ``lock`` are published together.
    """

    def __init__(self):
        self.lock = threading.RLock()
        self.reset()
        self._ready = threading.Event()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._run()), daemon=True)
        self._thread.start()
        assert self._ready.wait(60)

    def reset(self):
        """Begin a new survey, with everything healthy."""
        with self.lock:
            self._reset()

    def _reset(self):
        self.head, self.silent = None, False
        self.frames, self.commands, self.refusals, self.anomalies = [], [], {}, []
        self.replies = {}
        self.survey_id = f"survey-{time.monotonic_ns()}"
        self.status = {
            "transmitting": True,
            "readings": "flowing",
            "project": {"setup": {"ground_z_m": -0.1}},
            "tones_hz": DEFAULT_TONES_HZ,
            "rate_hz": 10.0,
            "battery_v": 12.6,
            "warm_up_left_s": 0.0,
            "instruments": {"head": {"driver": "head", "up": True, "rate_hz": 10.0}},
            "navigation": {"source": "beacon", "gps": {**HERE, "sigma_m": 0.02}},
            "survey": {
                "id": self.survey_id,
                "name": self.survey_id,
                "profile": profile_to_dict(GEM3D),
                "setup": {"ground_z_m": -0.1},
                "running": True,
                "recording": True,
                "duration_s": 60.0,
                "nulls": [],
                "null": "taken",
                "lost": 0,
            },
            "disk": {"folder": "", "free_bytes": 5e10},
            "alarms": [],
            "consumers": {"targets": {"up": True}, "image": {"up": True}},
            "dropped": {"entries": 0},
        }

    def remember(self, pose, response_ppm=None, flags=()):
        """Add a frame to the history without publishing it."""
        seq = len(self.frames)
        response_ppm = response(1) if response_ppm is None else response_ppm
        flags = Flag.from_labels(flags)
        frame = Frame(seq, seq / 10, time.time(), DEFAULT_TONES_HZ, response_ppm, pose, None, flags)
        self.frames.append(frame)
        return frame_to_message(frame, self.survey_id)

    def frame(self, **head):
        with self.lock:
            self.publish("frame", self.remember(**head))

    def result(self, topic, **body):
        self.publish(topic, {"survey": self.survey_id, **body}, retain=True)

    def event(self, *arguments, **fields):
        self.publish("event", asdict(Event(*arguments, unix_time_s=time.time(), **fields)))

    def publish(self, topic, body, retain=False):
        self._loop.call_soon_threadsafe(lambda: self._server.publish(topic, body, retain=retain))

    async def _run(self):
        self._loop, self._stopping = asyncio.get_running_loop(), False
        with closing(Server(StreamSettings(publish="tcp://127.0.0.1:*"), linger_s=0)) as server:
            self._server, self.endpoint = server, server.endpoints["publish"]
            serving = asyncio.create_task(server.serve(self._answer, lambda parts: None))
            self._ready.set()
            while not self._stopping:
                with self.lock:
                    if not self.silent:
                        server.publish("status", self._status(), retain=True)
                        if head := self.head:
                            self.frame(**head)
                await asyncio.sleep(0.1)
            serving.cancel()
            await asyncio.wait([serving])

    def _status(self):
        survey = {**self.status["survey"], "frames": len(self.frames)}
        return {**self._server.describe("live"), **self.status, "survey": survey}

    async def _answer(self, request):
        if request["command"] == "history":
            start, frames = request["after"], self.frames
            page = frames[start : start + _PAGE_FRAMES]
            found = [("frame", frame_to_message(frame, self.survey_id)) for frame in page]
            more = start + _PAGE_FRAMES < len(frames)
            return {"messages": found, "next": start + _PAGE_FRAMES if more else None}
        if request["command"] == "anomalies":
            return {"anomalies": self.anomalies}
        self.commands.append(request)
        if error := self.refusals.get(request["command"]):
            raise RefusedError(error)
        return {"status": self._status(), **self.replies.get(request["command"], {})}

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self._stopping = True
        self._thread.join()
