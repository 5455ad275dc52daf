"""What each kind of entry holds. docs/recordings.md lists them; a reader skips unknown kinds."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from gemd.files.profile import profile_to_dict, setup_to_dict
from gemd.files.recording.log import FORMAT_VERSION, Body, pack
from gemd.records import (
    Attitude,
    BeaconReading,
    ClockProbe,
    ClockReset,
    Complexes,
    EmReading,
    Event,
    Fix,
    FixLost,
    Flag,
    Floats,
    Frame,
    Null,
    Pose,
    Profile,
    Reading,
    Setup,
)
from gemd.version import __version__

_RESPONSE_TYPE = np.dtype("<c16")
_PLAIN_READINGS: dict[str, type[Attitude | Fix | FixLost | ClockProbe | ClockReset]] = {
    "attitude": Attitude,
    "fix": Fix,
    "fix-lost": FixLost,
    "clock-probe": ClockProbe,
    "clock-reset": ClockReset,
}
_KIND_OF = {reading_type: kind for kind, reading_type in _PLAIN_READINGS.items()}

READING_KINDS = frozenset({"beacon", *_PLAIN_READINGS})
HOUSEKEEPING = ("current_a", "battery_v", "power_line_nt")


def _fields(record: Any) -> Body:
    return {name: getattr(record, name) for name in record.__dataclass_fields__}


def header(name: str, profile: Profile | None, setup: Setup, **more: Any) -> bytes:
    return pack(
        "header",
        {
            "format_version": FORMAT_VERSION,
            "gemd_version": __version__,
            "name": name,
            "profile": profile and profile_to_dict(profile),
            "setup": setup_to_dict(setup),
            **more,
        },
    )


def configuration(table: Body) -> bytes:
    # Through JSON, because TOML has dates and msgpack has not.
    return pack("configuration", json.loads(json.dumps(table, default=str)))


def event(event: Event) -> bytes:
    return pack("event", asdict(event))


def null(null: Null) -> bytes:
    return pack("null", null.to_dict())


def reading(reading: BeaconReading | Attitude | Fix | FixLost | ClockProbe | ClockReset) -> bytes:
    body = _fields(reading)
    if isinstance(reading, BeaconReading):
        body["field_a_per_m"] = reading.field_a_per_m.tolist()
        body["saturated"] = reading.saturated.tolist()
        return pack("beacon", body)
    return pack(_KIND_OF[type(reading)], body)


def to_reading(kind: str, body: Body) -> Reading:
    if kind == "beacon":
        field, saturated = np.array(body["field_a_per_m"]), np.array(body["saturated"])
        return BeaconReading(
            body["received_s"], body["device_time_s"], field, saturated, body["gain"]
        )
    return _PLAIN_READINGS[kind](**body)


def frame(frame: Frame, source: EmReading | None, pose_row: Sequence[float] = ()) -> bytes:
    """``frame`` is not nulled. ``source`` adds what is needed to navigate it again.

    ``pose_row`` stands in for the frame's pose, and may hold a position that is only partly known.
    """
    body: Body = {
        "seq": frame.seq,
        "device_time_s": frame.device_time_s,
        "unix_time_s": frame.unix_time_s,
        "frequencies_hz": frame.frequencies_hz,
        "raw_ppm": frame.response_ppm.astype(_RESPONSE_TYPE, copy=False).tobytes(),
        "pose": pose_row or frame.pose_row,
        "flags": int(frame.flags),
    }
    if frame.gates_mv is not None:
        body["gates_mv"] = frame.gates_mv.tolist()
    if frame.gps:
        body["gps"] = _fields(frame.gps)
    if frame.extras:
        body["extras"] = frame.extras
    if source:
        body["source"] = {
            **{name: getattr(source, name) for name in ("received_s", "uptime_s", *HOUSEKEEPING)},
            "flags": int(source.flags),
            "positioned": source.pose is not None or source.gps is not None,
        }
    return pack("frame", body)


def raw_response(body: Body) -> Complexes:
    return np.frombuffer(body["raw_ppm"], _RESPONSE_TYPE).reshape(3, len(body["frequencies_hz"]))


def raw_gates(body: Body) -> Floats | None:
    return np.array(body["gates_mv"], float) if "gates_mv" in body else None


def to_frame(body: Body) -> Frame:
    return Frame(
        body["seq"],
        body["device_time_s"],
        body["unix_time_s"],
        body["frequencies_hz"],
        raw_response(body),
        Pose.from_row(body["pose"]),
        Fix(**body["gps"]) if "gps" in body else None,
        Flag(body["flags"]),
        body.get("extras", {}),
        raw_gates(body),
    )


def to_em_reading(body: Body) -> EmReading:
    frame, source = to_frame(body), body["source"]
    return EmReading(
        source["received_s"],
        frame.device_time_s,
        frame.frequencies_hz,
        frame.response_ppm,
        **{name: source[name] for name in ("uptime_s", *HOUSEKEEPING)},
        flags=Flag(source["flags"]),
        pose=frame.pose if source["positioned"] else None,
        gps=frame.gps if source["positioned"] else None,
        extras=frame.extras,
        gates_mv=frame.gates_mv,
    )
