"""The examples in the pages on files, instruments, captures and the protocol."""

from gemd.daemon.config import load_config
from tests.files.samples import save
from tests.manual.pages import examples, page


def test_the_configurations_name_their_instruments(tmp_path):
    (wingem,) = examples(page("files.md"), "toml")
    more = [*examples(page("instruments.md"), "toml"), *examples(page("capture.md"), "toml")]
    config = load_config(save(tmp_path / "gemd.toml", "".join([wingem, *more])))
    assert list(config.instruments) == ["wingem", "compass", "gps"]
    assert config.recording.capture


def test_the_protocols_example_runs():
    names = {}
    exec(*examples(page("protocol.md"), "python"), names)
    assert names["frame"][0] == names["frame"][-1] == 0
