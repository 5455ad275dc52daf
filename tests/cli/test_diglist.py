import csv
import html
import json
import math
import shutil
from dataclasses import replace
from datetime import UTC, datetime
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import openpyxl
import pyogrio.raw
import pytest

from gemd import geodesy
from gemd.errors import InputError
from gemd.files.audit import file_hash
from gemd.files.function_tests import log_test
from gemd.files.library import read_library, write_library
from gemd.files.survey_table import write_survey_table
from gemd.geodesy import Crs
from gemd.records import Georeference, Setup
from gemd.records.library import Item, Library
from gemd.records.standard import LoggedTest
from gemd.targets.checks.seeds import Tolerances
from gemd.targets.identify.matching import identify
from gemd.workflows.diglist import Request, run_dig_list
from gemd.workflows.function_test import find_logs
from gemd.workflows.seeds import report_on_seeds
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
    outputs = [
        f"--output=dig.{suffix}" for suffix in ("csv", "html", "geojson", "kml", "gpkg", "xlsx")
    ]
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


def test_holes_and_leave_points_are_separate_layers(site):
    layers = {
        folder.findtext(f"{KML}name"): len(folder.findall(f"{KML}Placemark"))
        for folder in ElementTree.parse(site / "dig.kml").iter(f"{KML}Folder")
    }
    counts = {name: pyogrio.read_info(site / "dig.gpkg", name)["features"] for name in layers}
    assert layers == counts == {"holes": 5, "leave": 2}


def test_a_surveys_warning_reaches_every_format_and_names_stay_text(site):
    warning = read_rows(site / "dig.csv")[1]["warnings"].split(" | ")[0]
    book = openpyxl.load_workbook(site / "dig.xlsx")
    cells = [cell for row in book["Dig list"].iter_rows() for cell in row]
    *_, columns = pyogrio.raw.read(site / "dig.gpkg", layer="holes", columns=["warnings"])
    texts = [(site / f"dig.{suffix}").read_text("utf-8") for suffix in ("geojson", "kml")]
    texts += [html.unescape((site / "dig.html").read_text("utf-8")), columns[0][1]]
    texts += [str([cell.value for cell in cells]), str(list(book["Warnings"].values))]
    assert len(warning) > 20
    assert [warning[:20] in text for text in texts] == [True] * 6
    assert {cell.data_type for cell in cells if cell.value == HOSTILE} == {"s"}


@pytest.fixture
def project(site, tmp_path, monkeypatch):
    """A copy to change, as the current folder, with a function that lists it."""
    shutil.copytree(site, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)

    def run(*surveys, output="dig.csv", **more):
        request = Request(surveys, "library.csv", [Path(output)], jobs=1, cache=Path("cache"))
        return run_dig_list(replace(request, **more))

    return run


def test_an_edited_list_is_never_overwritten_in_silence(project):
    edited = Path("dig.csv").read_text("utf-8").replace("leave", "dig")
    Path("dig.csv").write_text(edited, "utf-8")
    with pytest.raises(InputError, match="has been edited"):
        project("scrap.csv")
    Path("dig.csv.audit.json").unlink()
    project("scrap.csv")
    project("scrap.csv", "clear.csv")
    assert [path.read_text("utf-8") for path in Path().glob("dig.csv.bak*")] == [edited]


def test_decisions_outlast_a_forgotten_option_and_a_new_folder(project):
    Path("d.csv").write_text("target,decision,who,why\nscrap-T1,dig,QC,odd\nnone-T1,dig,QC,odd\n")
    first = project("scrap.csv", decisions=Path("d.csv"))
    assert "NOT APPLIED: QC decided dig for none-T1" in first.notes[-1]
    assert project("./scrap.csv", output="dig.xlsx").rows[0].decision == "dig"
    write_survey_table("scrap.csv", survey_over("scrap", position_m=(0.2, 1.55, -0.26)))
    Path("final").mkdir()
    (row,) = project("scrap.csv", output="final/dig.csv", decisions=Path("d.csv")).rows
    assert (row.target_id, row.decision, "moved by" in row.override_stale) == (
        "scrap-T1",
        "dig",
        True,
    )


def test_decisions_that_are_kept_among_the_surveys_reach_a_list_made_elsewhere(project):
    Path("office").mkdir()
    for name in ("d.csv", "office/d.csv"):
        Path(name).write_text("target,decision,who,why\nscrap-T1,dig,QC,odd\n")
    project("scrap.csv", decisions=Path("d.csv"))
    assert project("scrap.csv", output="office/dig.csv").rows[0].decided_by == "QC"
    other = project("scrap.csv", output="office/dig.csv", decisions=Path("office/d.csv"))
    assert other.notes[0].startswith("NOT APPLIED: the last list's decisions")


def test_a_failed_function_test_clears_no_ground_and_no_test_sweep_is_listed(project):
    morning = datetime(2025, 7, 1, 8, tzinfo=UTC)
    bare = survey_over(None)
    write_survey_table(
        "day.csv", replace(bare, columns={"unix_time_s": morning.timestamp() + 60 + bare.time_s})
    )
    (untested,) = project("day.csv").rows
    assert (untested.decision, untested.function_test) == ("leave", "missing")
    assert "no function test of GEM-3D+" in untested.warnings
    passed = LoggedTest(morning, "GEM-3D+", True, survey_sha256=file_hash(Path("shell.csv")))
    for test in (passed, LoggedTest(morning.replace(hour=17), "GEM-3D+", False)):
        log_test(Path("function-tests.csv"), test)
    (row,) = project("day.csv", "shell.csv").rows
    assert (row.decision, row.function_test) == ("cannot-analyse", "failed")
    assert "failed its function test on 2025-07-01 at 17:00" in row.reason


@pytest.mark.parametrize("folder", ["surveys", "day one"])
def test_the_log_among_a_projects_surveys_is_found_for_a_copy_elsewhere(tmp_path, folder):
    (tmp_path / folder).mkdir()
    (log := tmp_path / folder / "function-tests.csv").touch()
    config = "not TOML" if folder == "surveys" else f'[recording]\nfolder = "{folder}"'
    (tmp_path / "gemd.toml").write_text(config)
    assert find_logs([tmp_path / "spare/fixed.gemd"]) == [log.resolve()]


def test_a_decision_on_an_unsurveyed_anomaly_is_no_mistake_in_a_seed_report(project):
    Path("d.csv").write_text("target,decision,who,why\nA2,leave,QC,fence post\n")
    listed = project("shell.csv", anomalies=Path("flags.csv"), decisions=Path("d.csv"))
    assert listed.rows[-1].decided_by == "QC"
    Path("seeds.csv").write_text("seed,survey,x_m,y_m,depth_m\nS1,shell.csv,0.05,1.55,0.16\n")
    request, said = Request(["shell.csv"], "library.csv", jobs=1, cache=Path("cache")), []
    report_on_seeds(request, Path("seeds.csv"), Tolerances(0.25, 0.15), lambda _: None, said.extend)
    assert "d.csv apply" in str(said)
    assert "NOT APPLIED" not in str(said)


def test_another_format_of_the_list_is_noted_once_it_is_out_of_date(project):
    def outdated(output, **more):
        request = Request(["scrap.csv"], "library.csv", [Path(output)], jobs=1, cache=Path("cache"))
        said = []
        run_dig_list(replace(request, **more), notify=said.extend)
        return [note.split()[3] for note in said if note.startswith("OUT OF DATE")]

    assert outdated("new.csv") == outdated("new.html") == outdated("library.html") == []
    Path("d.csv").write_text("target,decision,who,why\nscrap-T1,dig,QC,odd\n")
    assert outdated("new.html", decisions=Path("d.csv")) == ["new.csv"]
    assert outdated("new.csv") == []


def test_dig_results_by_id_are_paired_with_their_targets(project):
    Path("dug.csv").write_text("target_id,hazard,item,depth_m\nshell-T1,yes,60mm,0.2\n")
    (pair,) = project("scrap.csv", "shell.csv", truth=Path("dug.csv")).score.pairs
    assert (pair.survey, pair.true.item) == ("shell.csv", "60mm")
    assert pair.depth_error_m == pytest.approx(-0.04, abs=0.02)
    Path("target-ids.json").unlink()
    assert "numbered afresh" in project("shell.csv", truth=Path("dug.csv")).notes[-1]


def test_a_folder_stands_for_its_surveys(project):
    Path("day").mkdir()
    assert [row.decision for row in project("day").rows] == ["cannot-analyse"]
    for name in ("scrap.csv", "library.csv"):
        Path("day", name).write_bytes(Path(name).read_bytes())
    listed = project("day")
    assert [row.survey for row in listed.rows] == [str(Path("day/scrap.csv"))]
    assert "not surveys: library.csv" in listed.notes[0]


def test_a_refused_map_says_which_outputs_were_written(project):
    outputs = [Path("new.gpkg"), Path("new.csv"), Path("new.xlsx")]
    with pytest.raises(InputError, match=r"nothing to map.* Wrote new\.csv, new\.xlsx\.$"):
        run_dig_list(Request(["scrap.csv"], "library.csv", outputs, jobs=1, cache=Path("cache")))
    assert [output.exists() for output in outputs] == [False, True, True]


def test_a_survey_in_state_plane_feet_is_analysed_in_metres(project):
    shell, corner_ft, feet = survey_over("60mm"), [970_000, 158_000, 0], Crs("EPSG:2263")
    position = shell.position_m / [feet.unit_m, feet.unit_m, 1] + corner_ft
    write_survey_table("feet.csv", replace(shell, position_m=position))
    (row,) = project("feet.csv", output="feet.gpkg", crs=feet).rows
    assert (row.match, row.depth_m) == (HOSTILE, pytest.approx(0.16, abs=0.02))
    assert (row.easting, row.northing) == pytest.approx((970_000.16, 158_005.09), abs=0.07)


def test_a_missed_munition_is_scored_as_missed_and_map_coordinates_need_a_place(tmp_path):
    request = Request([str(shared("surveys/single-60mm.csv"))], str(shared("library.csv")))
    request = replace(request, jobs=1, cache=tmp_path)
    score = run_dig_list(replace(request, truth=shared("inputs/truth-x-y.csv"))).score
    assert (len(score.left(hazard=True)), score.count(hazard=True)) == (1, 2)
    with pytest.raises(InputError, match="no place on the Earth"):
        run_dig_list(replace(request, truth=shared("inputs/truth-easting-northing.csv")))


def test_verify_names_the_input_that_has_changed(project):
    assert "library.csv" in gemd("verify", "dig.gpkg").stdout
    Path("scrap.csv").write_text("other readings")
    assert "scrap.csv is changed" in gemd("verify", "dig.gpkg", ok=False).stderr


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
    assert "1 of 1 survey was already analysed" in done.stderr
    assert [row["decision"] for row in json.loads(done.stdout)["rows"]] == ["dig"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["-o", "scrap.csv"], "this is an input"),
        (["-o", "library.csv"], "this is an input"),
        (["-o", "dig.docx"], "one of .csv"),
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


def test_an_em61_strip_is_checked_against_its_seeds_and_listed_on_its_grid(tmp_path):
    strip, grid = [str(shared("em61/array-morning.csv"))], Crs("EPSG:32604")
    request = Request(strip, None, crs=grid, profile=Path("em61-array"), jobs=1, cache=tmp_path)
    seeds = shared("em61/seeds.csv")
    checks = report_on_seeds(request, seeds, Tolerances(), lambda _: None, lambda _: None)
    assert len(checks) == 12
    assert "not surveyed" not in {check.result for check in checks}
    listed = run_dig_list(replace(request, outputs=[tmp_path / "a.html", tmp_path / "a.gpkg"]))
    seventh = next(row for row in listed.rows if row.target_id == checks[6].target_id)
    offset_m = math.dist((seventh.easting, seventh.northing), (287599.297, 2476411.366))
    assert (checks[6].result, checks[6].offset_m) == ("pass", pytest.approx(offset_m, abs=0.001))
    assert "time (ms)" in (tmp_path / "a.html").read_text("utf-8")
