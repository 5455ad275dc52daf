"""gemd pick --truth, on a ploughed field over which a cart bounces."""

import numpy as np
import pytest
from typer.testing import CliRunner

from gemd.cli.detect import app
from gemd.errors import AnalysisError
from gemd.files.anomalies import read_anomalies
from gemd.targets.detection.soil_screen import SoilScreen
from gemd.workflows.detect import WalkRequest, open_field
from gemd.workflows.pick import named_picks
from gemd.workflows.soil_screen import screen_picks
from tests.files.samples import read_back
from tests.rigs.furrows import Field, plot_at, write_field, write_results

DUG = 24


@pytest.fixture(scope="module")
def ploughed(tmp_path_factory):
    return write_field(tmp_path_factory.mktemp("ploughed"), Field(side_m=21, bearing_deg=25))


def picked(paths):
    field = open_field(WalkRequest(paths))
    return field, named_picks(field, [5 * walk.noise for walk in field.walks], None, "A-")


@pytest.fixture(scope="module")
def both_ways(ploughed):
    return picked(ploughed[0])


def test_most_bounces_are_marked_and_no_metal_is(ploughed, tmp_path):
    (paths, plots), listed = ploughed, tmp_path / "picks.csv"
    results = write_results(tmp_path / "results.csv", plots[:DUG])
    arguments = ["pick", *paths, "--crs", "EPSG:32632", "--truth", results, "-o", listed]
    done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    marks = {True: [], False: []}
    for row in read_back(listed):
        plot = plot_at(complex(float(row["easting_m"]), float(row["northing_m"])), plots)
        if plot in plots[DUG:]:
            marks[plot.item is not None].append(row["soil_screen"])
    assert set(marks[True]) == {"passed"}
    assert marks[False].count("soil") > 0.55 * len(marks[False])  # As at Camp Sibert.
    assert "9 hazards show only that it marks under 28% of such" in done.output  # 1 - 0.05^(1/9)
    assert "metal_probability" in read_anomalies(listed).entries[0].columns


@pytest.mark.parametrize(
    ("header", "row"),
    [("anomaly", "{}"), ("target_id", "{}-T1"), ("survey", "day 1\\{}.gemd")],
)
def test_results_may_name_picks_in_place_of_giving_places(
    ploughed, both_ways, tmp_path, header, row
):
    plots, (field, picks) = ploughed[1], both_ways
    by_place = screen_picks(field, picks, write_results(tmp_path / "placed.csv", plots[:DUG]))
    lines = [f"{header},result"]
    for plot in plots[:DUG]:
        name = min(picks, key=lambda each: abs(picks[each].place_m - plot.place))
        result = "UXO" if plot.hazard else "scrap" if plot.item else "No find"
        if abs(picks[name].place_m - plot.place) < 1:
            lines.append(f"{row.format(name)},{result}")
    (tmp_path / "named.csv").write_text("\n".join([*lines, f"{row.format('B-7')},UXO"]))
    assert screen_picks(field, picks, tmp_path / "named.csv") == by_place
    assert "MISS 1 hazard that the team dug up" in field.notes[-2]
    assert sum(cells["soil_screen"] == "dug" for cells in by_place) == len(lines) - 1


def test_too_few_digs_and_one_direction_are_refused(ploughed, both_ways, tmp_path):
    paths, plots = ploughed
    with pytest.raises(AnalysisError, match="needs 5 hazards and 5 holes with no metal"):
        screen_picks(*both_ways, write_results(tmp_path / "few.csv", plots[:6]))
    with pytest.raises(AnalysisError, match="two directions"):
        screen_picks(*picked(paths[1:]), write_results(tmp_path / "all.csv", plots))


def learnt(soil_db, hazards_db):
    is_metal = np.arange(len(soil_db) + len(hazards_db)) >= len(soil_db)
    return SoilScreen.learnt(np.vstack([soil_db, hazards_db]), is_metal, is_metal)


@pytest.fixture
def energies_db():
    random = np.random.default_rng(0)
    return random.normal((8, 20), 4, (30, 2)), random.normal((30, 30), 2, (30, 2))


def test_a_pick_unlike_every_dig_or_not_crossed_is_never_soil(energies_db):
    screen, picks_db = learnt(*energies_db), np.array([[8, 20], [8, 60], [np.nan, 20]])
    assert screen.metal_probability(picks_db[1]) < screen.limit
    assert screen.is_soil(picks_db).tolist() == [True, False, False]


def test_one_hazard_that_looked_like_soil_closes_the_screen(energies_db):
    soil_db, hazards_db = energies_db
    assert learnt(soil_db, hazards_db).is_soil(soil_db).mean() > 0.9
    assert not learnt(soil_db, np.vstack([hazards_db, [8, 20]])).is_soil(soil_db).any()
