"""Instrument profiles as TOML, and profiles and set-ups as plain values for storing and sending."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, fields, is_dataclass
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

from gemd.errors import InputError
from gemd.files.output import check_output, write_text
from gemd.files.settings import check_version, read_toml, validate_settings
from gemd.files.tables.text import AnyPath
from gemd.records import BUILT_IN_PROFILES, Loop, Profile, Setup

PROFILE_VERSION = 2

# What version 2 added, with the values that version 1 implies.
_ADDED = {"gates_s": [], "scale_known": True}
_ADDED_TO_LOOPS = {"axis": "z", "firing": 1}
_USE_BUILT_IN = f"The built-in profiles are {', '.join(BUILT_IN_PROFILES)}."

_Record = TypeVar("_Record", Profile, Setup)


def read_profile(path: AnyPath) -> Profile:
    """A profile's file or, if there is no file of that name, a built-in profile.

    Whatever a file leaves out is as on the built-in profile that it names as its ``base``, or else
    as on a standard GEM-3D+.
    """
    path = Path(path)
    if not path.is_file() and path.name.lower() in BUILT_IN_PROFILES:
        return BUILT_IN_PROFILES[path.name.lower()]
    if not path.suffix and not path.exists():
        raise InputError(f"{path}: there is no such file or built-in profile. {_USE_BUILT_IN}")
    table = read_toml(path)
    if not table:
        raise InputError(f"{path}: the profile is empty. Give one with at least version = 1.")
    for key in [key for key in table if key.lower() == "version"]:
        check_version(table.pop(key), PROFILE_VERSION, str(path))
    for key in [key for key in table if key.lower() == "base"]:
        table = _on_base(path, str(table.pop(key)), table)
    return validate_settings(_with_radii(table), Profile, str(path))


def _with_radii(table: dict[str, Any]) -> dict[str, Any]:
    """A rectangular loop has None for its radius, which TOML can only leave out."""
    for key, loops in table.items():
        for loop in loops if key.lower() == "transmitter" and isinstance(loops, list) else ():
            if isinstance(loop, dict) and "radius_m" not in map(str.lower, loop):
                loop["radius_m"] = None
    return table


def _on_base(path: Path, name: str, table: dict[str, Any]) -> dict[str, Any]:
    if name.lower() not in BUILT_IN_PROFILES:
        raise InputError(f"{path}: base is {name[:60]!r}, which is not built in. {_USE_BUILT_IN}")
    given = {key.lower() for key in table}
    base = _plain(asdict(BUILT_IN_PROFILES[name.lower()]))
    return {key: value for key, value in base.items() if key not in given} | table


def write_profile(path: AnyPath, profile: Profile, inputs: Iterable[AnyPath] = ()) -> None:
    import tomli_w

    check_output(path, marks=["nominal_current_a"])
    write_text(path, tomli_w.dumps(profile_to_dict(profile)), inputs)


def profile_to_dict(profile: Profile) -> dict[str, Any]:
    """Dicts, lists, strings and numbers only, with no None: fit for TOML, JSON and msgpack.

    A profile that version 1 can describe is written as version 1, so that any gemd reads it.
    """
    values = _without(_plain(asdict(profile)), _ADDED)
    loops = values["transmitter"] = [_without(v, _ADDED_TO_LOOPS) for v in values["transmitter"]]
    is_new = values.keys() & {*_ADDED, "height_m"} or any(
        loop.keys() & {*_ADDED_TO_LOOPS, "size_m"} for loop in loops
    )
    return {"version": PROFILE_VERSION if is_new else 1, **values}


def _without(values: dict[str, Any], implied: Mapping[str, object]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if implied.get(key) != value}


def profile_from_dict(values: Mapping[str, Any], source: str = "profile") -> Profile:
    profile = _restore(Profile, values, source)
    check_version(values.get("version", PROFILE_VERSION), PROFILE_VERSION, source)
    return profile


def setup_to_dict(setup: Setup) -> dict[str, Any]:
    return dict(_plain(asdict(setup)))


def setup_from_dict(values: Mapping[str, Any], source: str = "set-up") -> Setup:
    return _restore(Setup, values, source)


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    return value if isinstance(value, str | int) else float(value)


def _restore(type_: type[_Record], values: Mapping[str, Any], source: str) -> _Record:
    """For what gemd itself stored. This spares the commands pydantic's start-up time."""
    try:
        record: _Record = _build(type_, values)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(
            f"{source}: the stored {type_.__name__.lower()} is damaged or from a newer gemd "
            f"({error}). Use another copy of the file, or upgrade gemd."
        ) from None
    return record


def _build(type_: Any, value: Any) -> Any:
    arguments = get_args(type_)
    if get_origin(type_) is UnionType or NoneType in arguments:
        return None if value is None else _build(arguments[0], value)
    if isinstance(type_, type) and is_dataclass(type_):
        hints = get_type_hints(type_)
        given = {"radius_m": None, **value} if type_ is Loop else dict(value)
        names = [field.name for field in fields(type_) if field.name in given]
        return type_(**{name: _build(hints[name], given[name]) for name in names})
    if get_origin(type_) is tuple:
        types = [arguments[0]] * len(value) if ... in arguments else arguments
        return tuple(_build(*pair) for pair in zip(types, value, strict=True))
    if arguments and value not in arguments:
        raise ValueError(f"{value!r} is not one of {arguments}")
    return type_(value) if type_ in (float, int, bool) else str(value)
