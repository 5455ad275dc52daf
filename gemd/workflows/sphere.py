"""Calibrating the receivers' scales from a sweep over a sphere."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from gemd.files.audit import Provenance
from gemd.files.profile import read_profile, write_profile
from gemd.files.recording import is_recording
from gemd.records import Survey
from gemd.targets.checks.sphere_calibration import SphereCalibration, calibrate_on_sphere
from gemd.workflows.convert import Changes, import_survey
from gemd.workflows.surveys import files_of, open_survey


def calibrate_receivers(
    source: Path, diameter_m: float, profile: Path | None, output: Path | None
) -> SphereCalibration:
    """``output`` gets a copy of the profile, with the new scales."""
    survey = _positioned(source, profile)
    solved = calibrate_on_sphere(survey, diameter_m)
    if output:
        inputs = Provenance.of({"survey": files_of(source), "profile": [profile]})
        write_profile(output, solved.profile, inputs)
    return replace(solved, notes=(*survey.notes, *solved.notes))


def _positioned(source: Path, profile: Path | None) -> Survey:
    """The cubes may have been calibrated since, and the old poses would bias the scales."""
    if profile is None or not (source.is_file() and is_recording(source)):
        return open_survey(source, profile=profile)
    with TemporaryDirectory() as scratch:
        changes = Changes(read_profile(profile))
        return import_survey(source, Path(scratch, "again.gemd"), changes, lambda _: None)
