"""Reports as single web pages, which need no other file, no script and no network."""

from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from gemd.files.audit import Provenance
from gemd.reports import charts


def render_page(template: str, made: Provenance, folder: Path, /, **values: object) -> str:
    """``folder`` is where the page will be, from which its inputs' paths are given."""
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: "" if value is None else value,
    )
    environment.globals["frame"] = charts
    return environment.get_template(template).render(audit=made.to_dict(folder), **values)
