"""The files of WinGEM and EMExport, the maker's programs for the GEM-2, GEM-3 and GEM-3D+."""

from gemd.files.wingem.names import is_position_file, survey_files
from gemd.files.wingem.reader import is_wingem_column, read_wingem
from gemd.files.wingem.rows import DEFAULT_RECEIVERS, Layout

__all__ = [
    "DEFAULT_RECEIVERS",
    "Layout",
    "is_position_file",
    "is_wingem_column",
    "read_wingem",
    "survey_files",
]
