"""The configuration file, validated. Relative paths in it start from the file's own folder."""

import difflib
import os
from dataclasses import dataclass, field, fields, is_dataclass, replace
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, TypeVar

from gemd.drivers.base import Driver, Outlet, Settings, Transmitter
from gemd.errors import InputError, StorageError
from gemd.files.output import write_text
from gemd.files.profile import read_profile, setup_to_dict
from gemd.files.settings import check_version, read_toml, validate_settings
from gemd.geodesy import Crs
from gemd.navigation.settings import NavigationSettings
from gemd.records import GEM3D, Profile, Setup
from gemd.stream.access import StreamSettings

CONFIG_VERSION = 1
DRIVER_GROUP = "gemd.drivers"

_T = TypeVar("_T")


@dataclass(frozen=True)
class RecordingSettings:
    folder: Path = Path("surveys")
    warn_below_mb: float = 500.0
    resume_within_s: float = 3600.0
    capture: bool = False


@dataclass(frozen=True)
class Startup:
    """``record`` defaults to true only where there is no transmitter to wait for."""

    transmit: bool = False
    record: bool | None = None


@dataclass(frozen=True)
class _File:
    version: int = CONFIG_VERSION
    instruments: dict[str, dict[str, Any]] = field(default_factory=dict)
    stream: StreamSettings = field(default_factory=StreamSettings)
    recording: RecordingSettings = field(default_factory=RecordingSettings)
    startup: Startup = field(default_factory=Startup)
    setup: Setup = field(default_factory=Setup)
    navigation: NavigationSettings = field(default_factory=NavigationSettings)
    profile: Path | None = None
    library: str | None = None
    classifier: Path | None = None
    anomalies: Path | None = None
    crs: str | int | None = None
    dbus_address: str | None = None


@dataclass(frozen=True)
class Instrument:
    name: str
    driver: str
    driver_type: type[Driver[Any]]
    settings: Settings

    def build(self, outlet: Outlet) -> Driver[Any]:
        return self.driver_type(self.name, self.settings, outlet)


@dataclass(frozen=True)
class Config:
    """``as_written`` is the file's own content, which every recording keeps."""

    path: Path
    as_written: dict[str, Any]
    instruments: dict[str, Instrument]
    stream: StreamSettings
    recording: RecordingSettings
    startup: Startup
    setup: Setup
    navigation: NavigationSettings
    profile: Profile
    library: str | None
    anomalies: Path | None
    dbus_address: str | None
    classifier: Path | None = None
    crs: Crs | None = None

    def project(self) -> dict[str, Any]:
        """What a viewer needs to analyse a survey as the consumers do, and to start the next."""
        return {
            "library": self.library,
            "classifier": self.classifier and str(self.classifier),
            "anomalies": self.anomalies and str(self.anomalies),
            "crs": self.crs and self.crs.name,
            "setup": setup_to_dict(self.setup),
        }

    def export_dbus_address(self) -> None:
        """bleak finds BlueZ only through the environment."""
        if self.dbus_address:
            os.environ["DBUS_SYSTEM_BUS_ADDRESS"] = self.dbus_address


def write_example(path: Path) -> None:
    if os.path.lexists(path):
        raise StorageError(f"{path} exists, and gemd never overwrites. Choose another name.")
    write_text(path, Path(__file__).with_name("example.toml").read_text("utf-8"))


def load_config(path: Path) -> Config:
    table = read_toml(path)
    check_version(table.get("version", CONFIG_VERSION), CONFIG_VERSION, str(path))
    file = validate_settings(table, _File, str(path))
    if state := os.environ.get("STATE_DIRECTORY"):  # A systemd service can write nowhere else.
        file = replace(file, recording=_anchor_paths(file.recording, Path(state.split(":")[0])))
    file = _anchor_paths(file, path.resolve().parent)
    try:
        file.stream.check()
        crs = None if file.crs is None else Crs.parse(str(file.crs))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    instruments = {
        name: load_instrument(path, name, keys) for name, keys in file.instruments.items()
    }
    if not instruments:
        raise InputError(f"{path} names no instrument. Add [instruments.head], or run `gemd init`.")
    if sum(issubclass(each.driver_type, Transmitter) for each in instruments.values()) > 1:
        raise InputError(f"{path} names more than one head. Run one daemon for each.")
    return Config(
        path,
        table,
        instruments,
        file.stream,
        file.recording,
        file.startup,
        file.setup,
        file.navigation,
        read_profile(file.profile) if file.profile else GEM3D,
        _library_source(file.library, path.resolve().parent),
        file.anomalies,
        file.dbus_address,
        file.classifier,
        crs,
    )


def _library_source(name: str | None, folder: Path) -> str | None:
    return name if name in (None, "starter") else str(_anchor_paths(Path(str(name)), folder))


def load_instrument(path: Path, name: str, table: dict[str, Any]) -> Instrument:
    table = dict(table)
    driver = str(table.pop("driver", name)).lower()
    available = entry_points(group=DRIVER_GROUP)
    if driver not in available.names:
        choices = difflib.get_close_matches(driver, available.names, n=1) or sorted(available.names)
        raise InputError(
            f"{path}: instruments.{name} needs a driver called {driver!r}, and there is none. "
            f"Set its driver to {' or '.join(choices)}, or install the package that has it."
        )
    try:
        driver_type = available[driver].load()
    except Exception as error:
        raise InputError(
            f"{path}: the {driver} driver cannot be loaded: {error!r}. Install its package again."
        ) from error
    settings = validate_settings(table, driver_type.settings_type, str(path), f"instruments.{name}")
    return Instrument(name, driver, driver_type, _anchor_paths(settings, path.resolve().parent))


def _anchor_paths(value: _T, folder: Path) -> _T:
    anchored: Any = value
    if isinstance(value, Path):
        anchored = folder / value.expanduser()
    elif isinstance(value, tuple):
        anchored = tuple(_anchor_paths(item, folder) for item in value)
    elif isinstance(value, Settings):
        paths = {key: item for key, item in value if isinstance(item, Path)}
        anchored = value.model_copy(update={k: _anchor_paths(v, folder) for k, v in paths.items()})
    elif is_dataclass(value) and not isinstance(value, type):
        parts = {part.name: getattr(value, part.name) for part in fields(value)}
        anchored = replace(value, **{k: _anchor_paths(v, folder) for k, v in parts.items()})
    return anchored  # type: ignore[no-any-return]
