"""Which map grid each row's easting and northing are in, and in what unit."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from gemd.errors import InputError
from gemd.files.place_columns import UNIT_M, PlaceColumns, unit_of
from gemd.files.tables.table import Table
from gemd.geodesy import Crs
from gemd.geodesy.crs import split_zone
from gemd.geodesy.notation import in_band
from gemd.records import Floats

_CRS_COLUMNS = ("crs", "epsg", "epsg_code", "srid", "coordinate_system")
_ZONE_COLUMNS = ("utm_zone", "utmzone", "grid_zone", "zone")
_LETTER_COLUMNS = ("hemisphere", "band", "zone_letter", "utm_band")
SYSTEM_COLUMNS = (*_CRS_COLUMNS, *_ZONE_COLUMNS, *_LETTER_COLUMNS)
UNIT_COLUMNS = ("units", "unit", "xy_units", "coordinate_units")


class GridRows:
    """A row's own system or whole UTM zone comes first, and the user's fills in what it lacks.

    ``columns`` are those that turned out to give a system or a unit.
    """

    def __init__(self, table: Table, crs: Crs | Sequence[Crs | None] | None) -> None:
        self._table = table
        self.given = list(crs) if isinstance(crs, Sequence) else [crs] * len(table)
        self.columns: list[str] = []
        self._systems = self._cells(_CRS_COLUMNS)
        letters = self._cells(_LETTER_COLUMNS)
        self._zones = [*map("{} {}".format, self._cells(_ZONE_COLUMNS), letters)]
        self._units = [unit_of(cell) for cell in self._cells(UNIT_COLUMNS)]
        for spellings, is_used in (
            (_CRS_COLUMNS, True),
            (_ZONE_COLUMNS, any((split_zone(zone) or (0, ""))[1] for zone in set(self._zones))),
            (UNIT_COLUMNS, any(self._units)),
        ):
            if is_used and (name := table.find(*spellings)):
                self.columns.append(name)

    @property
    def names_a_system(self) -> bool:
        return any(self.given) or any(self._systems) or any(map(split_zone, set(self._zones)))

    def unit(self, group: PlaceColumns, row: int) -> str:
        return group.unit or self._units[row]

    def from_own_datum(self, degrees: Floats) -> Floats:
        """Latitude and longitude are WGS 84 unless the user named another geographic system."""
        for crs in set(self.given):
            if crs and crs.is_geographic:
                rows = [given == crs for given in self.given]
                degrees[rows] = np.transpose(crs.to_wgs84(degrees[rows, 1], degrees[rows, 0]))
        return degrees

    def to_degrees(
        self, group: PlaceColumns, pairs: Floats, known: Floats, notes: list[str]
    ) -> Floats:
        """A row that is ``known`` already, and names no system, is tried in its own UTM zone."""
        degrees = np.full_like(pairs, np.nan)
        remarks: dict[str, int] = {}
        rows_in = defaultdict(list)
        for row in np.flatnonzero(np.nan_to_num(pairs).any(axis=1)).tolist():
            easting, northing = pairs[row].tolist()
            try:
                crs = self._system(row, easting, northing, remarks)
                if crs is None and not np.isnan(known[row, 0]):
                    crs = Crs.utm_at(*known[row])
                if crs is None:
                    raise InputError(self._unknown_system(group, row))
                degrees[row] = _converted(crs, easting, northing, self.unit(group, row))
            except InputError as error:
                raise self._table.error(f"{str(error).rstrip('.')}.", row) from None
            rows_in[crs].append(row)
        for crs, rows in rows_in.items():
            worst = next((row for row in rows if not crs.covers(*degrees[row])), rows[0])
            remarks |= dict.fromkeys(crs.notes_at(*degrees[worst]), worst)
        notes += [self._table.note(remark, row) for remark, row in remarks.items()]
        return degrees

    def _cells(self, spellings: Sequence[str]) -> list[str]:
        name = self._table.find(*spellings)
        return self._table.text(name) if name else [""] * len(self._table)

    def _system(
        self, row: int, easting: float, northing: float, remarks: dict[str, int]
    ) -> Crs | None:
        if self._systems[row]:
            return Crs.parse(self._systems[row])
        given = self.given[row]
        if given and given.is_geographic:
            given = None
        if not (zone := split_zone(self._zones[row])):
            return given
        number, letter = zone
        given_number = int(given.zone[:-1]) if given and given.zone else None
        own = _zone_system(number, letter, easting, northing)
        if own is None:
            if given and given_number != number:
                remark = f"zone {number}{letter} is not a whole UTM zone, so {given} was used."
                remarks.setdefault(remark, row)
            return given
        as_band = _zone_system(number, "BAND S", easting, northing) if letter == "S" else None
        if given and given.zone in (own.zone, as_band and as_band.zone):
            return given
        if as_band and not any("band S" in remark for remark in remarks):
            latitude, longitude = as_band.to_wgs84(easting, northing)
            remark = (
                f"{number}S was read as the southern hemisphere. If S is the band of latitude, the "
                f"place is {latitude:.2f}, {longitude:.2f}: write {number}N, "
                f"or give --crs {as_band}."
            )
            remarks[remark] = row
        return own

    def _unknown_system(self, group: PlaceColumns, row: int) -> str:
        names = " and ".join(group.names)
        cure = "Name the coordinate system with --crs, or in a `crs` column, by its EPSG code"
        if self.unit(group, row).endswith("ft"):
            return f"{names} are in feet, as State Plane is, and their system is not given. {cure}"
        return (
            f"the UTM zone is not given for {names}, nor is any other system. {cure}, "
            "or by the zone and its hemisphere, such as 32N"
        )


def _zone_system(number: int, letter: str, easting: float, northing: float) -> Crs | None:
    """None unless the letter gives a hemisphere, or a band that the northing really lies in."""
    if letter in ("", "N", "S", "NORTH", "SOUTH"):
        return Crs.utm(number, south=letter.startswith("S")) if letter else None
    band = letter[-1]
    crs = Crs.utm(number, south=band < "N")
    is_in_band = _is_utm(easting, northing) and in_band(crs.to_wgs84(easting, northing)[0], band)
    return crs if is_in_band else None


def _is_utm(easting_m: float, northing_m: float) -> bool:
    return 0 < easting_m < 1e6 and 0 <= northing_m <= 1e7


def _converted(crs: Crs, easting: float, northing: float, unit: str) -> tuple[float, float]:
    if unit == "ft" and crs.unit != "ft":
        raise InputError(
            f"the positions are in feet, and {crs} is not. Name the system that is in feet, or say "
            "which foot it is, like `easting_usft` or `easting_ift`: the two differ by metres"
        )
    scale = UNIT_M[unit] / crs.unit_m if unit not in ("", crs.unit) else 1.0
    easting, northing = easting * scale, northing * scale
    if crs.zone and crs.unit == "m" and not _is_utm(easting, northing):
        raise InputError(
            f"{easting:.0f}, {northing:.0f} is no UTM position. "
            "Check that the columns are in metres and not swapped"
        )
    return crs.to_wgs84(easting, northing)
