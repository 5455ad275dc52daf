import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from gemd.errors import InputError
from gemd.files.anomalies import read_anomalies
from gemd.files.truth import read_truth
from gemd.records.anomalies import Anomaly
from gemd.records.truth import TrueObject
from tests.files.samples import SAVED

CLEAN = "name,lat,lon\n007,52.25,9.5\nB12,-33.5,-70.625\n"
TRUTH = "survey,hazard,x_m,y_m\n1,yes,0.25,1.5\n2,no,,\n"


def saved(tmp_path, content):
    path = tmp_path / "list.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
def test_lists_read_alike_however_they_were_saved(tmp_path, save):
    anomalies = read_anomalies(saved(tmp_path, save(CLEAN)))
    assert list(anomalies) == [Anomaly("007", 52.25, 9.5), Anomaly("B12", -33.5, -70.625)]
    objects, _ = read_truth(saved(tmp_path, save(TRUTH)), ["day/1.gemd", "2"])
    assert objects == [TrueObject("day/1.gemd", True, (0.25, 1.5)), TrueObject("2", False)]


def test_utm_takes_its_zone_from_the_row_or_else_the_option(tmp_path):
    path = saved(tmp_path, "ID,Easting (m),Northing (m),Zone\nA,500000,0,32N\nB,500000,1e7,\n")
    places = [(each.latitude_deg, each.longitude_deg) for each in read_anomalies(path, "19S")]
    assert places == [pytest.approx((0, 9), abs=1e-8), pytest.approx((0, -69), abs=1e-8)]
    with pytest.raises(InputError, match="line 3: the UTM zone is not given"):
        read_anomalies(path)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CLEAN + "b12,1,2\n", "line 4: b12 is listed at two places"),
        (CLEAN + "C,5700000,500000\n", "line 4: .* decimal degrees"),
        (CLEAN + "C,0,0\n", "line 4: .* no place"),
        (CLEAN + ",1,2\n", "line 4: .* no name"),
        ("name,easting,northing,zone\nA,5700000,500000,32N\n", "line 2: .* not swapped"),
        ("name,easting,northing,zone\nA,500000,5700000,32C\n", "line 2: the UTM zone is not given"),
        ("name,a,b\nA,1,2\n", "no columns give the places"),
        ("name,x,y\nA,1,2\n", "a site's own coordinates"),
        ("lat,lon\n1,2\n", "no column names the anomalies"),
        ("name,lat,lon\n", "no anomalies"),
    ],
)
def test_a_bad_list_is_refused(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read_anomalies(saved(tmp_path, content))


def test_a_name_is_found_in_any_case_and_a_slip_gets_a_suggestion(tmp_path):
    anomalies = read_anomalies(saved(tmp_path, CLEAN))
    assert anomalies.get(" b12").name == "B12"
    assert (anomalies.get("B13"), anomalies.near_names("B13")) == (None, ["B12"])


def test_truth_must_name_one_survey(tmp_path):
    path = saved(tmp_path, TRUTH)
    assert "1 row," in read_truth(path, ["1.csv"])[1][0]
    with pytest.raises(InputError, match="Give its path"):
        read_truth(path, ["monday/1.csv", "tuesday/1.csv"])
    with pytest.raises(InputError, match="no row names"):
        read_truth(path, ["3.csv"])


@given(st.text(',;\n"-.0129eyesno', max_size=40))
@example('0,"')
def test_junk_is_read_or_refused_by_name(tmp_path, junk):
    for clean, read in ((CLEAN, read_anomalies), (TRUTH, lambda at: read_truth(at, ["1", "2"])[0])):
        try:
            outcome = len(read(saved(tmp_path, clean + junk))) >= 2
        except InputError as error:
            outcome = "list.csv" in str(error)
        assert outcome
