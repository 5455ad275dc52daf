"""What the head and beacon drivers cost by themselves, against gemd-sim.

python -m benchmarks.drivers [--seconds N]
"""

import argparse
import asyncio
import tempfile
import time
from collections import Counter
from pathlib import Path

from gemd.daemon.config import load_config
from gemd.drivers.base import Outlet
from gemd.records import EmReading
from simulators.process import Simulator
from tests.rigs.simulators import until

FIRST_PROBES_S = 4


async def measure(config, seconds):
    counts = Counter()
    outlet = Outlet(lambda item: counts.update([type(item)]))
    head, beacon = (instrument.build(outlet) for instrument in config.instruments.values())
    async with asyncio.TaskGroup() as group:
        started_s = time.monotonic()
        tasks = [group.create_task(driver.run()) for driver in (head, beacon)]
        await until(lambda: head.up and beacon.up)
        up_s = time.monotonic() - started_s
        await head.set_transmit(True)
        await asyncio.sleep(FIRST_PROBES_S)
        counts.clear()
        cpu_s = time.process_time()
        await asyncio.sleep(seconds)
        print(
            f"{head.rate_hz:g} Hz: up in {up_s:.2f} s, "
            f"{(time.process_time() - cpu_s) / seconds:.1%} of a core, "
            f"{counts[EmReading]} readings, {head.details()['lost_readings']} lost"
        )
        for task in tasks:
            task.cancel()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=20, help="at each rate")
    seconds = parser.parse_args().seconds
    for rate_hz in (10, 300):
        options = ("--rate", rate_hz, "--port", "compass=none", "--port", "gps=none")
        with tempfile.TemporaryDirectory() as folder, Simulator(Path(folder), *options) as sim:
            config = load_config(sim.config_path)
            config.export_dbus_address()
            asyncio.run(measure(config, seconds))


if __name__ == "__main__":
    main()
