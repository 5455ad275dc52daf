"""The survey so far, in bounded memory."""

from collections.abc import Sequence

import numpy as np

from gemd.records import Flag, Frame, Null, Profile, Setup, Survey, apply_nulls

# A cued sweep is thinned to this. A walk visits each place once, and keeps an hour or more.
_MAX_ROWS = 1500
_MAX_ROWS_OF_A_WALK = 50_000
_KEPT_SHARE = 0.87
_CELL_M = 0.05
_BEAM_MOVED = "the beam moved during the survey, so its positions are not all in one frame"


class SurveyBuffer:
    """When full, it thins the places visited most, so that idling costs no coverage."""

    def __init__(self) -> None:
        self.changes = 0
        self._frames: dict[int, Frame] = {}
        self._capacity = _MAX_ROWS
        self._random = np.random.default_rng(0)
        self._doubts: tuple[str, ...] = ()

    def add(self, frame: Frame) -> None:
        if Flag.BEAM_MOVED in frame.flags and not self._doubts:
            self._doubts, self.changes = (_BEAM_MOVED,), self.changes + 1
        if frame.pose:
            self._frames[frame.seq] = frame
            self.changes += 1
            if len(self._frames) > self._capacity:
                self._thin()

    def _thin(self) -> None:
        frames = list(self._frames.values())
        frames = [frames[index] for index in self._random.permutation(len(frames))]
        visits: dict[tuple[int, ...], int] = {}

        def visit_number(frame: Frame) -> int:
            cell = tuple(round(value / _CELL_M) for value in frame.pose_row[:3])
            visits[cell] = visits.get(cell, 0) + 1
            return visits[cell]

        frames.sort(key=visit_number)
        places = len({cell[:2] for cell in visits})
        self._capacity = min(max(self._capacity, 3 * places // 2), _MAX_ROWS_OF_A_WALK)
        self._frames = {frame.seq: frame for frame in frames[: int(_KEPT_SHARE * self._capacity)]}

    def survey(self, nulls: Sequence[Null], profile: Profile | None, setup: Setup) -> Survey:
        """The frames in order and as measured: a null in mid-sweep would look like an anomaly."""
        frames = [apply_nulls(nulls, self._frames[seq], sign=-1) for seq in sorted(self._frames)]
        return Survey.from_frames(frames, profile=profile, setup=setup, doubts=self._doubts)
