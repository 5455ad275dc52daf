"""A private D-Bus, so that the computer's own Bluetooth is never touched."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote

from simulators.tether import tethered_server

_CONFIG = """<busconfig>
  <listen>unix:path={socket}</listen>
  <auth>EXTERNAL</auth>
  <policy context="default">
    <allow own="*"/>
    <allow send_destination="*"/>
    <allow receive_sender="*"/>
  </policy>
</busconfig>
"""


@contextmanager
def private_bus(folder: Path) -> Iterator[str | None]:
    """Yield its address, or None if dbus-daemon is missing or will not start."""
    program = shutil.which("dbus-daemon")
    if program is None:
        yield None
        return
    config = folder / "bus.conf"
    config.write_text(_CONFIG.format(socket=quote(str(folder / "bus"))))
    options = (f"--config-file={config}", "--nofork", "--nosyslog", "--print-address")
    with tethered_server(program, *options) as address:
        yield address or None
