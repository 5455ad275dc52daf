"""The log of function tests: a table with a row for each."""

import math
import re
from datetime import datetime
from pathlib import Path

import numpy as np

from gemd.files.appending import append_row
from gemd.files.lists import as_cell, read_list, yes_or_no
from gemd.files.settings import check_version
from gemd.files.tables.header import column_key
from gemd.files.tables.table import Table
from gemd.records.standard import LoggedTest
from gemd.version import __version__

LOG_NAME = "function-tests.csv"

_VERSION = 1
_NEEDED = ("time", "instrument", "passed")
_TEXTS = ("standard", "survey", "survey_sha256", "note")
_MEASURED = re.compile(r"([xyz]|rx\d+)_(gain|difference)$")


def log_beside(standard: Path) -> Path:
    return standard.with_name(LOG_NAME)


def read_test_log(path: Path) -> list[LoggedTest]:
    """In the order in which they were logged. A log that does not exist is empty."""
    if (table := _read(path)) is None:
        return []
    texts = {name: table.text(name) for name in (*_NEEDED, *_TEXTS) if name in table}
    measured = _measured_columns(table)
    receivers = dict.fromkeys(name.partition("_")[0] for name in measured)
    numbers = {n: table.numbers(n).tolist() for n in ("tolerance", *measured) if n in table}

    def number(name: str, row: int) -> float | None:
        value: float = numbers[name][row] if name in numbers else math.nan
        return None if math.isnan(value) else value

    return [
        LoggedTest(
            _time(table, row, texts["time"][row]),
            texts["instrument"][row],
            passed,
            tolerance=number("tolerance", row),
            gains={each: number(f"{each}_gain", row) for each in receivers},
            differences={each: number(f"{each}_difference", row) for each in receivers},
            **{name: texts[name][row] for name in _TEXTS if name in texts},
        )
        for row, passed in enumerate(yes_or_no(table, "passed"))
    ]


def log_test(path: Path, test: LoggedTest) -> None:
    measured = {
        f"{receiver}_{kind}": None if value is None else round(value, 4)
        for kind, values in (("gain", test.gains), ("difference", test.differences))
        for receiver, value in values.items()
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
    table = _read(path)
    # Another instrument's columns hold numbers too, and must not be copied as text.
    others = _measured_columns(table) if table else []
    append_row(path, table, {**dict.fromkeys(others), **row})


def _measured_columns(table: Table) -> list[str]:
    return [key for key in map(column_key, table.names) if _MEASURED.match(key)]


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
