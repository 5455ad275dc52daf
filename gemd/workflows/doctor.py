"""Checks to run before going into the field: instruments, permissions, disk, clock and stream."""

import asyncio
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

from gemd.daemon.config import Config, Instrument, RecordingSettings
from gemd.errors import GemdError
from gemd.files.anomalies import read_anomalies
from gemd.files.library import read_library
from gemd.links.serial import device_identity
from gemd.records import Fix
from gemd.stream.server import Server
from gemd.workflows.probe import Probe, bluetooth_beacons, identify_port, probe, usb_serial_ports

_PATIENCE_S = 6.0
_LISTEN_S = 2.0
_CLOCK_TOLERANCE_S = 5.0
_BYTES_PER_HOUR = 70e6
_USB_SERIAL = Path("/sys/bus/usb-serial/devices")


@dataclass(frozen=True)
class Finding:
    name: str
    verdict: Literal["ok", "warning", "failed"]
    message: str


async def examine(config: Config | None, ports: Sequence[str]) -> list[Finding]:
    """Search ``ports`` too. With none, search this computer's if an instrument is missing."""
    probes: dict[str, Probe] = {}
    if config:
        config.export_dbus_address()
        results = await asyncio.gather(*map(_try_instrument, config.instruments.values()))
        probes = dict(zip(config.instruments, results, strict=True))
    findings = [finding for name, found in probes.items() for finding in _judge(name, found)]
    if ports or not probes or not all(found.up for found in probes.values()):
        findings += await _search(ports, probes)
    findings += [_check_disk(config.recording if config else RecordingSettings())]
    findings += [_check_clock([found.latest.get(Fix) for found in probes.values()])]
    if config:
        findings += _check_start_up(config)
    return findings


async def _try_instrument(instrument: Instrument) -> Probe:
    # Faults such as one silent board take a moment to show.
    settled_s = time.monotonic() + _LISTEN_S
    return await probe(
        instrument, _PATIENCE_S, lambda found: found.up and time.monotonic() > settled_s
    )


def _judge(name: str, found: Probe) -> Iterator[Finding]:
    port = str(found.details.get("port", ""))
    if found.up:
        yield Finding(name, "ok", f"Answers on {port}." if port else "Answers.")
    elif not found.faults:
        yield Finding(name, "failed", f"No answer on {port}. Check its power and cable.")
    for fault in found.faults.values():
        yield Finding(name, "failed" if fault.severity == "alarm" else "warning", fault.message)
    if sys.platform != "linux":
        return
    timer = _USB_SERIAL / Path(port).resolve().name / "latency_timer"
    if timer.exists() and (latency_ms := int(timer.read_text())) > 2:
        message = f"{port} holds bytes for {latency_ms} ms. Install systemd/99-gemd.rules."
        yield Finding(name, "warning", message)


async def _search(ports: Sequence[str], probes: dict[str, Probe]) -> list[Finding]:
    taken = {device_identity(str(p.details.get("port"))) for p in probes.values() if p.up}
    free = [port for port in ports or usb_serial_ports() if device_identity(port) not in taken]
    findings = list(await asyncio.gather(*map(_search_port, free)))
    if not ports and not probes:
        findings += await _search_bluetooth()
    if not probes and not any(finding.verdict == "ok" for finding in findings):
        findings.append(
            Finding("search", "failed", "No instrument was found. Plug in and switch on.")
        )
    return findings


async def _search_port(port: str) -> Finding:
    path = Path(port)
    if sys.platform != "win32" and path.is_char_device() and not os.access(path, os.R_OK | os.W_OK):
        cure = f"Add this user to the group {path.group()}, and log in again."
        return Finding("search", "failed", f"No permission to open {port}. {cure}")
    if driver := await identify_port(port):
        return _found(driver, port)
    return Finding("search", "warning", f"Nothing that gemd knows answers on {port}.")


async def _search_bluetooth() -> list[Finding]:
    try:
        return [_found("beacon", port) for port in await bluetooth_beacons()]
    except Exception as error:  # Each system's Bluetooth stack has errors of its own.
        message = f"Bluetooth is not available ({error}). Switch it on, if the beacon needs it."
        return [Finding("search", "warning", message)]


def _found(driver: str, port: str) -> Finding:
    return Finding("search", "ok", f'Found a {driver}: [instruments.{driver}] port = "{port}"')


def _check_disk(settings: RecordingSettings) -> Finding:
    folder = settings.folder.absolute()
    existing = next(each for each in (folder, *folder.parents) if os.path.lexists(each))
    try:
        with tempfile.TemporaryFile(dir=existing, buffering=0) as file:
            file.write(bytes(4096))
            os.fsync(file.fileno())
    except OSError as error:
        cure = "Make it writable, or set another [recording] folder."
        return Finding("disk", "failed", f"Cannot write in {existing}: {error.strerror}. {cure}")
    free_bytes = shutil.disk_usage(existing).free
    hours = free_bytes / _BYTES_PER_HOUR
    room = f"{folder} has {free_bytes / 1e9:.1f} GB free, about {hours:.0f} hours."
    if free_bytes < settings.warn_below_mb * 1e6:
        return Finding("disk", "warning", f"{room} Make room.")
    return Finding("disk", "ok", room)


def _check_clock(readings: Sequence[object]) -> Finding:
    now = datetime.now(UTC)
    shown = f"The computer says {now:%Y-%m-%d %H:%M:%S} UTC"
    for fix in readings:
        if isinstance(fix, Fix) and fix.utc:
            theirs = datetime.fromisoformat(fix.utc.replace(":60", ":59")).replace(tzinfo=UTC)
            ahead_s = (now - theirs).total_seconds() - (time.monotonic() - fix.received_s)
            if abs(ahead_s) > _CLOCK_TOLERANCE_S:
                return Finding(
                    "clock", "warning", f"{shown}, {ahead_s:+.0f} s from the GPS. Set it."
                )
            return Finding("clock", "ok", f"{shown}, and the GPS agrees.")
    if now.timestamp() < Path(__file__).stat().st_mtime - _CLOCK_TOLERANCE_S:
        return Finding("clock", "warning", f"{shown}, which is before gemd was installed. Set it.")
    return Finding("clock", "ok", f"{shown}. There is no GPS time to check that against.")


def _check_start_up(config: Config) -> Iterator[Finding]:
    """Everything else that would stop the daemon or its consumers from starting."""
    steps: dict[str, tuple[object, Callable[[], object]]] = {
        "stream": (config.stream.publish, lambda: Server(config.stream).close()),
        "library": (config.library, lambda: read_library(str(config.library))),
        "anomalies": (config.anomalies, lambda: read_anomalies(str(config.anomalies))),
    }
    for name, (subject, attempt) in steps.items():
        if subject:
            try:
                attempt()
            except GemdError as error:
                yield Finding(name, "failed", str(error))
            else:
                yield Finding(name, "ok", f"{subject} can be used.")
