import csv
import json
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest

from gemd import geodesy
from gemd.files.library import read_library, write_library
from gemd.files.survey_table import write_survey_table
from gemd.records import Georeference, Setup
from gemd.records.library import Item, Library
from gemd.targets.identify.matching import identify
from tests.support import gemd, shared
from tests.targets.known import STARTER, survey_over, target_of, with_gains

HERE = Georeference(52.0, 9.5, 70.0)
HOSTILE = '=HYPERLINK("x")<script>alert(1)</script>&]]>'
SURVEYS = ["./shell.csv", "scrap.csv", "clear.csv", "line.csv", "junk.csv", "missing.csv"]
OPTIONS = ["--library", "library.csv", "--cache", "cache"]
KML = "{http://www.opengis.net/kml/2.2}"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    setup = Setup(georeference=HERE, site="Heide Süd", anomaly="A1", operator=HOSTILE)
    write_survey_table(folder / "shell.csv", survey_over("60mm", setup=setup))
    write_survey_table(folder / "scrap.csv", survey_over("scrap"))
    write_survey_table(folder / "clear.csv", survey_over(None))
    write_survey_table(folder / "line.csv", survey_over(None).select(slice(75)))
    (folder / "junk.csv").write_bytes(bytes(range(256)))
    shell = STARTER["60mm"]
    named = Item(HOSTILE, True, shell.frequencies_hz, shell.beta_m3)
    write_library(folder / "library.csv", Library((named, STARTER["37mm"])))
    (folder / "truth.csv").write_text("survey,hazard\nshell,yes\nscrap,no\n")
    spot = geodesy.place(HERE, 0, 1.5)
    flags = f"id,lat,lon\nA1,{spot['latitude_deg']},{spot['longitude_deg']}\nA2,52.001,9.5\n"
    (folder / "flags.csv").write_text(flags)
    outputs = [f"--output=dig.{suffix}" for suffix in ("csv", "html", "geojson", "kml")]
    lists = ["--truth", "truth.csv", "--anomalies", "flags.csv"]
    done = gemd("diglist", *SURVEYS, *OPTIONS, *outputs, *lists, cwd=folder)
    assert "0 of 1 hazards, 1 of 1 harmless" in done.stdout
    return folder


def read_rows(path):
    return list(csv.DictReader(path.read_text("utf-8").splitlines()))


def test_the_csv_ranks_every_survey_and_keeps_names_as_text(site):
    rows = read_rows(site / "dig.csv")
    assert ",".join(rows[0]).startswith("rank,survey,x_m,y_m,z_m,depth_m,match,score,decision,")
    assert [(row["rank"], row["survey"], row["decision"], bool(row["x_m"])) for row in rows] == [
        ("1", "./shell.csv", "dig", True),
        ("2", "line.csv", "cannot-analyse", False),
        ("3", "junk.csv", "cannot-analyse", False),
        ("4", "missing.csv", "cannot-analyse", False),
        ("5", "", "cannot-analyse", False),
        ("6", "scrap.csv", "leave", True),
        ("7", "clear.csv", "leave", False),
    ]
    first = rows[0]
    place = [float(first[key]) for key in ("x_m", "y_m", "z_m", "depth_m")]
    assert place == pytest.approx([0.05, 1.55, -0.26, 0.16], abs=0.02)
    assert (first["site"], first["anomaly"], rows[4]["anomaly"]) == ("Heide Süd", "A1", "A2")
    assert first["match"] == first["operator"] == first["nsms_match"] == f"'{HOSTILE}"


def test_the_page_stands_alone_with_figures_reasons_and_the_roc(site):
    tags, texts = [], []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.handle_data = texts.append
    parser.feed((site / "dig.html").read_text("utf-8"))
    assert not [tag for tag, given in tags if tag == "script" or "src" in given]
    assert all(given["href"].startswith("#") for _, given in tags if "href" in given)
    assert f"matches {HOSTILE}, a hazard" in texts
    assert "never surveyed" in texts
    titles = [given["aria-label"] for tag, given in tags if tag == "svg"]
    assert (titles[0], titles.count("in-phase β (cm³)")) == ("hazards found (%)", 2)


def test_the_maps_put_the_target_on_the_earth(site):
    features = json.loads((site / "dig.geojson").read_text())["features"]
    points = [feature["geometry"] and feature["geometry"]["coordinates"] for feature in features]
    assert geodesy.to_site(HERE, *points[0][::-1]) == pytest.approx((0.05, 1.55), abs=0.02)
    assert points[1:] == [None, None, None, [9.5, 52.001], None, None]
    marks = ElementTree.parse(site / "dig.kml").findall(f".//{KML}Placemark")
    assert marks[0].findtext(f"{KML}name") == f"1 dig A1 {HOSTILE}"
    assert list(map(float, marks[0].findtext(f".//{KML}coordinates").split(","))) == points[0]


def test_a_shell_swept_from_both_sides_is_one_hole(site):
    # From 3 m further on and facing back, the first survey's (x, y) is (-x, 3 - y).
    across = geodesy.place(HERE, 0, 3)
    facing = Setup(georeference=Georeference(across["latitude_deg"], across["longitude_deg"], 250))
    where = {"position_m": (-0.05, 1.45, -0.26), "axis": (-1, -0.4, 0.3)}
    write_survey_table(site / "back.csv", survey_over("60mm", 4, facing, **where))
    options = ["-o", "both.geojson", "--json", "--jobs", "1"]
    done = gemd("diglist", "shell.csv", "back.csv", *OPTIONS, *options, cwd=site)
    first, second = json.loads(done.stdout)["rows"]
    assert (first["decision"], second["same_as_rank"], second["x_m"]) == ("dig", 1, None)
    assert len(json.loads((site / "both.geojson").read_text())["features"]) == 1
    trace_m3 = STARTER["60mm"].at(first["nsms"]["frequencies_hz"]).sum(axis=0)
    assert first["nsms"]["imag_m3"] == pytest.approx(trace_m3.imag, rel=0.3)


def test_new_thresholds_need_no_new_analysis(site):
    (site / "strict.toml").write_text("version = 1\nmax_scrap_size_m = 0.03\n")
    options = ["-o", "strict.csv", "--thresholds", "strict.toml", "--json"]
    done = gemd("diglist", "scrap.csv", *OPTIONS, *options, cwd=site)
    assert "1 of 1 surveys were already analysed" in done.stderr
    assert [row["decision"] for row in json.loads(done.stdout)["rows"]] == ["dig"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["-o", "scrap.csv"], "this is an input"),
        (["-o", "library.csv"], "this is an input"),
        (["-o", "dig.xlsx"], "one of .csv"),
        (["-o", "new.csv", "--min-fit", "80"], "from 0 to 1"),
        (["-o", "new.csv", "--receivers", "xxy"], "not an order of receivers"),
        (["-o", "new.kml"], "no survey is georeferenced"),
    ],
)
def test_a_refusal_changes_no_file(site, arguments, cause):
    before = {path: path.read_bytes() for path in site.glob("*.*")}
    assert cause in gemd("diglist", "scrap.csv", *OPTIONS, *arguments, cwd=site, ok=False).stderr
    assert {path: path.read_bytes() for path in site.glob("*.*")} == before


def test_independently_modelled_surveys_give_the_right_list(tmp_path):
    names = ("single-40mm-al", "single-brass-case", "scrap-3", "cluster-2")
    surveys = [shared(f"surveys/{name}.csv") for name in names]
    options = ["--library", shared("library.csv"), "-o", tmp_path / "dig.csv", "--jobs", "1"]
    gemd("diglist", *surveys, *options, "--cache", tmp_path)
    assert sorted((row["decision"], row["match"]) for row in read_rows(tmp_path / "dig.csv")) == [
        ("dig", "40mm-al"),
        ("dig", "57mm"),
        ("leave", ""),
        ("leave", ""),
        ("leave", "brass-case"),
    ]


def test_a_library_is_imported_added_to_listed_and_plotted(site, tmp_path):
    mine, again = tmp_path / "mine.csv", tmp_path / "again.csv"
    write_survey_table(again, survey_over("60mm", seed=3, axis=(0, 0.3, 1)))
    gemd("library", "import", mine, "starter", "37mm", "81mm")
    gemd("library", "add", mine, site / "shell.csv", again, "--name", "$_$ found")
    assert identify(target_of("60mm"), read_library(mine)).score > 0.9
    wrong = gemd("library", "add", mine, again, site / "scrap.csv", "--name", "x", ok=False)
    assert "scrap.csv: its object is unlike" in wrong.stderr
    items = json.loads(gemd("library", "list", mine, "--json").stdout)["items"]
    assert [(item["item"], item["hazard"], item["shape"]) for item in items] == [
        (name, True, "rod") for name in ("37mm", "81mm", "$_$ found")
    ]
    gemd("library", "plot", mine, "$_$ found", "-o", tmp_path / "found.svg")
    assert "$_$ found (hazard)" in (tmp_path / "found.svg").read_text("utf-8")


def test_anomalies_in_utm_are_imported(tmp_path):
    (tmp_path / "utm.csv").write_text("Target ID;Easting;Northing\n+7;500000,0;0,0\n")
    gemd("anomalies", "utm.csv", "--zone", "32N", "-o", "flags.csv", cwd=tmp_path)
    (listed,) = json.loads(gemd("anomalies", "flags.csv", "--json", cwd=tmp_path).stdout)[
        "anomalies"
    ]
    assert (listed["anomaly"], listed["longitude_deg"], listed["utm_zone"]) == ("+7", 9, "32N")


def test_a_forgotten_output_name_does_not_cost_a_survey(site):
    before = (site / "scrap.csv").read_bytes()
    refused = gemd("diglist", *OPTIONS, "-o", "scrap.csv", "shell.csv", cwd=site, ok=False)
    assert "another kind of file" in refused.stderr
    assert (site / "scrap.csv").read_bytes() == before


def test_a_shell_read_in_another_unit_is_not_left(tmp_path):
    write_survey_table(tmp_path / "ppt.csv", with_gains(survey_over("105mm"), [1e-3] * 3))
    gemd("diglist", "ppt.csv", "--library=starter", "--cache=.", "-o", "dig.csv", cwd=tmp_path)
    rows = read_rows(tmp_path / "dig.csv")
    assert {row["decision"] for row in rows} == {"cannot-analyse"}
    assert "ppm" in rows[-1]["reason"]


def test_the_three_files_of_a_wingem_survey_give_one_row(tmp_path):
    files = sorted(shared("legacy").glob("*.csv"))
    gemd("diglist", *files, "--library=starter", "--cache=.", "-o", "dig.csv", cwd=tmp_path)
    assert [row["survey"] for row in read_rows(tmp_path / "dig.csv")] == [str(files[0])]


def test_locate_gives_a_second_opinion_on_a_large_shallow_object(tmp_path):
    write_survey_table(tmp_path / "large.csv", survey_over("105mm"))
    found = gemd("locate", tmp_path / "large.csv", "--library=starter", "--json")
    assert json.loads(found.stdout)["targets"][0]["nsms_match"] == "105mm"
