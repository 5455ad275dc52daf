"""Frames as the stream carries them."""

import math

import numpy as np

from gemd import geodesy
from gemd.records import Fix, Flag, Floats, Frame, Georeference, Pose
from gemd.stream.messages import Message, known

_FIX_KEYS = ("utc", "latitude_deg", "longitude_deg", "quality", "altitude_m")


def frame_to_message(
    frame: Frame, survey_id: str | None, georeference: Georeference | None = None
) -> Message:
    pose, gps = frame.pose, frame.gps
    gates = {} if frame.gates_mv is None else {"gates_mv": _nested(frame.gates_mv)}
    return {
        "seq": frame.seq,
        "survey": survey_id,
        "device_time_s": known(frame.device_time_s),
        "unix_time_s": frame.unix_time_s and known(frame.unix_time_s),
        "frequencies_hz": frame.frequencies_hz,
        "i_ppm": _nested(frame.response_ppm.real),
        "q_ppm": _nested(frame.response_ppm.imag),
        "position_m": pose and pose.position_m,
        "quaternion": pose and _quaternion(pose),
        "angles_deg": pose and (pose.yaw_deg, pose.pitch_deg, pose.roll_deg),
        "sigma_m": pose and pose.sigma_m,
        "geo": pose and georeference and geodesy.place(georeference, *pose.position_m[:2]),
        "gps": gps and {"kind": "fix", **{key: getattr(gps, key) for key in _FIX_KEYS}},
        "flags": frame.flags.labels,
        "extras": {
            name: known(value) if isinstance(value, float) else value
            for name, value in frame.extras.items()
        },
        **gates,
    }


def frame_from_message(message: Message) -> Frame:
    pose = None
    if position := message["position_m"]:
        sigma = message["sigma_m"]
        pose = Pose(tuple(position), sigma and tuple(sigma), *message["angles_deg"])
    gps, time_s = message["gps"], message["device_time_s"]
    return Frame(
        message["seq"],
        math.nan if time_s is None else time_s,
        message["unix_time_s"],
        tuple(message["frequencies_hz"]),
        np.array(message["i_ppm"], float) + 1j * np.array(message["q_ppm"], float),
        pose,
        gps and Fix(math.nan, **{key: gps[key] for key in _FIX_KEYS}),
        Flag.from_labels(message["flags"]),
        message["extras"],
        np.array(message["gates_mv"], float) if "gates_mv" in message else None,
    )


def _nested(values: Floats) -> list[list[float | None]]:
    rows = values.tolist()
    return [row if math.isfinite(sum(row)) else [known(value) for value in row] for row in rows]


def _quaternion(pose: Pose) -> tuple[float, float, float, float] | None:
    if pose.yaw_deg is None or pose.pitch_deg is None or pose.roll_deg is None:
        return None
    halves = [math.radians(angle) / 2 for angle in (pose.yaw_deg, pose.pitch_deg, pose.roll_deg)]
    (cy, cp, cr), (sy, sp, sr) = map(math.cos, halves), map(math.sin, halves)
    return (
        cy * cp * sr - sy * sp * cr,
        cy * sp * cr + sy * cp * sr,
        sy * cp * cr - cy * sp * sr,
        cy * cp * cr + sy * sp * sr,
    )
