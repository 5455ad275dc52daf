"""A pytest fixture that runs a simulated survey. Every pytest run loads this, so it stays light."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from simulators.survey import SimulatedSurvey


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "gemd_sim(*options): gemd-sim's options, for gemd_survey")


@pytest.fixture
def gemd_survey(request: pytest.FixtureRequest, tmp_path: Path) -> Iterator["SimulatedSurvey"]:
    """A daemon that is surveying on simulated instruments. Subscribe to its ``endpoint``."""
    from simulators.survey import SimulatedSurvey

    marker = request.node.get_closest_marker("gemd_sim")
    with SimulatedSurvey(tmp_path, *(marker.args if marker else ())) as survey:
        yield survey
