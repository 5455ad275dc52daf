"""The commands that need no daemon."""

import pytest

from tests.release.outputs import JSON_COMMANDS, printed, run


def named(line):
    return "-".join(line.split()[:2])


@pytest.mark.parametrize("line", JSON_COMMANDS, ids=named)
def test_a_command_prints_its_json(stored, line):
    assert printed(line)


@pytest.mark.parametrize(
    "line",
    [
        "init new.toml",
        "keys daemon",
        "import survey.csv -o imported.gemd",
        "export recording.gemd -o export.xyz",
        "locate survey.csv --library starter -o located.png",
        "image survey.csv -o image.pdf",
        "library add ours.csv survey.csv --name ball",
        "library plot library.csv -o library.svg",
        "anomalies anomalies.csv -o anomalies.kml",
        "diglist survey.csv --library library.csv --anomalies anomalies.csv -o d.xlsx -o d.gpkg",
        "check survey.csv --standard standard.toml --plot trend.png",
        "map survey.csv -o map.tif",
        "pick survey.csv -o picked.csv",
    ],
    ids=named,
)
def test_a_command_writes_its_file(stored, line):
    before = set(stored.iterdir())
    run(line)
    written = set(stored.iterdir()) - before
    assert written
    assert all(path.stat().st_size and "partial" not in path.name for path in written)


def test_an_output_is_verified_against_its_audit_record(stored):
    run("diglist survey.csv --library library.csv -o digs.html")
    assert run("verify digs.html")
