"""What a ``targets`` or ``image`` result must be like, so that no viewer trips on it."""

from functools import cache
from typing import Annotated, Any, Required

from pydantic import Field, FiniteFloat, TypeAdapter, ValidationError
from typing_extensions import TypedDict

from gemd.errors import InputError
from gemd.stream import messages
from gemd.stream.messages import Message

MAX_TARGETS = 2000

_Vector = Annotated[list[float], Field(min_length=3, max_length=3)]
_ByAxisAndTone = Annotated[list[list[float | None]], Field(max_length=3)]


class _Spectra(TypedDict, total=False):
    frequencies_hz: Required[list[float]]
    real_m3: Required[_ByAxisAndTone]
    imag_m3: Required[_ByAxisAndTone]
    sigma_m3: _ByAxisAndTone


class _Decays(TypedDict, total=False):
    gates_s: Required[list[float]]
    m3_per_s: Required[_ByAxisAndTone]
    sigma_m3_per_s: _ByAxisAndTone


class _Target(TypedDict, total=False):
    position_m: Required[Annotated[list[FiniteFloat], Field(min_length=3, max_length=3)]]
    sigma_m: _Vector | None
    axis: _Vector | None
    depth_m: float | None
    fit: float | None
    snr: float | None
    score: float | None
    match: str | None
    decision: str | None
    reason: str | None
    doubts: list[str] | None
    spectra: _Spectra | None
    match_spectra: _Spectra | None
    decays: _Decays | None
    match_decays: _Decays | None
    shape: str | None


class _Grid(TypedDict):
    shape: Annotated[list[Annotated[int, Field(ge=1, le=512)]], Field(min_length=3, max_length=3)]
    origin_m: _Vector
    step_m: _Vector
    ground_z_m: float
    full_scale_m3: float
    voxels: list[int]
    levels: list[Annotated[int, Field(ge=0, le=255)]]


class _Coverage(TypedDict, total=False):
    enough: bool
    fraction: float
    advice: str | None
    cell_m: float
    gaps_m: list[Annotated[list[float], Field(min_length=2, max_length=2)]]


class _Reason(TypedDict):
    kind: str
    message: str


class _Verdict(TypedDict):
    clear: bool
    summary: str
    reasons: list[_Reason]


class _Result(TypedDict, total=False):
    """Only the keys that gemd's own viewers show. Others pass as they are."""

    targets: Annotated[list[_Target], Field(max_length=MAX_TARGETS)]
    coverage: _Coverage | None
    verdict: _Verdict | None
    grid: _Grid | None
    waiting: str | None
    frames: int | None
    unexplained: str | None
    warnings: list[str] | None


@cache
def _validator() -> TypeAdapter[_Result]:
    return TypeAdapter(_Result)


def require_shape(topic: str, body: Message) -> None:
    if topic == "targets" and "targets" not in body:
        raise InputError('A "targets" result needs a list of targets, each with position_m.')
    try:
        _validator().validate_python(body, strict=True)
    except ValidationError as error:
        first = error.errors(include_url=False, include_input=False)[0]
        key = ".".join(map(str, first["loc"]))
        raise InputError(f"In the {topic} result, {key} is wrong: {first['msg']}.") from None


def abridged(body: Message) -> Message:
    """A result that fits the stream: if need be, the weakest targets lose their spectra."""
    excess = len(messages.encode({**body, "abridged": True})) - messages.MAX_RESULT_BYTES
    if excess <= 0:
        return body
    targets: list[dict[str, Any]] = list(body.get("targets", ()))
    for index in reversed(range(len(targets))):
        brief = {key: value for key, value in targets[index].items() if not isinstance(value, dict)}
        excess -= len(messages.encode(targets[index])) - len(messages.encode(brief))
        targets[index] = brief
        if excess <= 0:
            break
    return {**body, "targets": targets, "abridged": True}
