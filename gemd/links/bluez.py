"""Surviving a restart of BlueZ, which bleak does not notice.

bleak keeps what it knew of the old BlueZ, and so takes a device for connected for ever. It
forgets only when its D-Bus connection closes, and has no public way to ask for that.
"""

from weakref import WeakKeyDictionary

from bleak.backends.bluezdbus.manager import BlueZManager, get_global_bluez_manager
from dbus_fast import Message

_owners: WeakKeyDictionary[BlueZManager, object] = WeakKeyDictionary()


async def forget_earlier_bluez() -> None:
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
    if earlier not in (None, reply.body):
        bus.disconnect()
        await bus.wait_for_disconnect()
