"""Standard responses as TOML."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from gemd.errors import InputError
from gemd.files.output import write_text
from gemd.files.settings import check_version, read_toml, validate_settings
from gemd.files.tables.text import AnyPath
from gemd.records import AXES, UNKNOWN_PPM, Axis
from gemd.records.standard import Method, Standard

# Version 2 added time gates. Tones are still stored as version 1, which older releases read.
_TONES_VERSION, _VERSION = 1, 2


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


@dataclass(frozen=True)
class _StoredGates:
    """``gates_mv`` is [pair][gate]."""

    version: int
    method: Literal["static"]
    gates_mv: list[list[float]]

    def __post_init__(self) -> None:
        if len(set(map(len, self.gates_mv))) != 1 or not any(map(any, self.gates_mv)):
            raise ValueError("gates_mv is uneven or has no response: store the standard again")


def read_standard(path: Path) -> Standard:
    if not path.exists():
        raise InputError(f"{path}: there is no such standard. Make it first with --store.")
    table = read_toml(path)
    check_version(table.get("version", _VERSION), _VERSION, str(path))
    if "gates_mv" in table:
        gates = validate_settings(table, _StoredGates, str(path))
        return Standard(gates.method, np.zeros(0), np.array(gates.gates_mv, complex))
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
    stored = _tones(standard) if len(standard.frequencies_hz) else _gates(path, standard)
    write_text(path, tomli_w.dumps(asdict(stored)), inputs)


def _gates(path: Path, standard: Standard) -> _StoredGates:
    if np.isnan(standard.response).any():
        raise InputError(f"{path} was not stored, as a gate gave no reading. Mend that first.")
    gates_mv = [[float(f"{value:.5g}") for value in pair] for pair in standard.response.real]
    return _StoredGates(_VERSION, "static", gates_mv)


def _tones(standard: Standard) -> _Stored:
    channels = [
        _Channel(axis, tone_hz, float(f"{value.real:.5g}"), float(f"{value.imag:.5g}"))
        for axis, values in zip(AXES, standard.response, strict=True)
        for tone_hz, value in zip(standard.frequencies_hz.tolist(), values, strict=True)
        if np.isfinite(value)
    ]
    return _Stored(_TONES_VERSION, standard.method, channels)
