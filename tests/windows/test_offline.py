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
    ],
    ids=named,
)
def test_a_command_writes_its_file(stored, line):
    before = set(stored.iterdir())
    run(line)
    written = set(stored.iterdir()) - before
    assert written
    assert all(path.stat().st_size and not path.name.startswith(".") for path in written)
