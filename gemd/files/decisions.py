"""The decisions file: a row for each time that the analyst overrules gemd."""

import re
from collections import Counter
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from gemd.errors import InputError
from gemd.files.appending import append_row
from gemd.files.lists import read_list
from gemd.files.tables.table import Table
from gemd.records.decisions import Choice, Override

DECISIONS_NAME = "decisions.csv"

_SPELLINGS = {
    "target": ("target", "target_id", "id", "anomaly"),
    "decision": ("decision",),
    "who": ("who", "analyst", "by", "decided_by"),
    "why": ("why", "reason", "comment"),
    "when": ("when", "date"),
}
_CHOICES: dict[str, Choice] = {
    "dig": "dig",
    "cannotanalyse": "cannot-analyse",
    "cannotanalyze": "cannot-analyse",
    "leave": "leave",
    "withdrawn": "withdrawn",
    "withdraw": "withdrawn",
}


def read_overrides(path: Path) -> tuple[list[Override], list[str]]:
    """Those in force, oldest first, and notes. A later row replaces an earlier one."""
    table = _read(path)
    latest: dict[str, Override] = {}
    said: Counter[str] = Counter()
    texts = [
        table.text(column) if column in table else [""] * len(table)
        for column in _columns(table).values()
    ]
    for row, cells in enumerate(zip(*texts, strict=True)):
        try:
            override = _checked(*cells)
        except InputError as error:
            raise table.error(str(error), row) from None
        latest.pop(override.target.casefold(), None)
        latest[override.target.casefold()] = replace(override, repeat=said[override.key])
        said[override.key] += 1
    return [each for each in latest.values() if each.decision != "withdrawn"], list(table.notes)


def add_override(path: Path, override: Override) -> None:
    """Add a dated row, and keep all that the file holds."""
    if path.suffix.lower() != ".csv":
        raise InputError(f"{path}: gemd adds decisions only to a .csv file. Type the row into it.")
    now = datetime.now().astimezone().isoformat(timespec="seconds")
    added = _checked(
        override.target, override.decision, override.who, override.why, override.when or now
    )
    table = _read(path) if path.exists() and path.stat().st_size else None
    columns = _columns(table) if table is not None else {}
    append_row(path, table, {columns.get(name, name): getattr(added, name) for name in _SPELLINGS})


def _read(path: Path) -> Table:
    """A row that stops short is judged by its cells, and never dropped as cut off."""
    expected = [each for spellings in _SPELLINGS.values() for each in spellings]
    return read_list(path, expected, needed=lambda key: key == "decision")


def _columns(table: Table) -> dict[str, str]:
    """The file's name for each of our columns."""
    columns = {name: table.find(*spellings) or name for name, spellings in _SPELLINGS.items()}
    table.require(*(column for name, column in columns.items() if name != "when"))
    return columns


def _checked(target: str, decision: str, who: str, why: str, when: str) -> Override:
    choice = _CHOICES.get(re.sub(r"[\W_]", "", decision.casefold()))
    if choice is None:
        raise InputError(
            f"the decision is {decision[:40]!r}. Write dig, cannot-analyse, leave or withdrawn."
        )
    needed = {"target": target} | ({} if choice == "withdrawn" else {"who": who, "why": why})
    if empty := [name for name, cell in needed.items() if not cell.strip()]:
        raise InputError(f"{empty[0]} is empty. A decision needs its target, who made it and why.")
    return Override(target.strip(), choice, who.strip(), why.strip(), when)
