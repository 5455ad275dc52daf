"""Messages for the page: JSON text, with frames packed as float32 so that an hour stays small."""

import base64
import json
import math
from collections.abc import Iterable
from itertools import chain
from typing import Any

import numpy as np

from gemd.records import Flag
from gemd.stream.messages import Message

FRAMES_PER_MESSAGE = 500

_USUAL_STEP_S = 0.1
_UNKNOWN = (None, None, None)


def encode(kind: str, **fields: object) -> str:
    return json.dumps(plain({"type": kind, **fields}), separators=(",", ":"))


def encode_frames(rows: Iterable[bytes], behind: bool) -> str:
    """``behind`` says that newer frames are waiting, so these must not be shown as live."""
    return encode("frames", rows=base64.b64encode(b"".join(rows)).decode(), behind=behind)


def plain(value: object) -> Any:
    """A consumer may publish NaN or bytes, and JSON has neither."""
    match value:
        case dict():
            return {str(key): plain(item) for key, item in value.items()}
        case list() | tuple():
            return [plain(item) for item in value]
        case float():
            return value if math.isfinite(value) else None
        case _:
            return value if isinstance(value, str | int) else None


class FramePacker:
    """Packs one survey's frames, in order, as static/model/frame.js reads them."""

    def __init__(self) -> None:
        self._elapsed_s = 0.0
        self._last: Message | None = None

    def pack(self, frame: Message) -> bytes:
        self._elapsed_s += _step_s(self._last, frame) if self._last else 0.0
        self._last = frame
        count, readings = _readings(frame)
        position_m = frame["position_m"] or _UNKNOWN
        values = [
            count,
            self._elapsed_s,
            *position_m,
            (frame["angles_deg"] or _UNKNOWN)[0],
            *map(_lost_to_float32, position_m[:2]),
            max(frame["sigma_m"]) if frame["sigma_m"] else None,
            int(Flag.from_labels(frame["flags"])),
            *readings,
        ]
        with np.errstate(over="ignore"):
            return np.array(values, float).astype("<f4").tobytes()


def _readings(frame: Message) -> tuple[int, list[float | None]]:
    """The count of tones, or minus that of gates, and the values that follow the header."""
    if pairs := frame.get("gates_mv"):
        return -len(pairs[0]), [len(pairs), *chain(*pairs)]
    tones_hz = frame["frequencies_hz"]
    return len(tones_hz), [*tones_hz, *chain(*frame["i_ppm"], *frame["q_ppm"])]


def _lost_to_float32(metres: float | None) -> float | None:
    """Alone, a float32 holds a UTM northing only to 0.5 m."""
    with np.errstate(over="ignore"):
        return metres and metres - float(np.float32(metres))


def _step_s(earlier: Message, later: Message) -> float:
    """By the head's clock or, where that was reset, by the computer's."""
    for clock in ("device_time_s", "unix_time_s"):
        if None not in (earlier[clock], later[clock]) and later[clock] > earlier[clock]:
            return float(later[clock] - earlier[clock])
    return _USUAL_STEP_S
