"""Asking a daemon for a static point, and waiting for it."""

import time

from gemd.errors import RefusedError
from gemd.stream.address import Address
from gemd.stream.client import Client
from gemd.stream.messages import Message

_PATIENCE_S = 10.0


def take_static_point(
    address: Address,
    seconds: float,
    label: str | None = None,
    position_m: tuple[float, ...] | None = None,
) -> Message:
    """The event that holds the point."""
    with Client.at(address, topics=["event", "status"]) as client:
        station = {"label": label, "position_m": position_m}
        given = {key: value for key, value in station.items() if value}
        asked = client.command("static", seconds=seconds, **given)["status"]
        deadline_s = time.monotonic() + seconds + _PATIENCE_S
        while received := client.receive(max(0.0, deadline_s - time.monotonic())):
            topic, body = received
            if body["unix_time_s"] <= asked["unix_time_s"]:
                continue
            if topic == "event" and body["kind"] == "static-point" and body["data"]["commanded"]:
                return body
            if topic == "status" and not (body["navigation"]["static"] or {}).get("commanded"):
                raise RefusedError(
                    "The head moved, so there is no point. Hold it still, and retry."
                )
    raise RefusedError("No usable readings came for the point. See `gemd ctl status` for why.")
