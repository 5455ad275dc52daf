"""The beacon: two coil cubes that sense the transmitter's field."""

import math

import numpy as np

from firmware_protocol import bus
from firmware_protocol.messages import BeaconSample, Packet
from gemd.drivers.device import DeviceDriver
from gemd.drivers.linked import Baud, LinkSettings
from gemd.records import BeaconReading


class BeaconSettings(LinkSettings):
    baud: Baud = bus.BEACON_BAUD


class Beacon(DeviceDriver[BeaconSettings]):
    settings_type = BeaconSettings
    emits = (BeaconReading,)
    addresses = (bus.BEACON,)
    clock = "beacon"
    # Only the quickest trips say much. Over Bluetooth the best of 75 each way is within about 1 ms.
    burst_probes = 75
    ticks_per_status = 4

    def on_stream(self, received_s: float, packet: Packet) -> None:
        sample = packet.message
        if not isinstance(sample, BeaconSample) or self.incompatible:
            return
        self.check_clock(received_s, sample.time_s)
        if packet.sequence == self.sequences.last:
            return
        self.lost.add(self.sequences.missed_before(packet.sequence))
        field = np.array(sample.field_a_per_m).reshape(2, 3)
        saturated = np.array(sample.saturated).reshape(2, 3)
        if math.isnan(sum(sample.field_a_per_m)):
            # An unknown channel is as useless as a saturated one.
            saturated |= np.isnan(field)
        self.outlet.emit(BeaconReading(received_s, sample.time_s, field, saturated, sample.gain))
