"""Lists and exports as crews bring them."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gemd as api
from gemd.errors import InputError
from gemd.files.anomalies import read_anomalies, write_anomalies
from gemd.files.magnetics import read_magnetics
from gemd.files.projected import place_survey
from gemd.files.truth import read_truth
from gemd.geodesy import Crs, parse_point
from gemd.records import Flag
from tests.files.samples import save
from tests.support import gemd, shared

MARYLAND, SAXONY, NEW_YORK = (38.950033, -76.150094), (52.0, 9.5), (40.6, -74.05)
GEM = "Line,X,Y,Time[ms],I_90Hz,Q_90Hz\n"


def near(point):
    return pytest.approx(point, abs=1e-5)


def places(anomalies):
    return [(each.latitude_deg, each.longitude_deg) for each in anomalies]


@pytest.mark.parametrize(
    ("name", "crs", "names", "first", "note"),
    [
        ("deg-min-sec-columns.csv", None, "T1 T2", MARYLAND, None),
        ("dms.csv", None, "T1 T2", MARYLAND, None),
        ("degrees-with-letter.csv", None, "T1", MARYLAND, None),
        ("state-plane-feet.csv", "EPSG:2263", "T1", NEW_YORK, "uncertain by about"),
        ("zone-band-18S.csv", None, "T1", (-51.33583, -76.43054), "38.95, -76.15: write 18N"),
        ("zone-band-18S.csv", "EPSG:32618", "T1", (38.95, -76.15), None),
        ("zone-band-32U.csv", None, "T1", SAXONY, None),
        ("zone-number-only.csv", "32N", "T1", SAXONY, None),
        ("zone-is-site-area.csv", "32N", "T1", SAXONY, None),
        ("rover-grid-only.csv", "32N", "T1", SAXONY, None),
        ("point-id.csv", "32N", "101", SAXONY, None),
        ("x-y-headers.csv", None, "T1", MARYLAND, "X was read as longitude"),
        ("list.xlsx", None, "T1", MARYLAND, None),
        ("list.gpx", None, "T1", MARYLAND, None),
        ("hash-name-short-row.csv", None, "#1 #2 #3", MARYLAND, None),
        ("last-row-no-comment.csv", None, "T1 T2", MARYLAND, None),
        ("name-column-choice.csv", None, "A-1 A-2", MARYLAND, "from Target ID"),
        ("one-row-lost-sign.csv", None, "T1 T2 T3", MARYLAND, "T2 is far from the rest"),
    ],
)
def test_the_shared_lists(name, crs, names, first, note):
    listed = read_anomalies(shared(f"inputs/{name}"), crs=crs and Crs.parse(crs))
    assert [each.name for each in listed] == names.split()
    assert places(listed)[0] == near(first)
    assert [note in each for each in listed.notes] == ([True] if note else [])


def test_the_cures_that_are_asked_for_work(tmp_path):
    feet, names = shared("inputs/state-plane-feet.csv"), shared("inputs/names-cp1251.csv")
    assert "--crs" in gemd("anomalies", feet, ok=False).stderr
    (row,) = json.loads(gemd("anomalies", feet, "--crs", "2263", "--json").stdout)["anomalies"]
    assert (row["easting_ft"], row["crs"]) == (970365.16, "EPSG:2263")
    assert "--encoding cp1251" in read_anomalies(names).notes[0]
    assert read_anomalies(names, encoding="cp1251").entries[0].name == "Ціль-1"


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("lat,lon", "N38 57.002,W76 09.00564"),
        ("lat,lon", "38d57m0.12sN,76d9m0.34sW"),
        ("lat,lon", "38:57:00.12,-76:09:00.34"),
        ("lat,lon", "38º 57′ 0.12″ north,76º 9′ 0.34″ west"),
        ("lat,lon", "385700.12N,0760900.34W"),
        ("Lat,N/S,Lon,E/W", "3857.002,N,07609.00564,W"),
        ("Lat D,Lat M,Lat hem,Long D,Long M,Long hem", "38,57.002,N,76,9.00564,W"),
        ("Latitude (WGS84),Longitude (WGS84)", "38.950033,-76.150094"),
        ("Latitude (deg N),Longitude (deg W)", "38.950033,76.150094"),
        ("Breite,Länge", "38.950033,-76.150094"),
        ("Easting,Northing,Zone", "400339.92 m E,4311860.55 m N,18N"),
        ("POINT_X,POINT_Y", "-76.150094,38.950033"),
        ("Coordinates", '"38.950033, -76.150094"'),
        ("WKT", "POINT (-76.150094 38.950033)"),
        ("MGRS", "18S VJ 003399 118606"),
        ("UTM", "18N 400339.92mE 4311860.55mN"),
        ("E,N,EPSG", "400339.92,4311860.55,32618"),
        ("Easting (US ft),Northing (US ft),zone", "1313448.55,14146495.83,18 North"),
    ],
)
def test_any_usual_way_of_writing_a_place(tmp_path, header, cells):
    path = save(tmp_path / "list.csv", f"name,{header}\nA,{cells}\n")
    assert places(read_anomalies(path)) == [near(MARYLAND)]


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ("76.15W,38.95N", "as it has W"),
        ("-38.95N,76.15W", "both a minus sign and N"),
        ("38 75 00,-76 09 00", "impossible minutes"),
        ("-9999,-9999", "no place"),
        ("38.95,", "lon has no value"),
    ],
)
def test_a_doubtful_place_is_refused(tmp_path, cells, cause):
    with pytest.raises(InputError, match=f"line 2: .*{cause}"):
        read_anomalies(save(tmp_path / "list.csv", f"name,lat,lon\nA,{cells}\n"))


@given(st.text("0123456789 .,;-°'\"NSEWUJ", max_size=30))
def test_any_text_is_a_place_on_the_earth_or_is_refused(text):
    try:
        latitude, longitude = parse_point(text, Crs.parse("32N"))
    except InputError:
        return
    assert abs(latitude) <= 90
    assert abs(longitude) <= 180


def test_the_national_grid_agrees_with_the_ordnance_surveys_worked_example():
    osgb36 = Crs.parse("EPSG:4277")
    point = parse_point("52°39'27.2531\"N 1°43'04.5177\"E", osgb36)
    assert Crs.parse("27700").from_wgs84(*point) == pytest.approx(
        (651409.903, 313177.270), abs=0.01
    )
    referenced = Crs.parse("27700").from_wgs84(*parse_point("TG 51409 13177"))
    assert referenced == pytest.approx((651409, 313177), abs=0.01)


def test_a_heading_may_give_the_south_and_a_row_of_totals_is_no_anomaly(tmp_path):
    text = "Nr.,Latitude S,Longitude E\n1,33.85,151.2\n2,-33.85,151.2\nTotal,0.1,302.4\n"
    listed = read_anomalies(save(tmp_path / "list.csv", text))
    assert places(listed) == [(-33.85, 151.2)] * 2
    assert "line 4: the row of totals" in listed.notes[0]


def test_one_bad_cell_costs_only_itself_in_a_survey_or_a_magnetometers_table(tmp_path):
    rows = "".join(f"{n},{'#VALUE!' if n == 5 else n},1,0,50000,7\n" for n in range(60))
    survey = api.open(save(tmp_path / "a.csv", f"time_s,x_m,y_m,z_m,Iz_90Hz,Qz_90Hz\n{rows}"))
    field = read_magnetics(save(tmp_path / "b.csv", f"n,x_m,y_m,z_m,total_field_nt,m\n{rows}"))
    for each in (survey, field):
        assert np.flatnonzero(np.isnan(each.position_m[:, 0])).tolist() == [5]
        assert "line 7: '#VALUE!'" in each.notes[0]


@pytest.mark.parametrize("name", ["mars", "EPSG:999999", "32", "EPSG:5703", ""])
def test_what_is_no_system_is_refused(name):
    with pytest.raises(InputError):
        Crs.parse(name)


@pytest.mark.parametrize("suffix", ["csv", "kml", "geojson"])
@pytest.mark.parametrize("crs", [None, "EPSG:2263"])
def test_a_list_is_read_back_with_its_other_columns(tmp_path, suffix, crs):
    source = save(tmp_path / "a.csv", "id,lat,lon,mV,code,remark\nA,40.6,-74.05,-14.5,007,=wet\n")
    path = tmp_path / f"b.{suffix}"
    write_anomalies(path, read_anomalies(source), crs=crs and Crs.parse(crs))
    listed = read_anomalies(path)
    assert (places(listed), listed.notes) == ([near(NEW_YORK)], ())
    assert listed.get("A").columns == {"mV": -14.5, "code": "007", "remark": "=wet"}


def test_a_second_place_that_disagrees_or_goes_unused_is_told(tmp_path):
    text = (
        "name,lat,lon,easting,northing,zone,old_x,old_y\nA,52,9.5,534335.167,5761156.236,32N,1,2\n"
    )
    notes = " ".join(read_anomalies(save(tmp_path / "list.csv", text)).notes)
    assert "easting and northing is 10.00 m from" in notes
    assert "not used: old_x, old_y" in notes


@pytest.mark.parametrize("content", [b"PK\x03\x04junk", b"<?xml version='1.0'?><a>", b'{"a": 1}'])
def test_a_broken_document_is_refused_by_name(tmp_path, content):
    with pytest.raises(InputError, match=r"list\.bin: cannot be read as"):
        read_anomalies(save(tmp_path / "list.bin", content))


def test_dig_results_come_by_id_and_in_map_coordinates(tmp_path):
    text = (
        "Target ID,Result,Easting,Northing,Depth (in),Item\n"
        "A-1-T1,UXO,534325.12,5761156.25,10,60mm\nA-2,no find,,,,\n"
    )
    (found, empty), notes = read_truth(save(tmp_path / "dug.csv", text), [], Crs.parse("32N"))
    assert (found.name, found.hazard, found.item, notes) == ("A-1-T1", True, "60mm", [])
    assert (found.place, found.depth_m) == (near(SAXONY), pytest.approx(0.254))
    assert (empty.name, empty.hazard, empty.place) == ("A-2", False, None)


@pytest.mark.parametrize(
    "text",
    ["Depth,Depth Units\na,yes,6,in\na,no,30.48,cm", 'Depth\na,yes,"6"""\na,no,1\''],
)
def test_a_depths_unit_may_be_a_column_or_a_sign(tmp_path, text):
    objects, notes = read_truth(save(tmp_path / "dug.csv", f"survey,hazard,{text}\n"), ["a"])
    assert ([each.depth_m for each in objects], notes) == (pytest.approx([0.1524, 0.3048]), [])


def test_a_last_result_that_stops_short_of_its_place_is_still_scored(tmp_path):
    path = save(tmp_path / "dug.csv", "id,hazard,item,x_m,y_m\nA-1,no,nail,0,1\nA-2,yes,60mm\n")
    assert [each.hazard for each in read_truth(path, [])[0]] == [False, True]


def test_depths_that_cannot_be_metres_are_not_used(tmp_path):
    path = save(tmp_path / "dug.csv", "survey,hazard,depth\na,yes,5\na,no,35\n")
    objects, (note,) = read_truth(path, ["a"])
    assert [each.depth_m for each in objects] == [None, None]
    assert "depth_cm" in note


def test_a_dig_list_cannot_be_its_own_truth(tmp_path):
    path = save(tmp_path / "digs.csv", "rank,survey,decision,hazard,reason\n1,a,dig,yes,match\n")
    with pytest.raises(InputError, match="this is a dig list"):
        read_truth(path, ["a"])


def test_truth_in_x_and_y_is_in_the_site_frame():
    objects, _ = read_truth(shared("inputs/truth-x-y.csv"), ["single-60mm.csv"])
    assert [each.position_m for each in objects] == [(0.13, 1.38), (-0.45, 1.9)]


def export(name):
    survey = api.open(shared(f"inputs/{name}"))
    return survey, " ".join(survey.notes)


def test_degrees_placeholders_and_a_stale_fix_in_an_export():
    survey, notes = export("gem2-degrees-in-x-y.csv")
    assert (survey.columns["latitude_deg"][0], survey.columns["longitude_deg"][0]) == SAXONY
    assert "in degrees" in notes
    survey, _ = export("gem2-minus-9999.csv")
    assert np.isnan(survey.position_m[:, 0]).nonzero()[0].tolist() == [0, 1]
    assert np.isnan(survey.response_ppm[:, 2, 0]).nonzero()[0].tolist() == [4]
    survey, _ = export("gem2-stale-first-fix.csv")
    assert (survey.flags & Flag.ROGUE_POSITION).nonzero()[0].tolist() == [0]
    assert survey.setup.georeference.latitude_deg == 52


def test_an_export_in_utm_is_put_on_the_earth():
    survey = place_survey(export("gem2-utm.csv")[0], Crs.parse("EPSG:32632"))
    origin = survey.setup.georeference
    assert (origin.latitude_deg, origin.longitude_deg) == near(SAXONY)
    assert survey.position_m[1, :2] == pytest.approx((0.1007, 0.0993), abs=2e-4)


def test_position_files_are_joined_or_explained():
    survey, _ = export("007_1234_gem.csv")
    assert len(survey) == np.isfinite(survey.position_m[:, 0]).sum() == 12
    assert survey.columns["latitude_deg"][5] == pytest.approx(52 + 0.0015 / 60, abs=1e-9)
    assert "times are 2 h apart" in export("lawn.survey.GEM.csv")[1]


@pytest.mark.parametrize(
    "slip",
    [
        {2: 0},
        {2: "5000#200"},
        {0: 0, 1: 0},
        {3: 7_000_300, 4: 7_000_400},
        {row: 46_400_000 + 100 * row for row in range(5, 9)},
    ],
)
def test_a_clock_that_slips_is_mended_with_a_note(tmp_path, slip):
    rows = (f"1,{row / 10},1,{slip.get(row, 50_000_000 + 100 * row)},1,2\n" for row in range(9))
    survey = api.open(save(tmp_path / "a.csv", GEM + "".join(rows)))
    assert survey.time_s == pytest.approx(50_000 + np.arange(9) / 10, abs=1e-6)
    assert f"line {min(slip) + 2}" in " ".join(survey.notes)


def test_a_pause_is_kept_and_one_garbled_reading_costs_only_itself(tmp_path):
    text = GEM + "1,0,1,1000,1,2\n1,0.1,1,1100,1?5,2\n2,0.2,1,900000,3,2\n2,0.3,1,900100,4,2\n"
    survey = api.open(save(tmp_path / "a.csv", text))
    assert survey.time_s.tolist() == [1, 1.1, 900, 900.1]
    assert np.isnan(survey.response_ppm[:, 2, 0]).tolist() == [False, True, False, False]
