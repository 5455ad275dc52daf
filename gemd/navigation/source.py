"""What the navigator asks of anything that positions the head."""

from typing import Any, Protocol

from gemd.navigation.compass import Bearings, RecentBearings
from gemd.records import EmReading, Pose, Setup


class PoseSource(Protocol):
    """The navigator chooses one by the kinds of reading that arrive, whoever sends them."""

    @property
    def compass_disturbed(self) -> bool:
        """Whether the source's own readings contradict the compass."""

    def new_setup(self, setup: Setup, bearings: RecentBearings) -> None:
        """Begin a survey. ``bearings`` will hold the compass's trusted readings."""

    def add_compass(self, reading: Bearings, magnetic: bool) -> None: ...

    def has_passed(self, time_s: float) -> bool:
        """Whether waiting would add nothing to a pose at this time."""

    def locate(
        self, reading: EmReading, time_s: float, clock_sigma_s: float
    ) -> tuple[Pose | None, int]:
        """The pose at which a reading was measured, and its flag bits."""

    def cure(self, bits: int) -> str | None:
        """What to do about frames with no pose, if poses were to be expected."""

    def status(self) -> dict[str, Any]: ...
