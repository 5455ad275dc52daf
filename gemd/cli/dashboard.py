"""A live view of the stream: redrawn in place on a terminal, and a line a second elsewhere."""

import sys
import time
from collections.abc import Iterator
from typing import Self

from rich.console import Console
from rich.live import Live
from rich.text import Text

from gemd.cli.output import printable
from gemd.cli.status import Message, event_line, frame_line, status_lines, target_line

_LOST_AFTER_S = 2.0
_TARGETS = 10
_TERMINAL_REFRESH_S = 0.2
_PLAIN_REFRESH_S = 1.0


class Dashboard:
    def __init__(self) -> None:
        self._live = Live(console=Console(), auto_refresh=False) if sys.stdout.isatty() else None
        self._latest: dict[str, Message] = {}
        self._heard_s = self._frame_s = self._drawn_s = time.monotonic()
        self._last_line = ""
        self._missed_frames = 0

    def __enter__(self) -> Self:
        if self._live:
            self._live.start()
        return self

    def __exit__(self, *exception: object) -> None:
        if self._live:
            self._live.stop()

    def take(self, topic: str, body: Message) -> None:
        self._heard_s = time.monotonic()
        if topic == "event":
            print(printable(event_line(body)), flush=True)
        elif topic == "frame":
            self._frame_s = self._heard_s
            if previous := self._latest.get("frame"):
                self._missed_frames += max(0, body["seq"] - previous["seq"] - 1)
        self._latest[topic] = body
        self.refresh()

    def refresh(self) -> None:
        now_s = time.monotonic()
        if now_s - self._drawn_s < (_TERMINAL_REFRESH_S if self._live else _PLAIN_REFRESH_S):
            return
        self._drawn_s = now_s
        if self._live:
            self._live.update(Text(printable("\n".join(self._lines(True)))), refresh=True)
        elif (line := " | ".join(self._lines(False))) != self._last_line:
            self._last_line = line
            print(printable(line), flush=True)

    def _lines(self, in_full: bool) -> Iterator[str]:
        now_s, status = time.monotonic(), self._latest.get("status")
        if status is None or now_s - self._heard_s > _LOST_AFTER_S:
            yield "No word from the daemon. Waiting for it."
            return
        moving = "frame" in self._latest and now_s - self._frame_s < _LOST_AFTER_S
        if in_full or not moving:
            yield from status_lines(status)
        label = "{:<12} {}" if in_full else "{} {}"
        if moving:
            yield label.format("frame", frame_line(self._latest["frame"]))
        if self._missed_frames:
            yield label.format("missed", f"{self._missed_frames} frames, by this view only")
        results = self._latest.get("targets")
        if results and status["survey"] and results["survey"] == status["survey"]["id"]:
            if not status["consumers"].get("targets", {}).get("up", True):
                yield label.format("targets", "out of date")
                return
            targets = results["targets"]
            yield from (label.format("target", target_line(each)) for each in targets[:_TARGETS])
            if len(targets) > _TARGETS:
                yield label.format("targets", f"and {len(targets) - _TARGETS} more")
            if verdict := results.get("verdict"):
                yield label.format("verdict", verdict["summary"])
