"""Record, then publish: messages leave in order, each only once it is committed."""

import time
from collections import deque
from typing import NamedTuple

from gemd.daemon.recorder import Recorder
from gemd.records import Flag
from gemd.stream.messages import Message
from gemd.stream.server import Server

_STATUS_PATIENCE_S = 0.1


class _Waiting(NamedTuple):
    topic: str
    body: Message
    recorder: Recorder | None
    entry: int
    since_s: float


class Outbox:
    """It stays short, because a disk that keeps it waiting for long counts as failed."""

    def __init__(self, server: Server) -> None:
        self._server = server
        self._waiting: deque[_Waiting] = deque()

    def put(self, topic: str, body: Message, recorder: Recorder | None = None) -> None:
        """Publish once the ``recorder`` has written all that it has been given, or has failed."""
        entry = recorder.commit() if recorder else 0
        self._waiting.append(_Waiting(topic, body, recorder, entry, time.monotonic()))
        self.release()

    def put_status(self, status: Message) -> None:
        """In its turn, unless a slow disk would then make the daemon seem dead."""
        waiting = self._waiting
        if waiting and time.monotonic() - waiting[0].since_s > _STATUS_PATIENCE_S:
            self._waiting = deque(each for each in waiting if each.topic != "status")
            self._server.publish("status", status, retain=True)
        else:
            self.put("status", status)

    def release(self, at_once: bool = False) -> None:
        while self._waiting:
            topic, body, recorder, entry, _ = self._waiting[0]
            recorded = recorder is not None and recorder.written >= entry
            if recorder and not (recorded or recorder.fault or at_once):
                return
            self._waiting.popleft()
            if topic == "frame" and not recorded:
                body["flags"] = [*body["flags"], *Flag.NOT_RECORDED.labels]
            self._server.publish(topic, body, retain=topic == "status")
