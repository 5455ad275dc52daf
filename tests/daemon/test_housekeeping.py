import time

from gemd.daemon import housekeeping
from gemd.daemon.housekeeping import Housekeeping


def test_a_suspend_is_not_taken_for_a_step_of_the_clock(monkeypatch):
    events = []
    watch = Housekeeping(events.append)
    watch.check_clocks()
    wall, boot = time.time, time.clock_gettime
    monkeypatch.setattr(time, "time", lambda: wall() + 600)
    monkeypatch.setattr(time, "clock_gettime", lambda clock: boot(clock) + 600)
    watch.check_clocks()
    assert {event.kind for event in events} == {"stalled"}
    assert "suspended for 600 s" in events[-1].message
    watch.clear_warnings()
    assert (events[-1].kind, events[-1].severity) == ("stalled", "info")


def test_a_daemon_that_is_never_idle_names_the_computer_once(monkeypatch):
    monkeypatch.setattr(housekeeping, "_LOAD_INTERVAL_S", 0.1)
    events = []
    watch = Housekeeping(events.append)
    end_s = time.monotonic() + 30
    while not events and time.monotonic() < end_s:
        watch.check_load()
    end_s = time.monotonic() + 0.3
    while time.monotonic() < end_s:
        watch.check_load()
    assert [(event.source, event.kind) for event in events] == [("computer", "overloaded")]
