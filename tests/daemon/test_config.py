import pytest

from gemd.daemon.config import load_config
from gemd.daemon.folder import DataFolder
from gemd.errors import InputError
from tests.support import gemd

HEAD = '[instruments.head]\nport = "no-such-port"\n'


def write(folder, text, encoding="utf-8"):
    (folder / "gemd.toml").write_text(text, encoding)
    return folder / "gemd.toml"


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "names no instrument"),
        (HEAD + "rate = 10", "instruments.head.rate is not a setting. Did you mean rate_hz?"),
        (HEAD + "rate_hz = 5000", "instruments.head"),
        (HEAD + "[instruments.compas]\nport = 'x'", "Set its driver to compass"),
        (HEAD + "[instruments.other]\ndriver = 'head'\nport = 'x'", "more than one head"),
        (HEAD + "[stream]\npublish = 'tcp://0.0.0.0:5750'", "gemd keys"),
        (HEAD + "[stream]\npublish = '5750'", "is not an endpoint"),
        ("crs = 'EPSG:0'\n" + HEAD, "EPSG:0"),
        ("version = 2\n" + HEAD, "Upgrade gemd"),
    ],
)
def test_a_wrong_setting_is_named_with_its_cure(tmp_path, text, said):
    with pytest.raises(InputError) as caught:
        load_config(write(tmp_path, text))
    assert said in str(caught.value)
    assert "gemd.toml" in str(caught.value)


def test_paths_start_from_the_files_own_folder_and_the_stream_from_loopback(tmp_path):
    config = load_config(write(tmp_path, "library = 'items.csv'\n" + HEAD, "utf-16"))
    assert config.recording.folder == tmp_path / "surveys"
    assert config.library == str(tmp_path / "items.csv")
    assert config.stream.publish == "tcp://127.0.0.1:5750"


def test_the_command_fails_with_one_plain_line(tmp_path):
    done = gemd("run", tmp_path / "absent.toml", ok=False)
    assert "absent.toml" in done.stderr
    assert done.stderr.count("\n") == 1


@pytest.mark.parametrize("name", ["../../up", "/etc/passwd", "a\0b", "..", "", "é" * 200, "-rf *"])
def test_a_surveys_name_cannot_leave_the_data_folder(tmp_path, name):
    folder = DataFolder(tmp_path)
    first = folder.path_for(name)
    first.touch()
    assert first.resolve().parent == tmp_path
    assert first.name[0] not in ".-"
    assert folder.path_for(name) != first
