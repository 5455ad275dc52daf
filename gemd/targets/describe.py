"""Findings as plain types, the same for ``gemd locate --json`` and for the stream."""

from dataclasses import asdict
from typing import Any

from gemd.geodesy import place
from gemd.records import Georeference
from gemd.records.library import Library
from gemd.targets.identify.decision import survey_doubt
from gemd.targets.identify.matching import identify
from gemd.targets.identify.traits import measure_traits
from gemd.targets.results import Findings


def describe(
    findings: Findings, library: Library | None = None, georeference: Georeference | None = None
) -> dict[str, Any]:
    """Each target gains its traits, its match if there is a library, and its place on the Earth."""
    body = findings.to_dict()
    for entry, target in zip(body["targets"], findings.targets, strict=True):
        if library is None:
            entry.update(asdict(measure_traits(target.spectra)))
        else:
            entry.update(identify(target, library, doubt=survey_doubt(findings)).to_dict())
        if georeference is not None:
            entry.update(place(georeference, *target.position_m[:2]))
    return body
