"""The manual names only what exists, and leaves nothing out."""

import re
import shlex
from dataclasses import fields
from pkgutil import resolve_name

import pytest
import typer

from gemd.cli import _build
from gemd.daemon.commands import Command
from gemd.daemon.config import RecordingSettings, Startup
from gemd.records import Flag, Setup
from tests.manual.pages import PAGES, examples, first_column, page, section

GEMD = typer.main.get_command(_build(None))
every_page = pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)


def anchors(path):
    headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@every_page
def test_links_lead_somewhere(path):
    for link in re.findall(r"\]\((?!http)(.+?)\)", path.read_text()):
        name, _, anchor = link.partition("#")
        target = path.parent / name if name else path
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


@every_page
def test_python_names_exist(path):
    names = set(re.findall(r"`(gemd(?:\.\w+)+)[`(]", path.read_text()))
    for name in names - {"gemd.toml", "gemd.service"}:
        assert resolve_name(name), name


def command_lines(text):
    blocks = "".join(examples(text, "sh") + examples(text, "console")).replace("\\\n", "")
    return re.findall(r"^(?:\$ |\S*/)?gemd (.*)", blocks, re.M) + re.findall(r"`gemd (.*?)`", text)


@every_page
def test_commands_and_their_options_exist(path):
    for line in command_lines(path.read_text()):
        command, options = GEMD, {"--help", "--version"}
        for word in shlex.split(line, comments=True):
            if word in ("|", ">", "&&"):
                break
            if re.match(r"--?[a-z]", word):
                assert word.partition("=")[0] in options, line
            elif hasattr(command, "commands") and re.fullmatch(r"[a-z]+", word):
                assert word in command.commands, line
                command = command.commands[word]
                options |= {o for each in command.params for o in each.opts + each.secondary_opts}


def test_every_command_is_listed():
    listed = {line.split()[0] for line in command_lines(page("commands.md"))}
    assert listed >= GEMD.commands.keys()


def test_the_flags_are_listed_in_the_order_of_their_bits():
    assert first_column(section(page("stream.md"), "Flags")) == (~Flag(0)).labels


def test_every_request_is_listed():
    _heading, *listed = first_column(section(page("stream.md"), "Commands"))
    assert set(listed) == {command.__name__.lower() for command in Command.__subclasses__()}


@pytest.mark.parametrize(
    ("table", "settings"),
    [("setup", Setup), ("recording", RecordingSettings), ("startup", Startup)],
)
def test_every_setting_is_listed(table, settings):
    listed = first_column(section(page("configuration.md"), f"`[{table}]`"))
    assert set(listed) == {field.name for field in fields(settings)}
