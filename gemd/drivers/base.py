"""What the daemon asks of a driver. Separate packages add instruments by subclassing these."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, Literal, TypeVar

from pydantic import BaseModel, ConfigDict

from gemd.records import GEM3D, Event, Profile, Reading, Setup, Severity

Direction = Literal["in", "out"]
Tap = Callable[[float, Direction, bytes], None]


class Settings(BaseModel):
    """An instrument's table in the configuration. A misspelt key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


SettingsT = TypeVar("SettingsT", bound=Settings)


@dataclass(frozen=True)
class Outlet:
    """Where a driver sends what it learns. Neither call blocks.

    ``tap`` takes the monotonic time, direction and content of raw bytes, for a wire capture.
    ``profile`` and ``ground_z_m`` serve a driver that works out its own poses.
    """

    emit: Callable[[Reading | Event], None]
    tap: Tap | None = None
    profile: Profile = GEM3D
    ground_z_m: Callable[[], float] = field(default=lambda: Setup().ground_z_m)


class Driver(ABC, Generic[SettingsT]):
    """One instrument. ``up`` says whether it is answering; the daemon shows it and ``details``."""

    settings_type: ClassVar[type[Settings]] = Settings
    # The kinds of measurement that it emits. If it does not say, a beacon's are waited for a while.
    emits: ClassVar[tuple[type, ...] | None] = None
    # Kinds of warning that tell of what befell one survey, and not of the instrument's state.
    passing_kinds: ClassVar[tuple[str, ...]] = ("lost-readings", "noise", "bad-row")

    def __init__(self, name: str, settings: SettingsT, outlet: Outlet) -> None:
        self.name = name
        self.settings = settings
        self.outlet = outlet
        self.up = False
        self._standing: dict[str, str] = {}

    @abstractmethod
    async def run(self) -> None:
        """Emit readings until cancelled, retrying for ever, then leave the instrument safe."""

    def details(self) -> dict[str, Any]:
        """Plain values for the status message, such as the port and counts of bad frames."""
        return {}

    def begin_survey(self) -> None:
        for kind in self.passing_kinds:
            self.clear(kind, "A new survey has begun.")

    def report(self, kind: str, message: str, severity: Severity = "alarm") -> None:
        """Tell the operator of a fault, once, however often it is seen again."""
        if self._standing.get(kind) != message:
            self._standing[kind] = message
            self.outlet.emit(Event(self.name, kind, message, severity))

    def clear(self, kind: str, message: str) -> None:
        """Say that a fault is over, if it was reported."""
        if self._standing.pop(kind, None) is not None:
            self.outlet.emit(Event(self.name, kind, message))


class Transmitter(Driver[SettingsT]):
    """A driver whose instrument transmits. It restores these values after any reconnection."""

    transmitting: bool = False
    tones_hz: tuple[float, ...]
    rate_hz: float

    @abstractmethod
    async def set_transmit(self, on: bool) -> None:
        """Return once the instrument has agreed, or raise `GemdError`.

        A failure to switch on leaves it off. A request to switch off always stands.
        """

    @abstractmethod
    async def set_tones(self, tones_hz: Sequence[float], rate_hz: float) -> None:
        """Return once the instrument has agreed, or raise `GemdError` and change nothing."""
