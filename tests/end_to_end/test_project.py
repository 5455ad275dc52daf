"""One simulated project, by the commands of docs/project.md, and read by independent programs."""

import csv
import shutil
import time
import unicodedata
from dataclasses import replace

import numpy as np
import openpyxl
import pyogrio.raw
import pypdf
import pytest
import rasterio

from gemd.errors import InputError
from gemd.files.recording import write_recording
from gemd.geodesy import Crs, from_two_points
from gemd.records import Setup
from tests.manual.commands import run_commands
from tests.manual.pages import examples, page, section
from tests.rigs.viewer import chromium
from tests.rigs.walks import CORNER, Plan, write_walk
from tests.support import program
from tests.targets.known import SCRAP, STARTER, survey_over

GUIDE = page("project.md")
GRID = Crs("EPSG:32632")
SITE = "Heide Süd"
# East and north of the corner, depth and item, in the order of their strength.
BURIED = {
    "A-001": (2.0, 2.0, 0.2, "81mm"),
    "A-002": (6.0, 2.0, 0.2, "60mm"),
    "A-003": (2.0, 5.0, 0.15, "scrap"),
    "A-004": (6.0, 5.0, 0.25, "37mm"),
}
PLACED_LATER, NEVER_SURVEYED = "A-002", "A-004"
PAPER_PT = {"A4": (595, 842), "Letter": (612, 792)}


def on_grid(name):
    return CORNER.real + BURIED[name][0], CORNER.imag + BURIED[name][1]


def record(folder, name, survey, **setup):
    """As the daemon would have, at noon today, so that all are of one day."""
    folder.mkdir(exist_ok=True)
    noon_s = time.mktime((*time.localtime()[:3], 12, 0, 0, 0, 0, -1))
    survey = replace(survey, name=name, columns={"unix_time_s": noon_s + survey.time_s})
    write_recording(folder / f"{name}.gemd", replace(survey, setup=Setup(site=SITE, **setup)))


def sweep(folder, name, seed):
    """The beam lies along grid north, to the east of the object."""
    (east_m, north_m), (*_, depth_m, item) = on_grid(name), BURIED[name]
    cubes = {"A": (east_m + 1.55, north_m - 0.75), "B": (east_m + 1.55, north_m + 0.75)}
    survey = survey_over(item, seed, position_m=(0, 1.55, -0.1 - depth_m), axis=(1, 0, -0.5))
    if name == PLACED_LATER:
        rows = [f"{name},{cube},{east},{north}\n" for cube, (east, north) in cubes.items()]
        (folder / "rover.csv").write_text("".join(["survey,cube,easting,northing\n", *rows]))
        record(folder / "unplaced", name, survey)
    else:
        placed = from_two_points(*(GRID.to_wgs84(*at_m) for at_m in cubes.values()))
        record(folder / "surveys", name, survey, georeference=placed)


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    surveys = folder / "surveys"
    write_walk(folder / "walk.csv", BURIED.values(), Plan(8, 7), library=STARTER.with_items(SCRAP))
    for seed, name in enumerate(("standard", "morning")):
        ball = survey_over("steel-ball", seed, position_m=(0.05, 1.55, -0.16))
        record(surveys, name, ball, purpose="test")
    for seed, name in enumerate(sorted(BURIED.keys() - {NEVER_SURVEYED})):
        sweep(folder, name, seed)
    seed_row = "S-1,60mm,0.2,{},{}".format(*on_grid("A-002"))
    (folder / "blind-seeds.csv").write_text(f"seed,item,depth_m,easting,northing\n{seed_row}\n")
    (folder / "gemd.toml").write_text(*examples(GUIDE, "toml"))
    for name, text in zip(("decisions.csv", "results.csv"), examples(GUIDE, "csv"), strict=True):
        (folder / name).write_text(text)
    (folder / "printed.txt").write_text(run_commands(GUIDE, folder), "utf-8")
    return folder


def test_the_geotiff_peaks_over_the_largest_object(project):
    with rasterio.open(project / "field.tif") as raster:
        values = raster.read(1, masked=True)
        peak = raster.xy(*np.unravel_index(values.argmax(), values.shape))
        assert raster.crs.to_epsg() == 32632
    assert peak == pytest.approx(on_grid("A-001"), abs=0.25)


def test_the_first_list_accounts_for_every_anomaly_and_for_no_test_sweep(project):
    rows = list(csv.DictReader((project / "digs.csv").read_text("utf-8").splitlines()))
    assert sorted((row["target_id"], row["decision"], row["function_test"]) for row in rows) == [
        ("A-001-T1", "dig", "passed"),
        ("A-002-T1", "dig", "passed"),
        ("A-003-T1", "leave", "passed"),
        ("A-004", "cannot-analyse", ""),
    ]
    shell = next(row for row in rows if row["match"] == "81mm")
    grid_north_deg = GRID.convergence_deg(*GRID.to_wgs84(*on_grid("A-001")))
    assert float(shell["dip_deg"]) == pytest.approx(26.6, abs=3)
    assert abs((float(shell["azimuth_deg"]) - grid_north_deg + 180) % 360 - 180) < 3


def test_the_geopackage_and_workbook_put_each_hole_over_its_object(project):
    about, _, points, (ids,) = pyogrio.raw.read(
        project / "digs.gpkg", "holes", columns=["target_id"]
    )
    holes = {id_: np.frombuffer(wkb, "<f8", offset=5) for id_, wkb in zip(ids, points, strict=True)}
    assert (about["crs"], len(holes)) == ("EPSG:32632", len(BURIED))
    for id_, at_m in holes.items():
        assert at_m == pytest.approx(on_grid(id_[:5]), abs=0.3 if id_ == NEVER_SURVEYED else 0.03)
    names, *rows = openpyxl.load_workbook(project / "digs.xlsx")["Dig list"].values
    overruled = next(dict(zip(names, row, strict=True)) for row in rows if "A-003-T1" in row)
    assert (overruled["decision"], overruled["gemd_decision"]) == ("dig", "leave")
    assert overruled["easting_m"] == pytest.approx(holes["A-003-T1"][0], abs=0.001)


def test_the_sheet_prints_whole_on_both_papers(project):
    names, *rows = openpyxl.load_workbook(project / "digs.xlsx")["Dig list"].values
    wanted = [SITE, "EPSG:32632", "middle of the beam", time.strftime("%Y-%m-%d")]
    for row in (dict(zip(names, row, strict=True)) for row in rows):
        wanted += [row["target_id"], row["reason"]]
        wanted += [f"{row['match'] or 'none'} ({row['score']:.2f})"] if row["score"] else []
    with chromium(program("chromium")) as browser:
        tab = browser.new_page()
        tab.goto((project / "digs.html").as_uri())
        for paper in PAPER_PT:
            tab.pdf(path=project / f"{paper}.pdf", format=paper)
        # Chromium would shrink or clip a page that is wider than the paper within its margins.
        tab.emulate_media(media="print")
        tab.set_viewport_size({"width": round(186 / 25.4 * 96), "height": 1000})
        assert tab.evaluate("document.documentElement.scrollWidth <= innerWidth")
    for paper, size_pt in PAPER_PT.items():
        pages = pypdf.PdfReader(project / f"{paper}.pdf").pages
        assert tuple(pages[0].mediabox[2:]) == pytest.approx(size_pt, abs=1.5)
        sheet = "".join(page.extract_text() for page in pages).partition("The evidence")[0]
        text = "".join(unicodedata.normalize("NFKC", sheet).split())
        assert [each for each in wanted if "".join(each.split()) not in text] == []


def test_the_seeds_pass_and_the_results_score_the_list(project):
    printed = (project / "printed.txt").read_text("utf-8")
    assert "1 pass." in printed
    assert "0 of 2 hazards, 0 of 1 harmless" in printed


def test_a_copy_of_the_project_verifies_until_its_library_changes(project, tmp_path):
    copy = shutil.copytree(project, tmp_path / "archive")
    archive = section(GUIDE, "7. Archive")
    assert "surveys/A-001.gemd" in run_commands(archive, copy)
    (copy / "site.csv").write_text("item\n")
    with pytest.raises(InputError, match=r"site\.csv is changed"):
        run_commands(archive, copy)
