"""How a GPS receiver behaves on the wire. No I/O and no clock."""

from datetime import datetime

from firmware_protocol.gps_sentences import encode_epoch


class SimulatedGps:
    """It takes no commands, and sends RMC and GGA for each epoch."""

    baud = 9600

    def measure(
        self,
        utc: datetime,
        latitude_deg: float,
        longitude_deg: float,
        altitude_m: float = 0.0,
        quality: int = 4,
    ) -> bytes:
        """``quality`` is GGA's code: 0 for no fix, 1 for a plain one, 4 for fixed RTK."""
        return encode_epoch(utc, latitude_deg, longitude_deg, altitude_m, quality)
