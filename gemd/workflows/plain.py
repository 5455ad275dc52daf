"""Typed records to and from JSON's types, by their annotations."""

from dataclasses import fields, is_dataclass
from enum import Enum
from types import NoneType, UnionType
from typing import Any, TypeVar, Union, cast, get_args, get_origin, get_type_hints

import numpy as np

Record = TypeVar("Record")


def to_plain(value: Any) -> Any:
    if is_dataclass(value):
        return {each.name: to_plain(getattr(value, each.name)) for each in fields(value)}
    if isinstance(value, np.ndarray):
        parts = [value.real, value.imag] if np.iscomplexobj(value) else [value]
        return {"shape": value.shape, "parts": [part.ravel().tolist() for part in parts]}
    return [to_plain(each) for each in value] if isinstance(value, tuple) else value


def from_plain(kind: type[Record], plain: Any) -> Record:
    """What is not of the form that `to_plain` gave raises TypeError, ValueError or LookupError."""
    return cast(Record, _built(kind, plain))


def _built(kind: Any, plain: Any) -> Any:
    origin, members = get_origin(kind), get_args(kind)
    if plain is None:
        return None
    if origin in (Union, UnionType):
        return _built(next(each for each in members if each is not NoneType), plain)
    if origin is tuple:
        return tuple(_built(members[0], each) for each in plain)
    if isinstance(kind, type) and is_dataclass(kind):
        hints = get_type_hints(kind)
        return kind(
            **{each.name: _built(hints[each.name], plain[each.name]) for each in fields(kind)}
        )
    if isinstance(plain, dict) and plain.keys() == {"shape", "parts"} and origin is not dict:
        real, *imaginary = np.array(plain["parts"], float)
        return (real + 1j * imaginary[0] if imaginary else real).reshape(plain["shape"])
    return kind(plain) if isinstance(kind, type) and issubclass(kind, Enum) else plain
