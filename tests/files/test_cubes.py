"""A rover's table of cubes, as rovers export it."""

import pytest

from gemd import geodesy
from gemd.errors import InputError
from gemd.files.cubes import read_cubes
from gemd.files.recording import read_recording
from gemd.geodesy import Crs
from tests.support import gemd, shared

A, B = "534340,5761100", "534338.56,5761100.418"


def read(tmp_path, text):
    path = tmp_path / "rover.csv"
    path.write_text(text)
    return read_cubes(path, ["A-12"], Crs.parse("EPSG:32632"))


@pytest.mark.parametrize(
    "text",
    [
        f"Point,Easting,Northing,Description\n101,{A},A-12 A\n102,{B},A-12 B\n103,{B},fence\n",
        f"survey,cube,Easting,Northing\nA-12.gemd,A,{A}\nA-12.gemd,B,{B}\n",
        f"Name,Code,Easting,Northing\nA-12 A,A-12 A,{A}\nA-12 B,CUBE,{B}\n",
        "survey,anomaly,cube,Easting,Northing\n"
        f"A-12-2,A-12,A,{B}\nA-12,A-12,A,{A}\nA-12,A-12,B,{B}\n",
    ],
)
def test_a_survey_is_found_in_any_column_of_names(tmp_path, text):
    cubes = read(tmp_path, text)
    assert geodesy.to_utm(*cubes.cube_a)[:2] == pytest.approx((534340, 5761100), abs=1e-3)
    assert geodesy.to_utm(*cubes.cube_b)[:2] == pytest.approx((534338.56, 5761100.418), abs=1e-3)
    assert (cubes.sigma_m, cubes.notes) == (None, ())


@pytest.mark.parametrize(
    ("column", "stated", "sigma_m"),
    [
        ("Lateral RMS", 0.42, 0.42),
        ("Easting RMS", 0.3, 0.3),
        ("Horz Prec (ft)", 1, 0.3048),
        ("sigma_cm", 1, 0.01),
        ("HRMS", 0.004, 0.02),
        ("Elevation RMS", 0.5, None),
    ],
)
def test_the_worse_cubes_precision_counts(tmp_path, column, stated, sigma_m):
    rows = f"A-12 A,{A},0.001\nA-12 B,{B},{stated}\nA-13 A,{A},9\n"
    assert read(tmp_path, f"Name,Easting,Northing,{column}\n{rows}").sigma_m == pytest.approx(
        sigma_m
    )


@pytest.mark.parametrize(
    "other", ["A-13 A,534340,", "A-13 A,53x340,5761100", "A-13 A,534340", "A-13 A,534340,5,5761100"]
)
def test_a_garbled_row_costs_only_its_own_survey(tmp_path, other):
    cubes = read(tmp_path, f"Name,Easting,Northing\nA-12 A,{A}\n{other}\nA-12 B,{B}\n")
    assert geodesy.distance_m(cubes.cube_a, cubes.cube_b) == pytest.approx(1.5, abs=0.002)
    with pytest.raises(InputError, match="line 3"):
        read_cubes(tmp_path / "rover.csv", ["A-13"], Crs.parse("EPSG:32632"))


def test_a_cube_with_no_place_gets_a_note(tmp_path):
    cubes = read(tmp_path, f"survey,cube,Easting,Northing\nA-12,A,{A}\nA-12,B,,\n")
    assert cubes.cube_b is None
    assert "line 3: cube B of A-12 has no place" in cubes.notes[0]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (f"A-13 A,{A}\nA-13 B,{B}\n", "only for A-13. Say which with --anomaly"),
        (f"A-12 1,{A}\nA-12 2,{B}\n", "Name its points like `A-12 A`"),
        (f"A-12 A,,\nA-13 A,{A}\n", "line 2: the cubes of A-12 have no place"),
        (f"A-12 A,{A}\nA-12 A,{B}\n", "line 3: cube A of A-12 is listed twice"),
    ],
)
def test_a_refusal_gives_the_cure(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, f"Name,Easting,Northing\n{rows}")


def test_a_float_fix_widens_an_imported_surveys_error_bar(tmp_path):
    table, output = tmp_path / "rover.csv", tmp_path / "near.gemd"
    table.write_text(f"Name,Easting,Northing,Lateral RMS\nnear A,{A},0.42\nnear B,{B},0.42\n")
    gemd("import", shared("traces/near"), "-o", output, "--cubes", table, "--crs", "EPSG:32632")
    place = read_recording(output).setup.georeference
    middle = geodesy.to_utm(place.latitude_deg, place.longitude_deg)[:2]
    assert middle == pytest.approx((534339.28, 5761100.209), abs=0.01)
    assert place.sigma_m > 0.25
