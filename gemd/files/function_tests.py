"""The log of function tests: a table with a row for each."""

import math
from datetime import datetime
from pathlib import Path

import numpy as np

from gemd.files.appending import append_row
from gemd.files.lists import as_cell, read_list, yes_or_no
from gemd.files.settings import check_version
from gemd.files.tables.table import Table
from gemd.records import AXES
from gemd.records.standard import LoggedTest
from gemd.version import __version__

LOG_NAME = "function-tests.csv"

_VERSION = 1
_NEEDED = ("time", "instrument", "passed")
_TEXTS = ("standard", "survey", "survey_sha256", "note")
_NUMBERS = ("tolerance", *(f"{axis}_{kind}" for kind in ("gain", "difference") for axis in AXES))


def log_beside(standard: Path) -> Path:
    return standard.with_name(LOG_NAME)


def read_test_log(path: Path) -> list[LoggedTest]:
    """In the order in which they were logged. A log that does not exist is empty."""
    if (table := _read(path)) is None:
        return []
    texts = {name: table.text(name) for name in (*_NEEDED, *_TEXTS) if name in table}
    numbers = {name: table.numbers(name).tolist() for name in _NUMBERS if name in table}

    def number(name: str, row: int) -> float | None:
        value: float = numbers[name][row] if name in numbers else math.nan
        return None if math.isnan(value) else value

    return [
        LoggedTest(
            _time(table, row, texts["time"][row]),
            texts["instrument"][row],
            passed,
            tolerance=number("tolerance", row),
            gains={axis: number(f"{axis}_gain", row) for axis in AXES},
            differences={axis: number(f"{axis}_difference", row) for axis in AXES},
            **{name: texts[name][row] for name in _TEXTS if name in texts},
        )
        for row, passed in enumerate(yes_or_no(table, "passed"))
    ]


def log_test(path: Path, test: LoggedTest) -> None:
    measured = {
        f"{axis}_{kind}": None if (value := values.get(axis)) is None else round(value, 4)
        for kind, values in (("gain", test.gains), ("difference", test.differences))
        for axis in AXES
    }
    row = {
        "time": test.time.isoformat(timespec="seconds"),
        "instrument": test.instrument,
        "passed": str(as_cell(test.passed)),
        "tolerance": test.tolerance,
        **measured,
        **{name: getattr(test, name) for name in _TEXTS},
        "gemd_version": __version__,
        "log_version": str(_VERSION),
    }
    append_row(path, _read(path), row)


def _read(path: Path) -> Table | None:
    if not (path.exists() and path.stat().st_size):
        return None
    table = read_list(path, _NEEDED)
    table.require(*_NEEDED)
    if "log_version" in table:
        newest = np.nanmax(table.numbers("log_version"), initial=_VERSION)
        check_version(int(newest), _VERSION, str(path))
    return table


def _time(table: Table, row: int, cell: str) -> datetime:
    try:
        time = datetime.fromisoformat(cell)
        return time if time.tzinfo else time.astimezone()
    except (ValueError, OverflowError, OSError):
        raise table.error(f"time is {cell[:40]!r}. Write it as 2025-06-30T07:45.", row) from None
