"""The instruments that can be asked for by name. docs/sensors.md says what is assumed of each."""

from gemd.records.arrays import Vector
from gemd.records.instrument import GEM3D, Loop, Profile, Receiver, Waveform

_EM61_COIL_M = (0.5, 1.0)
_EM61_NOMINAL_SCALE = 1500.0
_EM61_PULSE = Waveform(
    times_s=(-3.36e-3, -2.26e-3, -1.16e-3, -0.06e-3, 0.0),
    currents=(0.0, 0.44, 0.77, 1.0, 0.0),
    period_s=1 / 75,
)


def _em61(name: str, *centres_m: Vector) -> Profile:
    """EM61-MK2 coils, long side across the track, that all transmit together."""
    return Profile(
        name,
        tuple(Loop(None, 1.0, centre, _EM61_COIL_M) for centre in centres_m),
        nominal_current_a=1.0,
        receivers=tuple(
            Receiver("z", None, centre, None, _EM61_COIL_M, _EM61_NOMINAL_SCALE)
            for centre in centres_m
        ),
        gates_s=(216e-6, 366e-6, 660e-6, 1266e-6),
        waveform=_EM61_PULSE,
        height_m=0.42,
        scale_known=False,
    )


BUILT_IN_PROFILES = {
    "gem-3d+": GEM3D,
    "em61": _em61("EM61-MK2", (0.0, 0.0, 0.0)),
    "em61-array": _em61("EM61-MK2 array", (-0.43, 0.0, 0.0), (0.21, 0.61, 0.0), (0.21, -0.61, 0.0)),
}
