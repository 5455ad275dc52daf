"""The survey so far. Every page reads it at its own pace, so none needs a queue."""

from bisect import bisect_right
from operator import itemgetter

from gemd.stream.messages import Message
from gemd.viewer.freshness import Freshness
from gemd.viewer.results import RESULT_TOPICS, encode_result
from gemd.viewer.wire import FRAMES_PER_MESSAGE, FramePacker

MAX_FRAMES = 120_000

_MAX_EVENTS = 2000


class Backlog:
    """Frames and events may be offered twice, as history and live: each is kept once."""

    def __init__(self, survey_id: str | None) -> None:
        self.survey_id = survey_id
        self.last_seq = -1
        self.results: dict[str, str] = {}
        self.freshness = {topic: Freshness() for topic in RESULT_TOPICS}
        self._packer = FramePacker()
        self._frames: list[tuple[int, bytes]] = []
        self._events: dict[tuple[object, ...], tuple[int, Message]] = {}
        self._event_count = 0

    def add(self, topic: str, body: Message) -> None:
        if topic == "event":
            self._add_event(body)
        elif body["survey"] == self.survey_id and body["seq"] > self.last_seq:
            self._add_frame(body)

    def add_result(self, topic: str, body: Message) -> None:
        self.results[topic] = encode_result(topic, body)
        self.freshness[topic].take_result(body)

    def _add_frame(self, frame: Message) -> None:
        self.last_seq = frame["seq"]
        self._frames.append((self.last_seq, self._packer.pack(frame)))
        if len(self._frames) > MAX_FRAMES:
            del self._frames[1 : MAX_FRAMES // 2 : 2]

    def _add_event(self, event: Message) -> None:
        key = tuple(event[name] for name in ("unix_time_s", "device_time_s", "source", "message"))
        if key not in self._events:
            self._event_count += 1
            self._events[key] = self._event_count, event
        if len(self._events) > _MAX_EVENTS:
            del self._events[next(iter(self._events))]

    def frames_after(self, seq: int) -> list[tuple[int, bytes]]:
        """The next message's worth of packed frames, each with its ``seq``."""
        start = bisect_right(self._frames, seq, key=itemgetter(0))
        return self._frames[start : start + FRAMES_PER_MESSAGE]

    def events_after(self, number: int) -> list[tuple[int, Message]]:
        if number == self._event_count:
            return []
        return [numbered for numbered in self._events.values() if numbered[0] > number]
