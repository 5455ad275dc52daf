"""Numbers as spreadsheets in any country write them."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

from gemd.records import Bools, Floats

# The last four are how programs built with Microsoft's C library print NaN and infinity.
_UNKNOWN = re.compile(r"|\*+|[-+]?nan|#?n/a|na|null|none|-?nan\(ind\)|-?1\.#(ind|qnan|inf)\S*")
_PLAIN = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?")
_GROUPED = re.compile(
    r"[-+]?[1-9]\d{0,2}(?P<group>[., '])\d{3}((?P=group)\d{3})*(?P<rest>[.,]\d*)?"
)
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_LONGEST = 400
# No measurement comes near this, and other programs' marks for "no data", like -1e32, lie past it.
TOO_LARGE = 1e30
_PLACEHOLDERS = [-(10.0**nines) + rest for nines in range(4, 10) for rest in (1, 0.1, 0.01)]


def has_too_large(values: Floats) -> bool:
    return bool((np.abs(values) >= TOO_LARGE).any())


def is_placeholder(values: Floats) -> Bools:
    """Loggers and GIS programs write a row of nines with a minus sign for no data."""
    return np.isin(values, _PLACEHOLDERS)


def is_unknown(cell: str) -> bool:
    return bool(_UNKNOWN.fullmatch(_tidy(cell[:_LONGEST])))


def _tidy(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).replace("−", "-").strip().lower()


def decimal_mark(cells: Iterable[str], delimiter: str) -> str:
    """The mark that most numbers show beyond doubt: 0,5 counts, and 1,234 does not."""
    balance = 0
    for cell in map(str.strip, cells):
        if len(cell) < _LONGEST and _PLAIN.fullmatch(cell.lower()):
            balance += 0 if _EITHER_WAY.fullmatch(cell) else ("," in cell) - ("." in cell)
    return "," if balance > 0 or (balance == 0 and delimiter == ";") else "."


def parse_number(cell: str, mark: str) -> float:
    """NaN for a cell that says "unknown". `ValueError` says why anything else is no number."""
    text = _tidy(cell[:_LONGEST])
    if _UNKNOWN.fullmatch(text):
        return math.nan
    if _EITHER_WAY.fullmatch(text) and mark not in text:
        raise ValueError(
            "could have a decimal mark or a thousands separator. "
            "Save the file with one decimal mark throughout and no thousands separators"
        )
    if not _PLAIN.fullmatch(text):
        grouped = _GROUPED.fullmatch(text)
        if not grouped or (grouped["rest"] or "").startswith(grouped["group"]):
            raise ValueError("is not a number. Correct it, or leave the cell empty if unknown")
        text = text.replace(grouped["group"], "")
    value = float(text.replace(",", "."))
    if abs(value) >= TOO_LARGE or len(cell.strip()) > _LONGEST:
        raise ValueError("is too large. Correct it, or leave the cell empty if unknown")
    return value


def parse_numbers(cells: Sequence[str], mark: str) -> Floats:
    """`parse_number` for a whole column, much faster where every cell is plain or empty."""
    joined = "\0".join(cells)
    if "_" not in joined and ("." if mark == "," else ",") not in joined:
        plain = joined.replace(",", ".").split("\0") if mark == "," else cells
        try:
            values = np.array([cell or "nan" for cell in plain], float)
            if not has_too_large(values):
                return values
        except ValueError:
            pass
    parsed = {cell: parse_number(cell, mark) for cell in set(cells)}
    return np.array([parsed[cell] for cell in cells], float)
