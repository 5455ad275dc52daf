"""As much of BlueZ's D-Bus service as a client needs to reach one Low Energy device."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from dbus_fast import Message, MessageType, Variant
from dbus_fast.aio import MessageBus

from firmware_protocol import gatt

_ADAPTER, _DEVICE = "org.bluez.Adapter1", "org.bluez.Device1"
_SERVICE, _CHARACTERISTIC = "org.bluez.GattService1", "org.bluez.GattCharacteristic1"
_OBJECTS, _PROPERTIES = "org.freedesktop.DBus.ObjectManager", "org.freedesktop.DBus.Properties"
_ADAPTER_PATH = "/org/bluez/hci0"
_ATT_HEADER_BYTES = 3

_SIGNATURES = {
    "Adapter": "o",
    "Device": "o",
    "Service": "o",
    "RSSI": "n",
    "MTU": "q",
    "Value": "ay",
}
_SIGNATURES_BY_TYPE = {bool: "b", str: "s", list: "as"}


def _variants(properties: dict[str, Any]) -> dict[str, Variant]:
    return {
        name: Variant(_SIGNATURES.get(name) or _SIGNATURES_BY_TYPE[type(value)], value)
        for name, value in properties.items()
    }


@dataclass(frozen=True)
class Peripheral:
    """A device with one service: a characteristic that notifies, and one that is written."""

    address: str
    name: str
    service_uuid: str = gatt.SERVICE_UUID
    notify_uuid: str = gatt.NOTIFY_UUID
    write_uuid: str = gatt.WRITE_UUID
    mtu: int = gatt.SAFE_BYTES + _ATT_HEADER_BYTES


class BlueZ:
    """One life of the Bluetooth daemon. Like the real one, it keeps a connection whose client
    has died, and does not hear a connected device advertise."""

    def __init__(self, device: Peripheral, on_write: Callable[[bytes], None]) -> None:
        self.in_range = True
        self.notifying = False
        self._device = device
        self._on_write = on_write
        self._device_path = f"{_ADAPTER_PATH}/dev_{device.address.replace(':', '_')}"
        self._service_path = f"{self._device_path}/service000c"
        self._notify_path = f"{self._service_path}/char000d"
        self._objects: dict[str, tuple[str, dict[str, Any]]] = {}
        self._scanners: set[str] = set()
        self._connected = False

    async def start(self, bus_address: str) -> None:
        self._bus = await MessageBus(bus_address=bus_address).connect()
        self._bus.add_message_handler(self._handle)
        await self._bus.request_name("org.bluez")
        self._add(
            _ADAPTER_PATH, _ADAPTER, Address="02:00:00:00:00:01", Powered=True, Roles=["central"]
        )

    async def crash(self) -> None:
        """Leave the bus without a word to the clients."""
        self._bus.disconnect()
        # A signal to our whole process group may have ended the bus already.
        with suppress(EOFError, OSError):
            await self._bus.wait_for_disconnect()  # type: ignore[no-untyped-call]

    def advertise(self, rssi_dbm: int) -> None:
        if not self._scanners or self._connected or not self.in_range:
            return
        if self._device_path in self._objects:
            self._change(self._device_path, RSSI=rssi_dbm)
            return
        device = self._device
        self._add(
            self._device_path,
            _DEVICE,
            Address=device.address,
            Name=device.name,
            Alias=device.name,
            Adapter=_ADAPTER_PATH,
            UUIDs=[device.service_uuid],
            RSSI=rssi_dbm,
            Paired=False,
            Connected=False,
            ServicesResolved=False,
        )

    def notify(self, value: bytes) -> None:
        if self.notifying:
            self._change(self._notify_path, Value=value)

    def disconnect(self) -> None:
        if not self._connected:
            return
        self._connected = self.notifying = False
        self._change(self._device_path, ServicesResolved=False)
        for path in [path for path in self._objects if path.startswith(self._service_path)][::-1]:
            self._remove(path)
        self._change(self._device_path, Connected=False)

    def _connect(self) -> None:
        if self._connected:
            return
        device, service = self._device, self._service_path
        self._connected = True
        self._change(self._device_path, Connected=True)
        self._add(service, _SERVICE, UUID=device.service_uuid, Device=self._device_path)
        shared = {"Service": service, "Value": b"", "MTU": device.mtu}
        self._add(
            self._notify_path, _CHARACTERISTIC, UUID=device.notify_uuid, Flags=["notify"], **shared
        )
        writes = ["write", "write-without-response"]
        self._add(
            f"{service}/char0010", _CHARACTERISTIC, UUID=device.write_uuid, Flags=writes, **shared
        )
        self._change(self._device_path, ServicesResolved=True)

    def _handle(self, call: Message) -> Message | None:
        if call.message_type != MessageType.METHOD_CALL:
            return None
        if call.member == "GetManagedObjects":
            objects = {
                path: {interface: _variants(properties)}
                for path, (interface, properties) in self._objects.items()
            }
            return Message.new_method_return(call, "a{oa{sa{sv}}}", [objects])
        if call.path not in self._objects:
            return Message.new_error(call, "org.freedesktop.DBus.Error.UnknownObject", "No object")
        if call.member == "Connect" and not self.in_range:
            return Message.new_error(call, "org.bluez.Error.Failed", "Host is down")
        if call.member == "StartDiscovery" and call.sender in self._scanners:
            return Message.new_error(call, "org.bluez.Error.InProgress", "Already in progress")
        return Message.new_method_return(call) if self._obey(call) else None

    def _obey(self, call: Message) -> bool:
        match call.member:
            case "StartDiscovery":
                self._scanners.add(call.sender or "")
            case "StopDiscovery":
                self._scanners.discard(call.sender or "")
            case "Connect":
                self._connect()
            case "Disconnect":
                self.disconnect()
            case "StartNotify" | "StopNotify":
                self.notifying = call.member == "StartNotify"
            case "WriteValue":
                self._on_write(bytes(call.body[0]))
            case other:
                return other == "SetDiscoveryFilter"
        return True

    def _add(self, path: str, interface: str, **properties: Any) -> None:
        self._objects[path] = (interface, properties)
        body = [path, {interface: _variants(properties)}]
        self._signal(Message.new_signal("/", _OBJECTS, "InterfacesAdded", "oa{sa{sv}}", body))

    def _remove(self, path: str) -> None:
        body = [path, [self._objects.pop(path)[0]]]
        self._signal(Message.new_signal("/", _OBJECTS, "InterfacesRemoved", "oas", body))

    def _change(self, path: str, **changed: Any) -> None:
        interface, properties = self._objects[path]
        properties.update(changed)
        body = [interface, _variants(changed), []]
        self._signal(Message.new_signal(path, _PROPERTIES, "PropertiesChanged", "sa{sv}as", body))

    def _signal(self, signal: Message) -> None:
        if self._bus.connected:
            # Taking the exception stops asyncio from printing it, should the bus end first.
            self._bus.send(signal).add_done_callback(
                lambda sent: sent.cancelled() or sent.exception()
            )
