import numpy as np

from gemd.records import Event, Georeference, Loop, Profile, Setup, Survey


def sample_survey(rows=40):
    """Every feature of the format, from arithmetic that any platform repeats exactly."""
    steps = np.arange(rows, dtype=float)
    response = (steps[:, None, None] + np.arange(6).reshape(3, 2) / 8) * (1 - 2j)
    response[3, 1] = complex(np.nan, np.nan)
    null = np.zeros_like(response)
    null[10:] = 4 + 1j
    position = steps[:, None] / [64, 32, -128]
    position[5], position[6, 2] = np.nan, np.nan
    return Survey.from_arrays(
        steps / 8,
        [90.0, 450.0],
        response,
        position,
        steps[:, None] * [1, 0.25, -0.125],
        sigma_m=np.full((rows, 3), 0.002),
        flags=np.arange(rows) % 4,
        null_ppm=null,
        columns={"unix_time_s": 1.7e9 + steps, "Remark": np.array(["'; DROP--"] * rows, object)},
        profile=Profile(name="odd", transmitter=(Loop(0.3, 5.0),)),
        setup=Setup(-0.2, georeference=Georeference(43.7, -72.3, 80.0), operator="Ødegård"),
        events=(Event("operator", "mark", "a <b>flag</b>", unix_time_s=1.7e9 + 7),),
        name="north field",
    )


def assert_same_survey(found, expected):
    for name in ("time_s", "frequencies_hz", "response_ppm", "null_ppm", "pose_rows", "flags"):
        np.testing.assert_array_equal(getattr(found, name), getattr(expected, name), err_msg=name)
    assert found.columns.keys() == expected.columns.keys()
    for name, column in expected.columns.items():
        np.testing.assert_array_equal(found.columns[name], column)
    for name in ("profile", "setup", "events", "name", "notes"):
        assert getattr(found, name) == getattr(expected, name)
