import json
import sys

import numpy as np
import pandas as pd
import pytest
import xarray
from pyproj import Geod, Transformer

from gemd.errors import InputError
from gemd.files.exports import writer_for
from gemd.files.survey_table import write_survey_table
from gemd.records import Georeference, Setup
from tests.files.samples import read_back, walk


@pytest.fixture
def survey():
    columns = {
        "Line": np.repeat([1.0, 2.0], 6),
        "PowerLn(nT)": np.full(12, 0.5),
        "A note": np.array(["two words\nLine 9", ""] * 6, object),
    }
    survey = walk(columns=columns, setup=Setup(-0.2, site="a\nLine 7"))
    survey.position_m[3] = np.nan
    return survey


def export(survey, path):
    writer_for(path)(path, survey, (), None)
    return path


def test_xyz_has_comments_lines_and_stars(tmp_path, survey):
    lines = export(survey, tmp_path / "s.XYZ").read_text().splitlines()
    comments = [line for line in lines if line.startswith("/")]
    body = lines[len(comments) :]
    assert {i: line for i, line in enumerate(body) if line[0] == "L"} == {0: "Line 1", 7: "Line 2"}
    table = pd.read_csv(
        tmp_path / "s.XYZ",
        sep=" ",
        names=comments[-1].split()[1:],
        skiprows=lambda row: row >= len(lines) or lines[row][0] in "/L",
        na_values="*",
    )
    np.testing.assert_allclose(table[["x_m", "y_m", "z_m"]], survey.position_m)
    np.testing.assert_array_equal(table["Qz_450Hz"], survey.response_ppm[:, 2, 1].imag)
    assert body[4].startswith("* * * 0.3 ")
    assert table["A_note"][0] == "two_words_Line_9"


def test_xarray_reads_the_netcdf_with_units(tmp_path, survey):
    with xarray.open_dataset(export(survey, tmp_path / "s.nc")) as data:
        q_ppm = data.q_ppm.sel(receiver="y", frequency_hz=450)
        np.testing.assert_array_equal(q_ppm, survey.response_ppm[:, 1, 1].imag)
        np.testing.assert_allclose(data.x_m, survey.position_m[:, 0])
        names = ("i_ppm", "frequency_hz", "time_s", "x_m", "yaw_deg", "PowerLn_nT")
        assert [data[name].units for name in names] == ["ppm", "Hz", "s", "m", "degree", "nT"]
        assert data.A_note[0] == "two words\nLine 9"
        assert json.loads(data.setup)["ground_z_m"] == -0.2


def test_netcdf_without_its_extra_says_how_to_get_it(tmp_path, survey, monkeypatch):
    monkeypatch.setitem(sys.modules, "netCDF4", None)
    with pytest.raises(InputError, match=r"pip install '\.\[netcdf\]'"):
        export(survey, tmp_path / "s.nc")
    assert not list(tmp_path.iterdir())


def test_a_georeferenced_survey_has_map_columns_beside_the_antennas(tmp_path):
    antenna = {"latitude_deg": np.full(12, 48.2), "longitude_deg": np.full(12, 11.6)}
    survey = walk(setup=Setup(georeference=Georeference(48.1, 11.5, 30.0)), columns=antenna)
    row = pd.read_csv(export(survey, tmp_path / "s.csv")).iloc[0]
    # The head is 1.5 m along y, which points 90° to the left of x.
    longitude, latitude, _ = Geod(ellps="WGS84").fwd(11.5, 48.1, -60, 1.5)
    assert (row.latitude_deg, row.longitude_deg) == pytest.approx((latitude, longitude), abs=1e-8)
    utm = Transformer.from_crs(4326, 32632).transform(latitude, longitude)
    assert (row.easting_m, row.northing_m) == pytest.approx(utm, abs=1e-3)
    assert (row.utm_zone, row.gps_latitude_deg) == ("32N", 48.2)


def test_a_wild_fix_has_no_utm_coordinates(tmp_path):
    fixes = {"latitude_deg": np.array([1.0, 1.0]), "longitude_deg": np.array([9.0, 99.0])}
    write_survey_table(tmp_path / "s.csv", walk(2, columns=fixes))
    rows = read_back(tmp_path / "s.csv")
    assert [(row["easting_m"], row["utm_zone"]) for row in rows] == [("500000", "32N"), ("", "")]
