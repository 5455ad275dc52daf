"""The stream's messages in words."""

import time
from collections.abc import Iterator
from typing import Any

from gemd.cli.output import print_json, print_notes

Message = dict[str, Any]


def print_ready(status: Message, as_json: bool) -> None:
    print_notes([f"publishing on {status['endpoints']['publish']}"])
    if as_json:
        print_json({"event": "ready", "endpoints": status["endpoints"]})


def status_lines(status: Message) -> Iterator[str]:
    yield f"survey       {_survey(status['survey'])}"
    if status["mode"] == "live":
        if status["survey"] and status["survey"].get("null") == "lift":
            yield "null         due: hold the head high and still"
        yield f"transmitter  {_transmitter(status)}"
        for name, health in status["instruments"].items():
            link = f"up, {health['rate_hz']:g} Hz" if health["up"] else "DOWN"
            lost = f", {health['lost_readings']} lost" if health.get("lost_readings") else ""
            yield f"{name:<12} {link}{lost}  {health.get('port', '')}"
        if (free_bytes := status["disk"]["free_bytes"]) is not None:
            yield f"disk         {free_bytes / 1e9:.1f} GB free in {status['disk']['folder']}"
    if consumers := status["consumers"]:
        listed = (name if each["up"] else f"{name} (DOWN)" for name, each in consumers.items())
        yield f"consumers    {', '.join(listed)}"
    # A refused request was answered, and is no loss.
    counts = {what: count for what, count in status["dropped"].items() if what != "requests"}
    if dropped := [f"{count} {what}" for what, count in counts.items() if count]:
        yield f"dropped      {', '.join(dropped)}"
    for alarm in status["alarms"]:
        yield f"{alarm['severity'].upper():<12} {alarm['message']}"


def _survey(survey: Message | None) -> str:
    if survey is None:
        return "none"
    if "total_frames" in survey:
        return f"replay of {survey['file']}, frame {survey['frames']} of {survey['total_frames']}"
    state = (
        "recording" if survey["recording"] else "NOT RECORDING" if survey["running"] else "stopped"
    )
    return f"{state}, {survey['frames']} frames in {survey['duration_s']:.0f} s, {survey['file']}"


def _transmitter(status: Message) -> str:
    if status["transmitting"] is None:
        return "not controlled by gemd"
    tones = " ".join(f"{tone:g}" for tone in status["tones_hz"])
    parts = ["ON" if status["transmitting"] else "off", f"tones {tones} Hz"]
    if status["battery_v"] is not None:
        parts.append(f"battery {status['battery_v']:.1f} V")
    if status["warm_up_left_s"]:
        parts.append(f"warming up for {status['warm_up_left_s'] / 60:.0f} more minutes")
    return ", ".join(parts)


def frame_line(frame: Message) -> str:
    place = "no position".ljust(31)
    if frame["position_m"]:
        place = "x {:+.3f} y {:+.3f} z {:+.3f} m".format(*frame["position_m"])
    quadrature = [abs(value) for row in frame["q_ppm"] for value in row if value is not None]
    signal = f"Q {max(quadrature):7.0f} ppm" if quadrature else ""
    return f"{frame['seq']:>6}  {place}  {signal}  {' '.join(frame['flags'])}".rstrip()


def target_line(target: Message) -> str:
    parts = ["x {:+.3f} y {:+.3f} z {:+.3f} m".format(*target["position_m"])]
    if isinstance(fit := target.get("fit"), float):
        parts.append(f"fit {fit:.2f}")
    parts += (str(target[key]) for key in ("match", "decision") if target.get(key))
    return "  ".join(parts)


def event_line(event: Message) -> str:
    moment = event["unix_time_s"]
    clock = time.strftime("%H:%M:%S", time.localtime(moment)) if moment else "        "
    level = "" if event["severity"] == "info" else f"{event['severity'].upper()} "
    return f"{clock} {level}{event['source']}: {event['message']}"
