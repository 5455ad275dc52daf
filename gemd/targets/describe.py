from typing import Any

from gemd.records import Georeference
from gemd.records.library import Library
from gemd.targets.report import Report
from gemd.targets.results import Findings


def describe(
    findings: Findings, library: Library | None = None, georeference: Georeference | None = None
) -> dict[str, Any]:
    return Report.of(findings, library, georeference).to_dict()
