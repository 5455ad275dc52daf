"""Messages for the page: JSON text, with frames packed as float32 so that an hour stays small."""

import base64
import json
import math
from collections.abc import Iterable

import numpy as np

from gemd.records import Flag
from gemd.stream.messages import Message

FRAMES_PER_MESSAGE = 500

_USUAL_STEP_S = 0.1
_UNKNOWN = (None, None, None)


def encode(kind: str, **fields: object) -> str:
    return json.dumps(_plain({"type": kind, **fields}), separators=(",", ":"))


def encode_frames(rows: Iterable[bytes], behind: bool) -> str:
    """``behind`` says that newer frames are waiting, so these must not be shown as live."""
    return encode("frames", rows=base64.b64encode(b"".join(rows)).decode(), behind=behind)


def _plain(value: object) -> object:
    """A consumer may publish NaN or bytes, and JSON has neither."""
    match value:
        case dict():
            return {str(key): _plain(item) for key, item in value.items()}
        case list() | tuple():
            return [_plain(item) for item in value]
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
        values = [
            len(frame["frequencies_hz"]),
            self._elapsed_s,
            *(frame["position_m"] or _UNKNOWN),
            *(frame["angles_deg"] or _UNKNOWN),
            max(frame["sigma_m"]) if frame["sigma_m"] else None,
            int(Flag.from_labels(frame["flags"])),
            *frame["frequencies_hz"],
            *(value for receiver in (*frame["i_ppm"], *frame["q_ppm"]) for value in receiver),
        ]
        with np.errstate(over="ignore"):
            return np.array(values, float).astype("<f4").tobytes()


def _step_s(earlier: Message, later: Message) -> float:
    """By the head's clock or, where that was reset, by the computer's."""
    for clock in ("device_time_s", "unix_time_s"):
        if None not in (earlier[clock], later[clock]) and later[clock] > earlier[clock]:
            return float(later[clock] - earlier[clock])
    return _USUAL_STEP_S
