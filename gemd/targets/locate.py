"""Find the objects under a survey."""

from collections.abc import Callable, Iterable, Sequence

from gemd.errors import AnalysisError
from gemd.records import Survey
from gemd.records.library import Item
from gemd.targets.assess.characterise import Characterisation
from gemd.targets.assess.findings import Fitted, conclude
from gemd.targets.data.anomalies import MOST_ROWS, Anomaly, find_anomalies, is_walk
from gemd.targets.data.preparation import screen
from gemd.targets.data.sweep import Sweep
from gemd.targets.forward.sensor import Sensor
from gemd.targets.inversion.invert import invert
from gemd.targets.inversion.problem import Anchor
from gemd.targets.results import Findings


def locate(
    survey: Survey,
    progress: Callable[[float], None] | None = None,
    *,
    sought: Iterable[Item] | None = None,
    sensor: Sensor | None = None,
    anchors: Iterable[Anchor] = (),
    by_depth: bool = False,
) -> Findings:
    """The survey's targets, however many there are. Too little data raises `AnalysisError`.

    ``progress`` is called with the fraction done. The ``sought`` items are fitted wherever they
    might be. If there is no target, the findings give the depth to which each of them, or else
    some steel balls, would have been seen. A ``sensor`` stands in for that of the profile.
    With ``by_depth``, each target also gives its misfit against depth.
    """
    items, anchors = None if sought is None else list(sought), tuple(anchors)
    sweep, anomalies = split(survey, sensor)
    fitted: list[Fitted] = []

    def report(done: float) -> None:
        if progress:
            progress((len(fitted) + done) / len(anomalies))

    for anomaly in anomalies:
        fitted.append(fit_anomaly(sweep, anomaly, items or (), anchors, report, by_depth))
        report(0.0)
    return conclude(survey, sweep, fitted, items)


def split(survey: Survey, sensor: Sensor | None = None) -> tuple[Sweep, list[Anomaly]]:
    sweep = screen(survey, sensor).averaged()
    if not is_walk(sweep):
        sweep = sweep.thinned(MOST_ROWS)
    if not (anomalies := find_anomalies(sweep)):
        raise AnalysisError(
            f"{survey.name}: the readings are too far apart to locate anything. Walk more slowly, "
            "in closer lines, and check that the positions are in metres."
        )
    return sweep, anomalies


def fit_anomaly(
    sweep: Sweep,
    anomaly: Anomaly,
    items: Sequence[Item],
    anchors: tuple[Anchor, ...] = (),
    progress: Callable[[float], None] | None = None,
    by_depth: bool = False,
) -> Fitted:
    solution = invert(sweep.select(anomaly.rows), items, anchors, progress)
    return Fitted(anomaly, Characterisation(solution, items, by_depth))
