"""What the head and the beacon have in common: an identity, a battery and a clock."""

import asyncio
from typing import Any, ClassVar, Literal

from firmware_protocol.messages import (
    VERSION,
    Clock,
    GetStatus,
    Identify,
    Identity,
    Packet,
    Probe,
    Status,
)
from gemd.drivers.base import Outlet
from gemd.drivers.continuity import ClockWatch, SequenceWatch, Uptime
from gemd.drivers.exchange import Asked, ExchangeDriver
from gemd.drivers.linked import LinkSettingsT
from gemd.drivers.tally import Tally
from gemd.records import ClockProbe, ClockReset

_BURST_INTERVAL_S = 0.04
_TICKS_PER_PROBE = 2


class DeviceDriver(ExchangeDriver[LinkSettingsT]):
    """It keeps asking for the time and the status, which also feeds the head's watchdog."""

    clock: ClassVar[Literal["head", "beacon"]]
    # Extra probes after connecting or a jump, so that the navigator aligns the clock quickly.
    burst_probes: ClassVar[int]
    ticks_per_status: ClassVar[int]

    def __init__(self, name: str, settings: LinkSettingsT, outlet: Outlet) -> None:
        super().__init__(name, settings, outlet)
        self.sequences = SequenceWatch()
        self.lost = Tally(
            self,
            "lost-readings",
            "lost readings",
            f"Readings from the {name} were lost on the way. Go over that ground again.",
        )
        self.incompatible = False
        self._identities: dict[int, Identity] = {}
        self._statuses: dict[int, Status] = {}
        self._uptimes: dict[int, Uptime] = {}
        self._clock_watch = ClockWatch()
        self._burst: asyncio.TimerHandle | None = None
        self._probes_due = self._ticks = 0
        self._battery_low = False

    def on_status(self, address: int, status: Status) -> None:
        """A device has said how it is."""

    def on_restart(self, address: int) -> None:
        self.tell("restart", f"The {self.name} restarted. Check its battery if that happens again.")

    def before_clock_reset(self) -> None:
        """Release whatever was stamped by the old clock."""

    def heard(self) -> None:
        if not self.up:
            self._identities.clear()
            self._statuses.clear()
            self.post(Identify())
            self._start_burst()
        super().heard()

    def went_down(self) -> None:
        self._probes_due = 0
        if self._burst:
            self._burst.cancel()

    def tick(self) -> None:
        super().tick()
        self._ticks += 1
        if not self.up or self._ticks % _TICKS_PER_PROBE == 0:
            self.post(Probe())
        # Between the probes, so that each tick feeds the watchdog and no probe shares the line.
        if not self._statuses or self._ticks % self.ticks_per_status == 1:
            self.post(GetStatus())

    def tick_while_heard(self) -> None:
        super().tick_while_heard()
        self.lost.tick()
        if self._statuses.keys() - self._identities.keys():
            self.post(Identify())

    def on_reply(self, received_s: float, packet: Packet, asked: Asked) -> None:
        match packet.message:
            case Clock(time_s) if asked.replies == 1:
                self._on_clock(asked.sent_s, received_s, time_s)
            case Status() as status:
                self._on_uptime(
                    packet.address, Uptime(asked.sent_s, received_s, status.uptime_s), received_s
                )
                self._statuses[packet.address] = status
                self._watch_battery()
                self.on_status(packet.address, status)
            case Identity() as identity:
                self._identities[packet.address] = identity
                self._check_versions()

    def check_clock(self, received_s: float, time_s: float) -> None:
        """Call with each reading's time before emitting it, so that a jump is announced first."""
        if not self._clock_watch.sample_fits(received_s, time_s):
            self._reset_clock(received_s)
        self._clock_watch.note_sample(time_s)

    def uptime_s(self, now_s: float) -> float | None:
        return min((uptime.at(now_s) for uptime in self._uptimes.values()), default=None)

    def details(self) -> dict[str, Any]:
        batteries_v = [status.battery_v for status in self._statuses.values() if self.up]
        identities = [identity for _, identity in sorted(self._identities.items())]
        return super().details() | {
            "lost_readings": self.lost.total,
            "battery_v": min(batteries_v, default=None),
            "uptime_s": self.uptime_s(self.now_s()) if self.up else None,
            "serials": [identity.serial for identity in identities],
            "firmware": sorted({identity.firmware for identity in identities}),
        }

    def _on_clock(self, sent_s: float, received_s: float, time_s: float) -> None:
        if not self._clock_watch.probe_fits(sent_s, received_s, time_s):
            self._reset_clock(received_s)
        self._clock_watch.note_probe(sent_s, received_s, time_s)
        self.outlet.emit(ClockProbe(received_s, self.clock, sent_s, time_s))

    def _on_uptime(self, address: int, uptime: Uptime, received_s: float) -> None:
        earlier, self._uptimes[address] = self._uptimes.get(address), uptime
        if earlier and uptime.restarted_since(earlier):
            self._identities.pop(address, None)
            self.on_restart(address)
            # The other boards take their time from the first.
            if address == min(self.addresses):
                self._reset_clock(received_s)

    def _reset_clock(self, received_s: float) -> None:
        self.before_clock_reset()
        self._clock_watch.forget()
        self.sequences.last = None
        self.outlet.emit(ClockReset(received_s, self.clock))
        self._start_burst()

    def _start_burst(self) -> None:
        """A burst that is running is only made longer, so a wild clock cannot flood the bus."""
        running, self._probes_due = self._probes_due > 0, self.burst_probes
        if not running:
            self._continue_burst()

    def _continue_burst(self) -> None:
        self._probes_due = self._probes_due - 1 if self.link else 0
        self.post(Probe())
        if self._probes_due:
            loop = asyncio.get_running_loop()
            self._burst = loop.call_later(_BURST_INTERVAL_S, self._continue_burst)

    def _watch_battery(self) -> None:
        low_v = [status.battery_v for status in self._statuses.values() if status.battery_low]
        if not low_v:
            self.clear("battery", f"The {self.name}'s battery is good again.")
        elif not self._battery_low:
            message = f"The {self.name}'s battery is low ({min(low_v):.1f} V). Change or charge it."
            self.report("battery", message, "warning")
        self._battery_low = bool(low_v)

    def _check_versions(self) -> None:
        others = {identity.version for identity in self._identities.values()} - {VERSION}
        self.incompatible = bool(others)
        if others:
            self.report(
                "version",
                f"The {self.name} speaks version {max(others)} of the protocol and gemd speaks "
                f"{VERSION}, so its readings are ignored. Update gemd or the firmware.",
            )
        else:
            self.clear("version", f"The {self.name} now speaks gemd's version of the protocol.")
