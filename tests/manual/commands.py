"""Running the commands that a page shows, in this process, which spares each its start-up."""

import re
import shlex
from contextlib import chdir

from typer.testing import CliRunner

from gemd.cli import _build


def run_commands(text, folder):
    """What the lines that begin with ``$ gemd`` printed. Each must succeed."""
    printed = ""
    for line in re.findall(r"^\$ gemd (.*)", text.replace("\\\n", ""), re.MULTILINE):
        with chdir(folder):
            words = [each for word in shlex.split(line) for each in _expanded(word, folder)]
            environment = {"XDG_CACHE_HOME": str(folder / "cache")}
            words += ["--jobs", "1"] if words[0] == "diglist" else []
            done = CliRunner().invoke(
                _build(words[0]), words, env=environment, catch_exceptions=False
            )
        assert done.exit_code == 0, f"{line}\n{done.output}"
        printed += done.output
    return printed


def _expanded(word, folder):
    if "*" not in word:
        return [word]
    return sorted(path.relative_to(folder).as_posix() for path in folder.glob(word))
