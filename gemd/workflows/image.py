"""From a survey to its image and the picture of it."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from gemd.files.output import atomic_path, check_picture
from gemd.files.projected import unit_notes
from gemd.geodesy import place
from gemd.records import Survey
from gemd.targets.imaging.survey import image


def image_survey(
    survey: Survey, picture: Path | None, inputs: Sequence[Path], progress: Callable[[float], None]
) -> tuple[dict[str, Any], list[str]]:
    """The peaks as plain types, and notes on the data. The picture never replaces ``inputs``."""
    if picture:
        check_picture(picture, inputs)
    found = image(survey, (lambda done: progress(0.7 * done)) if picture else progress)
    if picture:
        from gemd.reports.image import image_figure

        with atomic_path(picture, inputs) as partial:
            image_figure(found, Path(survey.name).name).savefig(partial)
    body = found.to_dict()
    if georeference := survey.setup.georeference:
        for target in body["targets"]:
            target.update(place(georeference, *target["position_m"][:2]))
    return body, [*survey.notes, *unit_notes(survey), *found.notes]
