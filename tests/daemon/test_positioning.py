import numpy as np

from gemd.daemon.config import load_config
from gemd.daemon.positioning import Positioning
from gemd.records import Attitude, EmReading, Event, Flag


def test_a_fault_in_the_navigator_costs_no_reading(tmp_path):
    (tmp_path / "gemd.toml").write_text("[instruments.beacon]\nport = 'no-such-port'")
    positioning = Positioning(load_config(tmp_path / "gemd.toml"))
    readings = [EmReading(t, t, (90.0,), np.ones((3, 1), complex)) for t in (1.0, 1.01, 1.02)]
    output = positioning.feed(readings[0]) + positioning.feed(readings[1])
    positioning.navigator.feed = lambda reading: 1 / 0
    output += positioning.feed(Attitude(1.015, 0.0, 0.0, 0.0))
    output += positioning.feed(readings[2]) + positioning.flush()
    frames = [item for item in output if not isinstance(item, Event)]
    assert [item.reading for item in frames] == readings
    assert all(item.flags & Flag.NO_POSE for item in frames)
    assert any("ZeroDivisionError" in item.message for item in output if isinstance(item, Event))
