"""Field software for the GEM-3D+ electromagnetic sensor. docs/python.md lists what is public."""

from importlib import import_module
from typing import TYPE_CHECKING

from gemd.version import __version__

if TYPE_CHECKING:
    from gemd.stream.client import AsyncClient, Client
    from gemd.workflows.surveys import open_survey as open

__all__ = ["AsyncClient", "Client", "__version__", "open"]

# Imported on first use, so that commands which need none of them start fast.
_HOMES = {
    "AsyncClient": ("gemd.stream.client", "AsyncClient"),
    "Client": ("gemd.stream.client", "Client"),
    "open": ("gemd.workflows.surveys", "open_survey"),
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'gemd' has no attribute {name!r}")
    module, attribute = _HOMES[name]
    return getattr(import_module(module), attribute)
