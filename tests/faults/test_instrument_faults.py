"""Every instrument fault, given to one daemon in turn. benchmarks/recovery.py times them."""

import itertools
import time

import pytest

from gemd.files.recording import read_raw
from gemd.records import Attitude, BeaconReading, EmReading, Fix
from tests.rigs.fault_trials import CASES, COAST_S, RATE_HZ, TONES_HZ, observed_survey, retune
from tests.support import program

READINGS = {"head": EmReading, "beacon": BeaconReading, "compass": Attitude, "gps": Fix}
# The drivers share their handling of silence, so the benchmark alone tries it on all four.
LEFT_TO_THE_BENCHMARK = ("compass:silent", "gps:silent", "gps:baud")
TRIED = [case for case in CASES if case.spec not in LEFT_TO_THE_BENCHMARK]

pytestmark = pytest.mark.xdist_group("faults")


@pytest.fixture(scope="module")
def observer(tmp_path_factory):
    program("dbus-daemon")
    with observed_survey(tmp_path_factory.mktemp("faults")) as observer:
        retune(observer)
        yield observer


def recorded_between(observer, start_s, end_s):
    """The instruments that have readings from that time in the file."""
    (path,) = observer.survey.recordings.glob("*.gemd")
    kinds = {type(r) for r in read_raw(path).readings if start_s < r.received_s < end_s}
    return {name for name, kind in READINGS.items() if kind in kinds}


@pytest.mark.parametrize("case", TRIED, ids=lambda case: case.spec)
def test_the_cause_is_named_and_the_survey_carries_on(observer, case):
    trial = observer.try_fault(case)

    if case.unknown:
        assert [frame["seq"] for frame in trial.during if not case.unknown(frame)] == []
        others = READINGS.keys() - {case.instrument}
        assert others <= recorded_between(observer, trial.began_s, trial.cured_s)

    frames = [
        body for at_s, topic, body in observer.heard if topic == "frame" and at_s > trial.began_s
    ]
    for earlier, later in itertools.pairwise(frames):
        assert later["seq"] == earlier["seq"] + 1
        assert later["i_ppm"] != earlier["i_ppm"]
    # A new track has no velocity yet, so the frames before its second fix may share a position.
    for earlier, later in zip(frames, frames[round(COAST_S * RATE_HZ) :], strict=False):
        assert later["position_m"] is None or later["position_m"] != earlier["position_m"]

    state = observer.survey.simulator.state()
    assert (state["transmitting"], state["tones_hz"], state["rate_hz"]) == (True, TONES_HZ, RATE_HZ)


def test_devices_absent_at_start_are_named_and_taken_up_when_they_come(tmp_path):
    program("dbus-daemon")
    faults = ("head:unplug", "beacon:drop")
    with observed_survey(tmp_path, *(f"--fault={spec}" for spec in faults)) as observer:
        _, status = observer.wait("status", lambda s: len(s["alarms"]) >= 2, 0, "two alarms")
        said = {alarm["source"]: alarm["message"] for alarm in status["alarms"]}
        assert observer.survey.simulator.ports["head"] in said["head"]
        assert "not found over Bluetooth" in said["beacon"]

        absent_until_s = time.monotonic()
        for spec in faults:
            observer.survey.simulator.cure(spec)
        retune(observer)
        observer.whole_frame(absent_until_s)
        assert recorded_between(observer, 0, absent_until_s) == {"compass", "gps"}
