"""The commands that the control socket takes, and their arguments."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from gemd.errors import InputError
from gemd.files.settings import validate_settings
from gemd.stream.messages import Message

_Seconds = Annotated[float, Field(ge=0.2, le=60)]
_Positive = Annotated[float, Field(gt=0)]


class Command(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class Status(Command):
    pass


class History(Command):
    survey: str | None = None
    after: Annotated[int, Field(ge=0, lt=2**62)] = 0


class Anomalies(Command):
    pass


class Transmit(Command):
    on: Annotated[bool, Field(strict=True)]
    guided_null: bool = False


class Null(Command):
    seconds: _Seconds = 1.0
    when: Literal["now", "lifted", "skip"] = "now"


class Tones(Command):
    tones_hz: list[_Positive] | None = None
    rate_hz: _Positive | None = None


class Start(Command):
    """``setup`` holds what differs from the configuration's [setup]."""

    name: Annotated[str, Field(max_length=200)] | None = None
    setup: dict[str, Any] = {}
    transmit: bool = True
    guided_null: bool = False
    replace: bool = True


class Stop(Command):
    pass


class Mark(Command):
    note: Annotated[str, Field(max_length=2000)] = ""


class Static(Command):
    seconds: _Seconds = 2.0
    label: Annotated[str, Field(max_length=200)] | None = None
    position_m: tuple[float, float, float] | None = None


_BY_NAME = {command.__name__.lower(): command for command in Command.__subclasses__()}


def parse(request: Message) -> Command:
    arguments = dict(request)
    name = arguments.pop("command")
    if name not in _BY_NAME:
        raise InputError(f"There is no command {name[:40]!r}. Use one of: {', '.join(_BY_NAME)}.")
    return validate_settings(arguments, _BY_NAME[name], name)
