"""Small made-up surveys, and the ways in which people save a table."""

import csv
import re

import numpy as np

from gemd.records import Survey


def _each_line(change):
    return lambda text: "".join(change(line) + "\n" for line in text.splitlines())


def _european(text):
    return re.sub(r"(?<=\d)\.(?=\d)", ",", text.replace(",", ";"))


SAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 big-endian, no mark": lambda text: text.encode("utf-16-be"),
    "Excel's Unicode text": lambda t: t.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "Windows-1252 title": lambda text: f"Gelände, Süd\n{text}".encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "no last line end": lambda text: text.rstrip("\n"),
    "decimal commas": _european,
    "decimal commas and tabs": lambda text: _european(text).replace(";", "\t"),
    "quoted decimal commas": lambda text: _each_line(
        lambda line: '"' + line.replace(";", '","') + '"'
    )(_european(text)),
    "semicolons and points": lambda text: text.replace(",", ";"),
    "capitals": str.upper,
    "padding": _each_line(lambda line: " " + line.replace(",", "  ,  ") + " "),
    "blank rows": _each_line(lambda line: line + "\n\n,,, ,\n  "),
    "titles": lambda text: f"sep=,\nNorth field; day 2,,,\nRows,3\n\n{text}",
    "reversed columns": _each_line(lambda line: ",".join(line.split(",")[::-1])),
    "spare separators": _each_line(lambda line: line + ",,"),
    "padded by a power cut": lambda text: text + "\0" * 70_000,
}


def save(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def read_back(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def assert_same_survey(first, second):
    for name in ("time_s", "frequencies_hz", "response_ppm", "position_m", "angles_deg", "flags"):
        np.testing.assert_allclose(getattr(first, name), getattr(second, name), 0, 1e-6, True, name)
    assert first.profile == second.profile


def walk(rows=12, **rest):
    """A head that moves along x at 0.5 m/s, with readings that differ in every cell."""
    time_s = 0.1 * np.arange(rows)
    cells = np.arange(rows * 6).reshape(rows, 3, 2) + 0.25
    position_m = np.column_stack([0.5 * time_s, np.full(rows, 1.5), np.full(rows, 0.05)])
    angles_deg = np.tile([90.0, 1.0, -2.0], (rows, 1))
    return Survey.from_arrays(time_s, [30, 450], cells - 2j * cells, position_m, angles_deg, **rest)


def board_lines(board, ticks, start_ms=36_000_000, lag_ms=0, leaps=()):
    """One file of a three-file survey. I at 90 Hz is 1000 × board + tick, and x is tick / 50."""
    yield f"Data Label: ID0{board}\r\n"
    yield f"Line,Sample,X,Y,Z,ALPHA,BETA,Q,LPSmsOfDay,I{board}_90Hz,Q{board}_90Hz\r\n"
    for sample, tick in enumerate(ticks):
        ms = (start_ms + 100 * tick + lag_ms) % 86_400_000
        y_m = -0.7 if tick in leaps else 1.5
        yield f"0,{sample},{tick / 50},{y_m},0.1,0.1,-0.05,2.5,{ms},{1000 * board + tick},-1\r\n"
