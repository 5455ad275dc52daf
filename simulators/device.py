"""What the head and the beacon share: our wire protocol, from the device's side."""

from abc import abstractmethod
from collections.abc import Iterable

from firmware_protocol.framing import Parser, encode
from firmware_protocol.messages import Message, Packet, Reason, Refusal, Unreadable
from gemd.version import __version__
from simulators.defects import Firmware
from simulators.instrument import Instrument
from simulators.sources import Source
from simulators.timeline import Timeline

FIRMWARE_NAME = f"sim {__version__}"
FULL_BATTERY_V = 12.6
# Long enough ago that the instrument has warmed up.
UPTIME_AT_LAUNCH_S = 1200.0


class Device(Instrument):
    def __init__(self, source: Source, timeline: Timeline, firmware: Firmware) -> None:
        super().__init__(source, timeline)
        self._firmware = firmware
        self._parser = Parser()

    @abstractmethod
    def _answer(self, request: Packet) -> list[Packet]: ...

    def receive(self, data: bytes) -> None:
        for item in self._parser.feed(data):
            for packet in self._firmware.hear(item):
                if packet.from_host and "reboot" not in self.ailments:
                    self._say(self._answer(packet))

    def _say(self, packets: Iterable[Packet]) -> None:
        self.send(b"".join(encode(said) for one in packets for said in self._firmware.say(one)))


def refuse(request: Message) -> Refusal:
    return Refusal(request.reason if isinstance(request, Unreadable) else Reason.UNKNOWN_REQUEST)
