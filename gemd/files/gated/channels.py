"""The time gates' columns: Ch1, or Rx2_Ch1 and Tx3_Rx2_Ch1 where a row holds several pairs."""

import re

import numpy as np

from gemd.files.channels import is_channel
from gemd.files.tables.header import column_key
from gemd.files.tables.numbers import is_placeholder
from gemd.files.tables.table import Table
from gemd.records import Floats, Pair, Profile

# Geonics' own programs call the EM61-MK2's four gates STD-4-1 to STD-4-4.
_GATE = re.compile(
    r"(?:tx_?(?P<firing>\d{1,3})_?)?(?:rx_?(?P<receiver>\d{1,3})_?)?"
    r"(?:ch|chan|channel|gate|std_4_)_?(?P<gate>\d{1,3})(?:_?(?P<unit>[mμu]?v))?"
)
_MV_PER_UNIT = {None: 1.0, "mv": 1.0, "v": 1e3, "uv": 1e-3, "μv": 1e-3}


def is_gate(key: str) -> bool:
    return _GATE.fullmatch(key) is not None


def has_gates(table: Table) -> bool:
    """A table of tones may have a column called Ch1 too, and is still a table of tones."""
    keys = list(map(column_key, table.names))
    return any(map(is_gate, keys)) and not any(map(is_channel, keys))


def gate_names(profile: Profile | None, pair_count: int, gate_count: int) -> list[str]:
    """The name of each column, for readings as [pair][gate]."""
    pairs = profile.pairs if profile else ()
    if len(pairs) != pair_count:
        pairs = tuple(Pair(1, receiver + 1) for receiver in range(pair_count))
    form = "Tx{0}_Rx{1}_Ch{2}" if pairs[-1].firing > 1 else "Rx{1}_Ch{2}" if pairs[1:] else "Ch{2}"
    return [form.format(*pair, gate + 1) for pair in pairs for gate in range(gate_count)]


def read_gates(table: Table) -> tuple[Floats, list[str]]:
    """The readings in mV as [row][pair][gate], and the names of their columns."""
    columns: dict[tuple[int, ...], tuple[str, float]] = {}
    for name in table.names:
        if match := _GATE.fullmatch(column_key(name)):
            channel = tuple(int(match[part] or 1) for part in ("firing", "receiver", "gate"))
            if channel in columns:
                raise table.error(
                    f"{columns[channel][0]} and {name} name the same gate. Delete one of them."
                )
            columns[channel] = name, _MV_PER_UNIT[match["unit"]]
    firings, receivers, gates = (range(min(1, *n), max(n) + 1) for n in zip(*columns, strict=True))
    for channel in ((f, r, g) for f in firings for r in receivers for g in gates):
        if channel not in columns:
            pair = "Tx{}_Rx{}_".format(*channel) if len(firings) * len(receivers) > 1 else ""
            raise table.error(
                f"there is no column {pair}Ch{channel[2]}, though later ones are there. "
                "Add it, empty if it was not measured."
            )
    names, scales = zip(*(columns[channel] for channel in sorted(columns)), strict=True)
    readings = table.matrix(names)
    readings = np.where(is_placeholder(readings), np.nan, readings) * np.array(scales)
    return readings.reshape(len(table), len(firings) * len(receivers), len(gates)), list(names)
