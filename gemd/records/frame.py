"""One EM reading with the pose that it was taken at."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from gemd.records.arrays import Complexes, Floats
from gemd.records.flags import NO_FLAGS, Flag
from gemd.records.readings import NO_POSE_ROW, Fix, Pose


@dataclass(frozen=True, slots=True, eq=False)
class Frame:
    """``response_ppm`` is I + iQ as [receiver x, y, z][tone], nulled, with NaN for unknown.

    A time-domain instrument has no tones, and gives ``gates_mv`` as [pair][gate].
    """

    seq: int
    device_time_s: float
    unix_time_s: float | None
    frequencies_hz: tuple[float, ...]
    response_ppm: Complexes
    pose: Pose | None = None
    gps: Fix | None = None
    flags: Flag = NO_FLAGS
    extras: dict[str, float | str] = field(default_factory=dict)
    gates_mv: Floats | None = None

    @property
    def pose_row(self) -> Sequence[float]:
        return self.pose.to_row() if self.pose else NO_POSE_ROW
