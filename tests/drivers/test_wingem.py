import asyncio
from contextlib import asynccontextmanager, suppress

import pytest

from gemd.drivers.base import Outlet
from gemd.drivers.wingem import WinGem, WinGemSettings
from gemd.records import EmReading, Event, Flag, Pose
from tests.files.samples import save

pytestmark = pytest.mark.usefixtures("no_leaked_tasks")


@asynccontextmanager
async def following(**settings):
    """Yield the driver, and a function that waits for the next reading or kind of event."""
    queue = asyncio.Queue()
    driver = WinGem("old", WinGemSettings(**settings), Outlet(queue.put_nowait))

    async def next_one(kind=None):
        async with asyncio.timeout(60):
            while True:
                item = await queue.get()
                if item.kind == kind if isinstance(item, Event) else kind is None:
                    return item

    task = asyncio.create_task(driver.run())
    try:
        yield driver, next_one
    finally:
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task


async def test_rows_become_readings_with_their_own_pose_and_columns(tmp_path):
    text = "Line,X,Y,Status,Time[ms],I_90Hz,Q_90Hz\n3,1.5,2.5,4,500,7,8\nbroken\n"
    path = save(tmp_path / "a.csv", text)
    async with following(path=path, z_m=0.3) as (driver, next_one):
        reading = await next_one()
        assert "a.csv, line 3" in (await next_one("bad-row")).message
    assert isinstance(reading, EmReading)
    assert (reading.device_time_s, reading.frequencies_hz) == (0.5, (90,))
    assert reading.response_ppm[2, 0] == 7 + 8j
    assert (reading.pose, reading.flags) == (Pose((1.5, 2.5, 0.3)), Flag.BAD_READING)
    assert reading.extras == {"Line": 3, "Status": 4, "Time[ms]": 500}
    assert driver.details() == {"port": str(path), "survey": "a", "rows": 1, "bad_rows": 1}


async def test_a_missing_folder_and_silence_are_told_and_then_cleared(tmp_path):
    folder = tmp_path / "share"
    async with following(path=folder, silence_s=0.05, wait_s=60) as (driver, next_one):
        assert ((await next_one("link")).severity, driver.up) == ("alarm", False)
        folder.mkdir()
        assert ((await next_one("link")).severity, driver.up) == ("info", True)
        assert (await next_one("silent")).severity == "warning"
        save(folder / "a.survey.GEM.csv", "Time[ms],Ip_90Hz,Qd_90Hz\n500,7,8\n")
        save(folder / "a.survey.GPS.csv", "Lon,Lat,Time[ms]\n11,48,0\n11.0002,48,1000\n")
        assert (await next_one("silent")).severity == "info"
        fix = (await next_one()).gps
    assert (fix.latitude_deg, fix.longitude_deg) == pytest.approx((48, 11.0001), abs=1e-9)
