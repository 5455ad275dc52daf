"""Surviving a restart of BlueZ, which bleak does not notice, and a scan that it never stopped.

bleak keeps what it knew of the old BlueZ, and so takes a device for connected for ever. BlueZ
refuses a client's every scan while an earlier one runs. Both forget only when bleak's D-Bus
connection closes, and it has no public way to ask for that.
"""

from weakref import WeakKeyDictionary

from bleak.backends.bluezdbus.manager import BlueZManager, get_global_bluez_manager
from dbus_fast import Message

_owners: WeakKeyDictionary[BlueZManager, object] = WeakKeyDictionary()


async def reconnect_if_stale(scan_abandoned: bool) -> None:
    manager = await get_global_bluez_manager()
    bus = getattr(manager, "_bus", None)
    if bus is None:
        return
    reply = await bus.call(
        Message(
            destination="org.freedesktop.DBus",
            path="/org/freedesktop/DBus",
            member="GetNameOwner",
            signature="s",
            body=["org.bluez"],
        )
    )
    earlier, _owners[manager] = _owners.get(manager), reply.body
    if scan_abandoned or earlier not in (None, reply.body):
        bus.disconnect()
        await bus.wait_for_disconnect()
