"""One page on the live survey: what it has been sent so far, and the commands that it gives."""

import asyncio
import json
import time
from collections.abc import Iterator
from contextlib import suppress

from aiohttp import WSCloseCode, WSMsgType, web

from gemd.errors import GemdError, InputError, RefusedError
from gemd.stream import messages
from gemd.stream.messages import Message
from gemd.viewer import wire
from gemd.viewer.access import ONLY_WATCHING
from gemd.viewer.backlog import Backlog
from gemd.viewer.feed import Feed

_COMMANDS = ("anomalies", "start", "stop", "transmit", "null", "mark", "static", "tones")
_COMMANDS_PER_SECOND = 5
_COMMAND_BURST = 20
_SEND_INTERVAL_S = 0.015


class Session:
    def __init__(self, socket: web.WebSocketResponse, feed: Feed, may_control: bool) -> None:
        self._socket, self._feed, self._may_control = socket, feed, may_control
        self._allowance, self._allowance_s = float(_COMMAND_BURST), time.monotonic()
        self._backlog: Backlog | None = None
        self._seq, self._event_number = -1, 0
        self._sent: dict[str, str] = {}

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            sending = tasks.create_task(self._send_news())
            async for message in self._socket:
                if message.type != WSMsgType.TEXT or not self._within_rate():
                    await self._socket.close(code=WSCloseCode.POLICY_VIOLATION, drain=False)
                    break
                # Each has its own task, so that Stop never waits behind a null.
                tasks.create_task(self._answer(message.data))
            sending.cancel()

    async def _send_news(self) -> None:
        """A stalled page blocks only this task, and later gets the newest of everything."""
        with self._feed.watch() as news, suppress(ConnectionError):
            while True:
                news.clear()
                unsent = list(self._unsent())
                for text in unsent:
                    await self._socket.send_str(text)
                await (asyncio.sleep(_SEND_INTERVAL_S) if unsent else news.wait())

    def _unsent(self) -> Iterator[str]:
        backlog = self._feed.backlog
        if backlog is not self._backlog:
            self._backlog, self._seq, self._event_number, self._sent = backlog, -1, 0, {}
            yield wire.encode("reset")
        # The report comes after the results, as it says whether they are current.
        for topic, text in {**backlog.results, "status": self._feed.report}.items():
            if text and text is not self._sent.get(topic):
                self._sent[topic] = text
                yield text
        if events := backlog.events_after(self._event_number):
            self._event_number = events[-1][0]
            yield wire.encode("events", events=[event for _, event in events])
        if frames := backlog.frames_after(self._seq):
            self._seq = frames[-1][0]
            behind = self._seq < backlog.last_seq
            yield wire.encode_frames((row for _, row in frames), behind)

    def _within_rate(self) -> bool:
        now_s = time.monotonic()
        earned = (now_s - self._allowance_s) * _COMMANDS_PER_SECOND
        self._allowance = min(self._allowance + earned, _COMMAND_BURST) - 1
        self._allowance_s = now_s
        return self._allowance >= 0

    async def _answer(self, text: str) -> None:
        number = None
        try:
            request = _parse(text)
            number = request.pop("id", None)
            self._admit(request.get("command"))
            answer = wire.encode("reply", id=number, reply=await self._feed.request(request))
        except GemdError as error:
            answer = wire.encode("reply", id=number, error=str(error))
        with suppress(ConnectionError):
            await self._socket.send_str(answer)

    def _admit(self, command: object) -> None:
        if not self._may_control:
            raise RefusedError(ONLY_WATCHING)
        if command not in _COMMANDS:
            raise InputError(f"The command must be one of: {', '.join(_COMMANDS)}.")


def _parse(text: str) -> Message:
    try:
        # Half an emoji, as a cut-off note can end with, has no UTF-8.
        mended = json.dumps(json.loads(text), ensure_ascii=False).encode(errors="replace")
        request: Message = json.loads(mended)
        messages.require_plain(request)
        messages.encode(request)
    except (ValueError, TypeError, OverflowError, RecursionError):
        raise InputError("A command is a JSON object of plain values.") from None
    return request
