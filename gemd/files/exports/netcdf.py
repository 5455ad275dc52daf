"""netCDF-4, with units, and the readings as [frame][receiver][frequency] or [frame][pair][gate]."""

import json
import re
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

import numpy as np

from gemd.errors import InputError, StorageError
from gemd.files.channels import is_channel
from gemd.files.columns import plain_names, receivers_to_write, survey_columns
from gemd.files.gated.channels import is_gate
from gemd.files.output import atomic_path
from gemd.files.profile import profile_to_dict, setup_to_dict
from gemd.files.tables.header import column_key
from gemd.files.tables.text import AnyPath
from gemd.records import AXES, Column, Survey
from gemd.version import __version__

if TYPE_CHECKING:
    from netCDF4 import Dataset

_READINGS = ("frame", "receiver", "frequency_hz")
_OWN_NAMES = (*_READINGS, "i_ppm", "q_ppm", "null_i_ppm", "null_q_ppm")
_GATES = ("frame", "pair", "gate")
_OWN_GATE_NAMES = (*_GATES, "gates_mv", "gate_s")
_UNIT_BY_ENDING = {
    "latitude_deg": "degrees_north",
    "longitude_deg": "degrees_east",
    "_deg": "degree",
    "_hz": "Hz",
    "_ppm": "ppm",
    "_ms": "ms",
    "_mv": "mV",
    "_nt": "nT",
    "_m": "m",
    "_s": "s",
    "current_a": "A",
    "battery_v": "V",
}


def write_netcdf(
    path: AnyPath,
    survey: Survey,
    inputs: Iterable[AnyPath] = (),
    progress: Callable[[float], None] | None = None,
) -> None:
    try:
        from netCDF4 import Dataset
    except ImportError:
        raise InputError(
            f"{path}: writing netCDF needs an extra that is not installed. "
            "Run pip install '.[netcdf]' in gemd's folder, or export to .csv or .xyz."
        ) from None
    is_gated = survey.gates_mv is not None
    is_reading, own_names = (is_gate, _OWN_GATE_NAMES) if is_gated else (is_channel, _OWN_NAMES)
    columns = {n: c for n, c in survey_columns(survey).items() if not is_reading(column_key(n))}
    names = plain_names([*own_names, *columns])[len(own_names) :]
    try:
        with atomic_path(path, inputs) as partial, Dataset(partial, "w") as dataset:
            _describe(dataset, survey)
            (_add_gates if is_gated else _add_readings)(dataset, survey)
            for done, (name, original) in enumerate(zip(names, columns, strict=True), 1):
                _add(dataset, name, ("frame",), columns[original], original)
                if progress:
                    progress(done / len(names))
    except RuntimeError as error:
        raise StorageError(f"{path}: cannot be written: {error}. Check the free space.") from None


def _describe(dataset: "Dataset", survey: Survey) -> None:
    dataset.title = survey.name.encode("utf-8", "replace").decode()
    dataset.source = f"gemd {__version__}"
    dataset.setup = json.dumps(setup_to_dict(survey.setup))
    dataset.notes = json.dumps(survey.notes)
    if survey.profile:
        dataset.profile = json.dumps(profile_to_dict(survey.profile))


def _add_readings(dataset: "Dataset", survey: Survey) -> None:
    receivers, tones = receivers_to_write(survey), np.argsort(survey.frequencies_hz)
    for name, size in zip(_READINGS, (len(survey), len(receivers), len(tones)), strict=True):
        dataset.createDimension(name, size)
    _add(dataset, "receiver", ("receiver",), np.array(receivers), "receiver axis")
    _add(dataset, "frequency_hz", ("frequency_hz",), survey.frequencies_hz[tones], "frequency")
    for prefix, values in (("", survey.response_ppm), ("null_", survey.null_ppm)):
        if values is not None:
            written = values[:, [AXES.index(axis) for axis in receivers]][..., tones]
            title = "null taken off the " if prefix else ""
            _add(dataset, f"{prefix}i_ppm", _READINGS, written.real, f"{title}in-phase response")
            _add(dataset, f"{prefix}q_ppm", _READINGS, written.imag, f"{title}quadrature response")


def _add_gates(dataset: "Dataset", survey: Survey) -> None:
    assert survey.gates_mv is not None
    for name, size in zip(_GATES, survey.gates_mv.shape, strict=True):
        dataset.createDimension(name, size)
    _add(dataset, "gates_mv", _GATES, survey.gates_mv, "response in each time gate")
    if survey.profile:
        _add(dataset, "gate_s", ("gate",), np.array(survey.profile.gates_s), "time of the gate")


def _add(
    dataset: "Dataset", name: str, dimensions: tuple[str, ...], values: Column, title: str
) -> None:
    if values.dtype.kind in "OU":
        text = dataset.createVariable(name, str, dimensions)
        text[:], text.long_name = values.astype(object), title
        return
    numbers = dataset.createVariable(name, "f8", dimensions, fill_value=np.nan)
    numbers[:], numbers.long_name = values, title
    bracketed = re.search(r"[(\[]([^)\]]+)[)\]]$", title)
    by_ending = (unit for end, unit in _UNIT_BY_ENDING.items() if name.lower().endswith(end))
    if unit := bracketed[1] if bracketed else next(by_ending, None):
        numbers.units = unit
