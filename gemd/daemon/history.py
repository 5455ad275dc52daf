"""The survey so far, for late joiners: read back from its files, so that memory stays flat."""

import sqlite3
from functools import partial

from gemd.daemon.survey import OpenSurvey
from gemd.errors import RefusedError
from gemd.files.recording import entries, log
from gemd.records import apply_nulls
from gemd.stream.frames import frame_to_message
from gemd.stream.messages import Message
from gemd.stream.worker import Worker

_PAGE_ENTRIES = 300
_SHARE_OF_A_CORE = 0.15
_MAX_READERS = 24
# A page's place is one number: the part's index times this, and the entry's number in it.
_ENTRIES_PER_PART = 2**40


class History:
    """All readers share one thread, and a part of a core."""

    def __init__(self) -> None:
        self._worker = Worker("history", _SHARE_OF_A_CORE)
        self._readers = 0

    async def page(self, survey: OpenSurvey, after: int) -> Message:
        if self._readers >= _MAX_READERS:  # They must leave room for other commands.
            raise RefusedError(f"{_MAX_READERS} others are waiting for history. Try again shortly.")
        self._readers += 1
        try:
            return await self._worker.submit(partial(_read_page, survey, after))
        except (sqlite3.Error, OSError) as error:
            raise RefusedError(f"Cannot read {survey.recorder.path} back: {error}.") from None
        finally:
            self._readers -= 1

    def close(self) -> None:
        self._worker.close()


def _read_page(survey: OpenSurvey, after: int) -> Message:
    store = survey.recorder.store
    part, number = divmod(after, _ENTRIES_PER_PART)
    last_part = len(store.earlier_parts)
    page = []
    if part <= last_part:
        page = store.read_page(part, ("frame", "event"), number, _PAGE_ENTRIES)
    following = None
    if len(page) == _PAGE_ENTRIES:
        following = part * _ENTRIES_PER_PART + page[-1][0]
    elif part < last_part:
        following = (part + 1) * _ENTRIES_PER_PART
    found = [_message(survey, payload) for _, payload in page]
    return {"survey": survey.id, "messages": found, "next": following}


def _message(survey: OpenSurvey, payload: bytes) -> tuple[str, Message]:
    kind, body = log.unpack(payload)
    if kind == "frame":
        frame = apply_nulls(survey.nulls, entries.to_frame(body))
        body = frame_to_message(frame, survey.id, survey.georeference_at(frame.seq))
    return kind, body
