"""Standard responses as TOML."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from gemd.errors import InputError
from gemd.files.output import write_text
from gemd.files.settings import check_version, read_toml, validate_settings
from gemd.files.tables.text import AnyPath
from gemd.records import AXES, UNKNOWN_PPM, Axis
from gemd.records.standard import Method, Standard

_VERSION = 1


@dataclass(frozen=True)
class _Channel:
    receiver: Axis
    frequency_hz: float
    real: float
    imag: float


@dataclass(frozen=True)
class _Stored:
    version: int
    method: Method
    channels: list[_Channel]

    def __post_init__(self) -> None:
        if not any(channel.real or channel.imag for channel in self.channels):
            raise ValueError("no channel has a response: store the standard again")


def read_standard(path: Path) -> Standard:
    if not path.exists():
        raise InputError(f"{path}: there is no such standard. Make it first with --store.")
    table = read_toml(path)
    check_version(table.get("version", _VERSION), _VERSION, str(path))
    stored = validate_settings(table, _Stored, str(path))
    tones_hz = sorted({channel.frequency_hz for channel in stored.channels})
    response = np.full((len(AXES), len(tones_hz)), UNKNOWN_PPM)
    for channel in stored.channels:
        place = AXES.index(channel.receiver), tones_hz.index(channel.frequency_hz)
        response[place] = complex(channel.real, channel.imag)
    return Standard(stored.method, np.array(tones_hz), response)


def write_standard(path: Path, standard: Standard, inputs: Iterable[AnyPath] = ()) -> None:
    import tomli_w

    # Stored again by a slip of the hand, a faulty instrument would pass from then on.
    if path.exists():
        raise InputError(f"{path} exists, and a standard is never overwritten. Give a new name.")
    channels = [
        _Channel(axis, tone_hz, float(f"{value.real:.5g}"), float(f"{value.imag:.5g}"))
        for axis, values in zip(AXES, standard.response, strict=True)
        for tone_hz, value in zip(standard.frequencies_hz.tolist(), values, strict=True)
        if np.isfinite(value)
    ]
    write_text(path, tomli_w.dumps(asdict(_Stored(_VERSION, standard.method, channels))), inputs)
