"""The survey so far, in bounded memory."""

from collections.abc import Sequence

import numpy as np

from gemd.records import Frame, Null, Profile, Setup, Survey, apply_nulls

_MAX_ROWS = 1500
_ROWS_AFTER_THINNING = 1300
_CELL_M = 0.05


class SurveyBuffer:
    """When full, it thins the places visited most, so that idling costs no coverage."""

    def __init__(self) -> None:
        self.changes = 0
        self._frames: dict[int, Frame] = {}
        self._random = np.random.default_rng(0)

    def add(self, frame: Frame) -> None:
        if frame.pose:
            self._frames[frame.seq] = frame
            self.changes += 1
            if len(self._frames) > _MAX_ROWS:
                self._thin()

    def _thin(self) -> None:
        frames = list(self._frames.values())
        frames = [frames[index] for index in self._random.permutation(len(frames))]
        visits: dict[tuple[int, ...], int] = {}

        def visit_number(frame: Frame) -> int:
            cell = tuple(round(value / _CELL_M) for value in frame.pose_row[:3])
            visits[cell] = visits.get(cell, 0) + 1
            return visits[cell]

        kept = sorted(frames, key=visit_number)[:_ROWS_AFTER_THINNING]
        self._frames = {frame.seq: frame for frame in kept}

    def survey(self, nulls: Sequence[Null], profile: Profile | None, setup: Setup) -> Survey:
        """The frames in order and as measured: a null in mid-sweep would look like an anomaly."""
        frames = [apply_nulls(nulls, self._frames[seq], sign=-1) for seq in sorted(self._frames)]
        return Survey.from_frames(frames, profile=profile, setup=setup)
