"""A real driver, running against the simulated bench."""

import asyncio
from contextlib import asynccontextmanager

from gemd.drivers.base import Outlet
from gemd.records import Event
from tests.rigs.simulators import until


class Driven:
    def __init__(self, driver_type, tap=None, **settings):
        self.items = []
        name = driver_type.__name__.lower()
        outlet = Outlet(self.items.append, tap)
        self.driver = driver_type(name, driver_type.settings_type(**settings), outlet)

    def of(self, kind):
        return [item for item in self.items if isinstance(item, kind)]

    def standing(self):
        latest = {event.kind: event for event in self.of(Event)}
        return {kind: event.message for kind, event in latest.items() if event.severity != "info"}

    async def event(self, kind, words=""):
        def found():
            return [e for e in self.of(Event) if e.kind == kind and words in e.message]

        return (await until(found))[0]

    async def more(self, kind, count=3):
        before = len(self.of(kind))
        await until(lambda: len(self.of(kind)) >= before + count)
        return self.of(kind)[before:]


@asynccontextmanager
async def driving(driver_type, wait_until_up=True, **settings):
    driven = Driven(driver_type, **settings)
    async with asyncio.TaskGroup() as tasks:
        driven.task = tasks.create_task(driven.driver.run())
        if wait_until_up:
            await until(lambda: driven.driver.up)
        yield driven
        driven.task.cancel()
