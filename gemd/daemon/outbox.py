"""Record, then publish: messages leave in order, each frame only once it is committed."""

import asyncio
from dataclasses import dataclass, replace

from gemd.daemon.survey import OpenSurvey
from gemd.records import Flag, Frame
from gemd.stream.frames import frame_to_message
from gemd.stream.messages import Message
from gemd.stream.server import Server


@dataclass(frozen=True)
class _WaitingFrame:
    frame: Frame
    survey: OpenSurvey | None


class Outbox:
    """It stays short because a commit never keeps it waiting for more than a moment."""

    def __init__(self, server: Server) -> None:
        self._server = server
        self._waiting: list[_WaitingFrame | tuple[str, Message]] = []
        self._filled = asyncio.Event()
        self._empty = asyncio.Event()

    def put_frame(self, frame: Frame, survey: OpenSurvey | None) -> None:
        self._put(_WaitingFrame(frame, survey))

    def put(self, topic: str, body: Message) -> None:
        self._put((topic, body))

    def _put(self, item: _WaitingFrame | tuple[str, Message]) -> None:
        self._waiting.append(item)
        self._empty.clear()
        self._filled.set()

    async def drained(self) -> None:
        await self._empty.wait()

    async def run(self) -> None:
        while True:
            if not self._waiting:
                self._filled.clear()
                self._empty.set()
                await self._filled.wait()
            batch, self._waiting = self._waiting, []
            surveys = {item.survey for item in batch if isinstance(item, _WaitingFrame)}
            safe = {survey for survey in surveys if survey and await survey.recorder.commit()}
            for item in batch:
                if isinstance(item, _WaitingFrame):
                    self._publish_frame(item.frame, item.survey, recorded=item.survey in safe)
                else:
                    self._server.publish(*item, retain=item[0] == "status")

    def _publish_frame(self, frame: Frame, survey: OpenSurvey | None, recorded: bool) -> None:
        if not recorded:
            frame = replace(frame, flags=frame.flags | Flag.NOT_RECORDED)
        survey_id, place = (survey.id, survey.setup.georeference) if survey else (None, None)
        self._server.publish("frame", frame_to_message(frame, survey_id, place))
