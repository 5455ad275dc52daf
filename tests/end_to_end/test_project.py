"""One simulated project, by the commands of the field guide, and read by independent programs."""

import csv
import shutil
import time
import tomllib
import unicodedata
from dataclasses import replace

import numpy as np
import openpyxl
import pyogrio.raw
import pypdf
import pytest
import rasterio
import tomli_w

import gemd
from gemd.errors import InputError
from gemd.files.classifier import read_classifier
from gemd.files.profile import read_profile
from gemd.files.recording import write_recording
from gemd.geodesy import Crs
from gemd.navigation.settings import NavigationSettings
from gemd.records import GEM3D, Setup
from gemd.workflows.surveys import navigate_trace
from simulators.scene import BuriedEllipsoid, Scene, Sweep
from simulators.world import World
from tests.manual.commands import run_commands
from tests.manual.pages import examples, page, section
from tests.rigs import scripted_head
from tests.rigs.clock import at_noon
from tests.rigs.daemon import Daemon
from tests.rigs.viewer import chromium
from tests.rigs.walks import CORNER, Plan, write_walk
from tests.support import program
from tests.targets.known import SCRAP, STARTER, survey_over, with_gains

GUIDE = page("field-guide.md")
GRID = Crs("EPSG:32632")
SITE = "Heide Süd"
# East and north of the corner, depth and item, in the order of their strength.
BURIED = {
    "A-001": (2.0, 2.0, 0.15, "81mm"),
    "A-002": (6.0, 2.0, 0.15, "60mm"),
    "A-003": (2.0, 5.0, 0.08, "scrap"),
    "A-004": (10.0, 2.0, 0.16, "scrap"),
    "A-005": (6.0, 5.0, 0.17, "37mm"),
    "A-006": (10.0, 5.0, 0.2, "scrap"),
    "A-007": (4.0, 7.5, 0.7, "81mm"),
    "A-008": (8.0, 7.5, 0.35, "37mm"),
}
PLACED_LATER, NOT_SENSED, NEVER_SURVEYED = "A-002", "A-007", "A-008"
SURVEYED = [name for name in BURIED if name != NEVER_SURVEYED]
# How this instrument differs from a standard one.
CUBE_GAINS, RECEIVER_GAINS = ((1.04, 0.97, 1.02), (0.95, 1.03, 0.99)), (1.15, 0.9, 1.08)
STATIONS_M = [(x, y, z) for x in (-0.7, 0.7) for y, z in ((1, 0), (1.2, 0.5), (0.8, 0.9))]
PAPER_PT = {"A4": (595, 842), "Letter": (612, 792)}
DECISIONS = """target,decision,who,why
A-003-T1,dig,QC geophysicist,One leave target in ten is dug as a check
"""
RESULTS = """target_id,hazard,item,depth_m,easting,northing
A-001-T1,yes,81mm,0.16,534302.01,5761102.02
A-002-T1,yes,60mm,0.14,534305.98,5761102.00
A-003-T1,no,plate,0.08,534302.00,5761105.03
A-004-T1,no,plate,0.16,534310.02,5761101.99
A-005-T1,yes,37mm,0.17,534306.00,5761105.01
A-006-T1,no,plate,0.21,534309.99,5761105.00
"""


def on_grid(name):
    return CORNER.real + BURIED[name][0], CORNER.imag + BURIED[name][1]


def write_table(path, header, rows):
    path.write_text("".join(f"{','.join(map(str, row))}\n" for row in [header.split(), *rows]))


def record_uncalibrated(path, scene, seconds):
    """With raw readings, and with the poses that the standard profile makes of them."""
    cubes = zip(GEM3D.cubes, CUBE_GAINS, strict=True)
    true = replace(GEM3D, cubes=tuple(replace(c, response=np.diag(gains)) for c, gains in cubes))
    trace = with_gains(World(scene, true).trace(seconds), RECEIVER_GAINS)
    survey = navigate_trace(trace, GEM3D, Setup(purpose="calibration"), NavigationSettings())
    write_recording(path, survey, trace=trace)


def write_field_notes(folder):
    """All that the crew brings. Each beam lies along grid north, to the east of its object."""
    plan, library = Plan(12, 9, seed=3), STARTER.with_items(SCRAP)
    write_walk(folder / "walk.csv", BURIED.values(), plan, library=library)
    write_table(folder / "positions.csv", "x_m y_m z_m", STATIONS_M)
    surveys = folder / "surveys"
    surveys.mkdir()
    record_uncalibrated(surveys / "stays.gemd", Scene(sweep=Sweep(stations_m=STATIONS_M)), 28)
    ball = BuriedEllipsoid((0.0762,) * 3, (0.05, 1.55, -0.12))
    record_uncalibrated(surveys / "ball.gemd", Scene(ellipsoids=(ball,)), 45)
    cubes = [
        (name, cube, on_grid(name)[0] + 1.55, on_grid(name)[1] + along_m)
        for name in SURVEYED
        for cube, along_m in (("A", -0.75), ("B", 0.75))
    ]
    write_table(folder / "rover.csv", "survey cube easting northing", cubes)
    seed = "S-1", "60mm", 0.15, *on_grid("A-002")
    write_table(folder / "seeds.csv", "seed item depth_m easting northing", [seed])
    (folder / "decisions.csv").write_text(DECISIONS)
    (folder / "results.csv").write_text(RESULTS)


def sweeps():
    """The two tests, the template and the anomalies, in the order in which they are recorded."""
    for seed in range(2):
        ball = survey_over("steel-ball", seed, position_m=(0.05, 1.55, -0.16))
        yield with_gains(ball, RECEIVER_GAINS)
    yield None
    for seed, name in enumerate(SURVEYED):
        *_, depth_m, item = BURIED[name]
        lie = {"position_m": (0, 1.55, -0.1 - depth_m), "axis": (1, 0, -0.5)}
        sweep = survey_over(None if name == NOT_SENSED else item, seed, **lie)
        yield with_gains(sweep, RECEIVER_GAINS)


@pytest.fixture(scope="module", autouse=True)
def one_day():
    with at_noon():
        yield


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    write_field_notes(folder)
    printed = run_commands(section(GUIDE, "2. Calibrate"), folder)
    printed += run_commands(section(GUIDE, "4. Walk the field, and pick anomalies"), folder)
    driver = tmp_path_factory.mktemp("driver")
    head, environment = scripted_head.install(driver, scripted_head.Instant, sweeps())
    (named,) = map(tomllib.loads, examples(GUIDE, "toml"))
    config = {**named, "setup": {"site": SITE}, "instruments": head}
    (folder / "gemd.toml").write_text(tomli_w.dumps(config), "utf-8")
    with Daemon(folder / "gemd.toml", env=environment) as daemon, pytest.MonkeyPatch.context() as p:
        daemon.wait_until_up()
        p.setenv("GEMD_CONNECT", daemon.endpoint)
        printed += run_commands(section(GUIDE, "3. Test every day"), folder)
        printed += run_commands(section(page("navigation.md"), "Static points"), folder)
        for name in SURVEYED:
            commands = section(GUIDE, "5. Survey each anomaly").replace("A-001", name)
            if name == PLACED_LATER:
                commands = commands.replace("--cubes rover.csv", "")
            printed += run_commands(commands, folder)
    (folder / "unplaced").mkdir()
    shutil.move(folder / "surveys" / f"{PLACED_LATER}.gemd", folder / "unplaced")
    listing, _, review = GUIDE.partition("### Georeferencing afterwards")[2].partition("## 7. ")
    printed += run_commands(listing, folder)
    shutil.copy(folder / "digs.csv", folder / "first.csv")
    printed += run_commands(review, folder)
    (folder / "printed.txt").write_text(printed, "utf-8")
    return folder


def test_the_calibrations_end_in_one_profile(project):
    profile = read_profile(project / "profile.toml")
    for cube, gains in zip(profile.cubes, CUBE_GAINS, strict=True):
        assert np.diag(cube.response) == pytest.approx(gains, abs=0.003)
    scales = zip(profile.receivers, GEM3D.receivers, strict=True)
    assert [new.scale / old.scale for new, old in scales] == pytest.approx(RECEIVER_GAINS, 0.015)


def test_static_points_keep_their_labels_and_positions(project):
    points = gemd.open(project / "points.csv")
    assert points.columns["label"].tolist() == ["C4", "background"]
    np.testing.assert_array_equal(points.position_m, [(0.2, 1.5, 0), [np.nan] * 3])
    np.testing.assert_allclose(points.response_ppm, scripted_head.STILL_PPM)


def test_the_daemon_knows_a_listed_name_for_that_anomaly(project):
    assert gemd.open(project / "surveys" / f"{NOT_SENSED}.gemd").setup.anomaly == NOT_SENSED


def test_the_geotiff_peaks_over_the_largest_object(project):
    run_commands("$ gemd map walk.csv --crs EPSG:32632 -o map.tif", project)
    with rasterio.open(project / "map.tif") as raster:
        values = raster.read(1, masked=True)
        peak = raster.xy(*np.unravel_index(values.argmax(), values.shape))
        assert raster.crs.to_epsg() == 32632
    assert peak == pytest.approx(on_grid("A-001"), abs=0.25)


def test_the_first_list_accounts_for_every_anomaly_and_for_no_test_sweep(project):
    rows = list(csv.DictReader((project / "first.csv").read_text("utf-8").splitlines()))
    assert sorted((row["target_id"], row["decision"], row["function_test"]) for row in rows) == [
        ("A-001-T1", "dig", "passed"),
        ("A-002-T1", "dig", "passed"),
        ("A-003-T1", "leave", "passed"),
        ("A-004-T1", "leave", "passed"),
        ("A-005-T1", "dig", "passed"),
        ("A-006-T1", "leave", "passed"),
        ("A-007-G", "cannot-analyse", "passed"),
        ("A-008", "cannot-analyse", ""),
    ]
    shell = next(row for row in rows if row["match"] == "81mm")
    assert float(shell["figure_of_merit"]) > 0
    grid_north_deg = GRID.convergence_deg(*GRID.to_wgs84(*on_grid("A-001")))
    assert float(shell["dip_deg"]) == pytest.approx(26.6, abs=3)
    assert abs((float(shell["azimuth_deg"]) - grid_north_deg + 180) % 360 - 180) < 3


def test_the_geopackage_and_workbook_put_each_hole_over_its_object(project):
    about, _, points, (ids,) = pyogrio.raw.read(
        project / "digs.gpkg", "holes", columns=["target_id"]
    )
    holes = {id_: np.frombuffer(wkb, "<f8", offset=5) for id_, wkb in zip(ids, points, strict=True)}
    assert (about["crs"], len(holes)) == ("EPSG:32632", 6)
    for id_, at_m in holes.items():
        assert at_m == pytest.approx(on_grid(id_[:5]), abs=0.03 if id_.endswith("T1") else 0.3)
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
    assert "0 of 3 hazards, 2 of 3 harmless" in printed


def test_the_dig_results_train_a_classifier(project):
    tested = read_classifier(project / "site.classifier").validation
    assert (tested["hazards"], tested["hazards_left"], tested["harmless"]) == (3, 0, 3)


def test_a_copy_of_the_project_verifies_until_its_library_changes(project, tmp_path):
    copy = shutil.copytree(project, tmp_path / "archive")
    archive = section(GUIDE, "9. Archive")
    assert "surveys/A-001.gemd" in run_commands(archive, copy)
    (copy / "site.csv").write_text("item\n")
    with pytest.raises(InputError, match=r"site\.csv is changed"):
        run_commands(archive, copy)
    for path in project.glob("final.html*"):
        shutil.copy(path, tmp_path)
    with pytest.raises(InputError, match="is unchanged, but none of its inputs"):
        run_commands(archive, tmp_path)
