"""What every kind of port offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from gemd.errors import LinkError

# Takes the monotonic time at which bytes arrived, and the bytes.
Receiver = Callable[[float, bytes], None]

# An instrument that reads nothing must not fill our memory with commands.
MAX_UNSENT_BYTES = 4096


class Link(ABC):
    """One open connection. When it breaks it calls ``lost``, once, and its owner closes it."""

    # How many deliveries came twice and were dropped.
    duplicates = 0

    def __init__(self, name: str, lost: Callable[[LinkError], None]) -> None:
        self.name = name
        self._lost: Callable[[LinkError], None] | None = lost

    @abstractmethod
    def write(self, data: bytes) -> None:
        """Never blocks or raises: what cannot be sent is dropped, as on a cut wire."""

    def set_baud(self, baud: int) -> None:  # noqa: B027
        """Only a serial port has a speed to set."""

    def remember(self) -> None:  # noqa: B027
        """The right instrument has answered, so prefer this device in future."""

    def worth_reopening(self) -> bool:
        """Whether opening the port again might end a silence."""
        return True

    async def close(self) -> None:
        self._lost = None
        await self._release()

    @abstractmethod
    async def _release(self) -> None: ...

    def _break(self, message: str) -> None:
        lost, self._lost = self._lost, None
        if lost:
            lost(LinkError(message))


class Port(ABC):
    """Where an instrument is found. It can be opened again and again."""

    # What the operator should look at when an open link is silent, or carries only junk.
    silence_cure: str
    junk_cure = "Check that this is the right instrument."

    @abstractmethod
    async def open(self, receive: Receiver, lost: Callable[[LinkError], None]) -> Link:
        """Try once, or raise `LinkError` with the cause and the cure."""
