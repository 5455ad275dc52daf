"""What a simulated instrument asks of a port."""

from abc import ABC, abstractmethod
from collections.abc import Callable

# Like a UART's, a port's buffer overflows when the host stops reading.
MAX_UNSENT_BYTES = 4_000_000


class Port(ABC):
    """``address`` is what the host's configuration names, if that is known."""

    address: str | None = None

    def __init__(self) -> None:
        self.on_bytes: Callable[[bytes], None] = lambda data: None

    @property
    @abstractmethod
    def attached(self) -> bool:
        """Whether a host is there to hear what is written."""

    @abstractmethod
    async def open(self) -> None:
        """Start serving, at launch and after each `cut`."""

    @abstractmethod
    def write(self, data: bytes) -> None:
        """Never blocks. Bytes that no host is there to hear are lost."""

    @abstractmethod
    async def cut(self, fault: str) -> None:
        """Break the link, as the named fault would."""

    async def close(self) -> None:
        await self.cut("unplug")
