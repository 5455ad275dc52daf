"""The Python names and the command lines that a release promises, as plain values."""

import enum
import inspect
from dataclasses import fields, is_dataclass
from itertools import count
from pkgutil import resolve_name

import typer.main

# What the manual of 1.0.0 shows.
SHOWN = {
    "gemd": "__version__ open Client AsyncClient",
    "gemd:Client": "frames receive command history __enter__ __exit__",
    "gemd:AsyncClient": "frames receive command history __aenter__ __aexit__",
    "gemd.stream.client": "Client",
    "gemd.drivers.base": "Driver Settings Transmitter",
    "gemd.drivers.base:Driver": "settings_type run details report clear",
    "gemd.drivers.base:Transmitter": "set_transmit set_tones",
    "gemd.drivers.linked": "LinkedDriver LinkSettings",
    "gemd.drivers.linked:LinkedDriver": "silence_s receive connected tick leave heard send",
    "gemd.physics.coils": "circle_field",
    "gemd.targets.locate": "locate",
    "gemd.targets.hap": (
        "Potentials dipole_potentials full_position_m reduced_position_m full_moments_a_m2 "
        "reduced_moments_a_m2 polarizability_m3"
    ),
    "gemd.targets.imaging": "image",
    "gemd.targets.imaging_data": "Readings",
    "gemd.targets.imaging_peaks": "find_peaks",
    "gemd.targets.imaging_zoom": "grid_m image_dipoles",
    "firmware_protocol.framing": "Parser encode",
    "firmware_protocol.framing:Parser": "feed",
    "firmware_protocol.messages": "Packet Probe",
    "simulators.scene": "Buried Scene",
    "simulators.world": "World",
    "simulators.world:World": "survey trace poses",
    "simulators.process": "Simulator",
    "simulators.process:Simulator": "fault cure state __enter__ __exit__",
    "simulators.survey": "SimulatedSurvey",
    "simulators.survey:SimulatedSurvey": "stop_daemon __enter__ __exit__",
}


def shown_names():
    return [
        f"{home}{'.' if ':' in home else ':'}{name}"
        for home, names in SHOWN.items()
        for name in names.split()
    ]


def record_names():
    """All of gemd.records and gemd.errors, with their classes' own public members."""
    from gemd import errors, records

    names = [f"gemd.records:{name}" for name in records.__all__]
    names += [f"gemd.errors:{name}" for name in vars(errors) if name.endswith("Error")]
    for name in list(names):
        kind = resolve_name(name)
        if inspect.isclass(kind):
            members = set(vars(kind)) - set(_field_names(kind))
            names += [f"{name}.{member}" for member in sorted(members) if member[0] != "_"]
    return names


def _field_names(kind):
    return [field.name for field in fields(kind)] if is_dataclass(kind) else []


def describe(name):
    thing = resolve_name(name)
    if isinstance(thing, enum.Enum):
        return {"value": thing.value}
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return {"bases": [base.__name__ for base in thing.__mro__[1:]]}
    if hasattr(thing, "model_fields"):
        return {"fields": list(thing.model_fields)}
    if inspect.isclass(thing) and issubclass(thing, enum.Enum):
        return {}
    if inspect.isclass(thing) or inspect.isfunction(thing) or inspect.ismethod(thing):
        return {"parameters": parameters(thing), "async": inspect.iscoroutinefunction(thing)}
    return {}


def parameters(function):
    """Each as ``name``, with ``=`` if it is optional and ``:`` in front if it is keyword-only."""
    prefixes = {"VAR_POSITIONAL": "*", "VAR_KEYWORD": "**", "KEYWORD_ONLY": ":"}
    return [
        prefixes.get(each.kind.name, "") + each.name + ("" if each.default is each.empty else "=")
        for each in inspect.signature(function).parameters.values()
    ]


def refused_calls(released, present):
    """Why some call that fitted the released parameters does not fit the present ones."""

    def positional(listed):
        return [each.rstrip("=") for each in listed if each[0] not in ":*"]

    def optional_by_name(listed):
        return {each.strip(":="): each.endswith("=") or each[0] == "*" for each in listed}

    was, now = optional_by_name(released), optional_by_name(present)
    reasons = [f"{name} has gone" for name in was if name not in now]
    reasons += [f"{name} is now required" for name in now if was.get(name, True) > now[name]]
    if positional(present)[: len(positional(released))] != positional(released):
        reasons.append("the order has changed")
    return reasons


def commands():
    """The parameters of each command, with options as keyword-only, and each spelling of them."""
    from gemd.cli import _build
    from simulators.cli import _app

    found = {}

    def visit(words, command):
        places = count(1)
        found[words] = [name for each in command.params for name in _spellings(each, places)]
        for name, inner in getattr(command, "commands", {}).items():
            visit(f"{words} {name}", inner)

    visit("gemd", typer.main.get_command(_build(None)))
    visit("gemd-sim", typer.main.get_command(_app))
    return found


def _spellings(parameter, places):
    optional = "" if parameter.required else "="
    if parameter.param_type_name == "argument":
        # Users give an argument by its place, and never see its name.
        return [f"argument {next(places)}{'...' if parameter.nargs < 0 else ''}{optional}"]
    value = "" if parameter.is_flag else " VALUE"
    spellings = [f":{flag}{value}{optional}" for flag in parameter.opts + parameter.secondary_opts]
    variables = [f":${parameter.envvar}="] if parameter.envvar else []
    choices = type(parameter.default) if isinstance(parameter.default, enum.Enum) else ()
    return spellings + variables + [f":{parameter.opts[0]} {choice}=" for choice in choices]
