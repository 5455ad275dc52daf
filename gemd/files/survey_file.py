"""A survey in any kind of table. Its columns decide which kind."""

import re
from pathlib import Path

import numpy as np

from gemd.files.channels import is_channel, names_a_receiver, read_channels
from gemd.files.gated.channels import has_gates
from gemd.files.gated.reader import read_gated
from gemd.files.geosoft import read_geosoft, with_comments
from gemd.files.magnetics import TOTAL_FIELD
from gemd.files.survey_table import is_survey_column, survey_from_table
from gemd.files.tables.header import column_key
from gemd.files.tables.table import Table, read_table
from gemd.files.wingem import Layout, is_position_file, is_wingem_column, read_wingem
from gemd.records import Profile, Survey

_NOT_IN_METRES = re.compile(r"(x|y|easting|northing)_((us_?)?f(ee)?t|in|yd|[cmk]m)")


def read_survey_file(path: Path, profile: Profile | None, layout: Layout) -> Survey:
    """With a ``profile`` to give the survey afterwards, the table's own need not be readable."""
    if (table := read_geosoft(path)) is not None:
        return with_comments(_from_table(table, profile, layout), table)
    table = read_table(
        path, lambda key: is_survey_column(key) or is_wingem_column(key), _require_readings
    )
    return _from_table(table, profile, layout)


def _require_readings(table: Table) -> None:
    if is_position_file(table.path) or has_gates(table):
        return
    if TOTAL_FIELD in table and not any(is_channel(column_key(name)) for name in table.names):
        raise table.error("this is a magnetometer's table. Give it to locate with --earth-field.")
    read_channels(table)


def _from_table(table: Table, profile: Profile | None, layout: Layout) -> Survey:
    if has_gates(table):
        survey = read_gated(table, wants_own_profile=profile is None)
    elif "time_s" in table or any(names_a_receiver(column_key(name)) for name in table.names):
        survey = survey_from_table(table, profile)
    else:
        survey = read_wingem(table, layout)
    unread = [name for name in table.names if _NOT_IN_METRES.fullmatch(column_key(name))]
    if unread and np.isnan(survey.position_m[:, 0]).all():
        raise table.error(
            f"{unread[0]} is not in metres. Convert the positions, and put m in their names. "
            "Or, for a map grid in feet, head them X and Y, and name the grid with --crs."
        )
    return survey
