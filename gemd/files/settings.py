"""TOML files, checked against a pydantic model or a dataclass, with errors a person can act on."""

import dataclasses
import difflib
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from types import UnionType
from typing import Any, TypeVar, Union, get_args, get_origin, get_type_hints

from gemd.errors import InputError
from gemd.files.tables.numbers import TOO_LARGE
from gemd.files.tables.text import AnyPath, read_lines

MAX_SETTINGS_BYTES = 1_000_000
MAX_SETTINGS_LINE = 4096
MAX_NESTING = 16

_PROBLEMS_SHOWN = 5

T = TypeVar("T")
_Place = tuple[str | int, ...]


def read_toml(path: AnyPath) -> dict[str, Any]:
    lines = list(read_lines(Path(path), max_bytes=MAX_SETTINGS_BYTES, max_line=MAX_SETTINGS_LINE))
    too_deep = InputError(f"{path}: nested past the limit of {MAX_NESTING} levels. Flatten it.")
    try:
        # Text copied from a web page brings no-break spaces, which look like any other.
        table = tomllib.loads("".join(lines).replace("\xa0", " "))
    except ValueError as error:
        raise InputError(f"{path}: not valid TOML: {error}. {_toml_cure(error, lines)}") from None
    except RecursionError:
        raise too_deep from None
    if _is_deeper(table, MAX_NESTING):
        raise too_deep
    return table


def validate_settings(table: object, type_: type[T], source: str, within: str = "") -> T:
    """Check a parsed table. Messages name ``source``, and keys as ``within.key``."""
    from pydantic import TypeAdapter, ValidationError

    problems: list[str] = []
    root: _Place = (within,) if within else ()
    table = _known_keys_only(table, type_, root, problems)
    if not problems:
        try:
            return TypeAdapter(type_).validate_python(table)
        except ValidationError as error:
            problems = [_describe(detail, root) for detail in error.errors()]
    raise InputError(f"{source}: {' '.join(problems[:_PROBLEMS_SHOWN])}")


def check_version(version: object, newest: int, source: str) -> None:
    if isinstance(version, bool) or not isinstance(version, int) or version < 1:
        raise InputError(f"{source}: version is {version!r}. Write version = {newest}.")
    if version > newest:
        raise InputError(
            f"{source}: this is version {version} of the format, and this gemd reads up to "
            f"version {newest}. Upgrade gemd."
        )


def _toml_cure(error: ValueError, lines: list[str]) -> str:
    number = re.search(r"line (\d+)", str(error))
    line = "".join(lines[int(number[1]) - 1 :][:1] if number else lines[-1:])
    if re.search(r"=\s*-?\d+,\d", line):
        return "Write numbers with a decimal point, and lists in [brackets]."
    if "\\" in line:
        return "Put a Windows path in 'single quotes'."
    return 'Write each setting once, as key = value, with text in straight "quotes".'


def _is_deeper(value: object, levels: int) -> bool:
    if not isinstance(value, dict | list):
        return False
    children = value.values() if isinstance(value, dict) else value
    return levels == 0 or any(_is_deeper(child, levels - 1) for child in children)


def _fields(type_: Any) -> dict[str, Any] | None:
    """The keys that a type takes, with their types. None if it takes any."""
    if dataclasses.is_dataclass(type_):
        hints = get_type_hints(type_)
        return {field.name: hints[field.name] for field in dataclasses.fields(type_)}
    if hasattr(type_, "model_fields") and type_.model_config.get("extra") != "allow":
        return {field.alias or name: field.annotation for name, field in type_.model_fields.items()}
    return None


def _known_keys_only(value: Any, type_: Any, place: _Place, problems: list[str]) -> Any:
    """Mend the letter case of keys, and list unknown keys and values that are never meant."""
    inner = [arg for arg in get_args(type_) if arg not in (type(None), ...)]
    if get_origin(type_) in (Union, UnionType):
        return _known_keys_only(value, inner[0] if len(inner) == 1 else Any, place, problems)
    item_type = inner[-1] if inner else Any
    if isinstance(value, list):
        return [_known_keys_only(v, item_type, (*place, i), problems) for i, v in enumerate(value)]
    if isinstance(value, Mapping):
        return _known_table(value, _fields(type_), item_type, place, problems)
    if isinstance(value, int | float) and abs(value) >= TOO_LARGE:
        problems.append(f"{_dotted(place)} is too large. Give a smaller number.")
    elif value != value or (isinstance(value, bool) and type_ in (int, float)):
        problems.append(f"{_dotted(place)} is {str(value).lower()}. Give a number.")
    return value


def _known_table(
    table: Mapping[str, Any],
    fields: dict[str, Any] | None,
    item_type: Any,
    place: _Place,
    problems: list[str],
) -> dict[str, Any]:
    known: dict[str, Any] = {}
    for written, value in table.items():
        key = written if fields is None or written in fields else written.lower()
        if key in known:
            problems.append(f"{_dotted((*place, key))} is given twice. Delete one.")
        elif fields is None or key in fields:
            type_ = item_type if fields is None else fields[key]
            known[key] = _known_keys_only(value, type_, (*place, key), problems)
        elif len(problems) < _PROBLEMS_SHOWN:
            close = difflib.get_close_matches(key, fields, n=1)
            cure = f"Did you mean {close[0]}?" if close else f"Use one of: {', '.join(fields)}."
            problems.append(f"{_dotted((*place, written))} is not a setting. {cure}")
    return known


def _dotted(place: _Place) -> str:
    """Lists count from 1, as people do: ``receivers[2].axis``."""
    parts = (f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in place)
    return "".join(parts).lstrip(".")


def _describe(detail: Mapping[str, Any], root: _Place) -> str:
    place = _dotted((*root, *detail["loc"]))
    message = detail["msg"].removeprefix("Value error, ").rstrip(".")
    if detail["type"] == "missing":
        return f"{place} is missing. Add it."
    if detail["type"] in ("dataclass_type", "model_type", "dict_type"):
        message = "it should be a table"
    if isinstance(detail["input"], dict) and detail["type"] == "value_error":
        return f"{place}: {message}." if place else f"{message}."
    message = re.sub("^Input", "it", message).replace("valid tuple", "list")
    return f"{place} is {repr(detail['input'])[:60]}: {message}."
