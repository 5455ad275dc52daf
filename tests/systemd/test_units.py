import os
import re
import shlex
import socket
import subprocess

import pytest

from tests.rigs.daemon import Daemon, end, spawn
from tests.support import ROOT, gemd, program

UNITS = sorted((ROOT / "systemd").glob("*.service"))


def analyze(*arguments):
    return subprocess.run([program("systemd-analyze"), *arguments], capture_output=True, text=True)


@pytest.mark.parametrize("unit", UNITS, ids=lambda unit: unit.name)
def test_a_unit_is_valid_and_locked_down(unit):
    verified = analyze("verify", "--recursive-errors=no", unit)
    assert verified.returncode == 0, verified.stderr
    report = analyze("security", "--offline=true", unit).stdout
    assert float(re.search(r"exposure level for .*: (\d+\.\d)", report)[1]) <= 3.0
    _env, _gemd, *words = shlex.split(re.search(r"ExecStart=(.*)", unit.read_text())[1])
    usage = gemd(words[0], "--help", env={**os.environ, "COLUMNS": "200"}).stdout
    assert all(word in usage for word in words if word.startswith("--"))


def test_the_check_notices_a_misspelt_key(tmp_path):
    text = (ROOT / "systemd/gemd.service").read_text().replace("WatchdogSec", "WatchdogSecs")
    (tmp_path / "gemd.service").write_text(text)
    assert analyze("verify", "--recursive-errors=no", tmp_path / "gemd.service").returncode != 0


def values(unit, key):
    return " ".join(
        re.findall(rf"^{key}=(.*)", (ROOT / "systemd" / unit).read_text(), re.M)
    ).split()


def test_the_module_of_each_allowed_device_is_loaded_before_the_daemon_starts():
    modules = {"char-ttyUSB": "usbserial", "char-ttyACM": "cdc_acm", "char-rfcomm": "rfcomm"}
    built_in = {"char-ttyS", "char-pts", "rw"}
    allowed = set(values("gemd.service", "DeviceAllow")) - built_in
    loaders = {f"modprobe@{modules[kind]}.service" for kind in allowed}
    assert len(loaders) == 3
    assert loaders <= set(values("gemd.service", "Wants")) & set(values("gemd.service", "After"))


def test_the_folder_for_rescued_readings_outlives_the_service():
    assert values("gemd.service", "RuntimeDirectory") == ["gemd"]
    assert values("gemd.service", "RuntimeDirectoryPreserve") == ["yes"]


def test_the_udev_rules_apply_on_plugging_in_and_on_the_manuals_trigger():
    actions = re.findall(r'ACTION=="(.*?)"', (ROOT / "systemd/99-gemd.rules").read_text())
    assert actions
    assert all({"add", "change"} <= set(each.split("|")) for each in actions)


def test_the_daemon_and_a_consumer_report_ready_and_feed_the_watchdog(tmp_path):
    (tmp_path / "gemd.toml").write_text(f"[instruments.gps]\nport = '{tmp_path}/absent'")

    def listen(name):
        listener = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        listener.bind(str(tmp_path / name))
        listener.settimeout(60)
        return listener, {
            "NOTIFY_SOCKET": str(tmp_path / name),
            "STATE_DIRECTORY": str(tmp_path / "state"),
        }

    (from_daemon, for_daemon), (from_consumer, for_consumer) = listen("a"), listen("b")
    with from_daemon, from_consumer, Daemon(tmp_path / "gemd.toml", env=for_daemon) as daemon:
        consumer = spawn("consume", "image", "--connect", daemon.endpoint, env=for_consumer)
        for listener in (from_daemon, from_consumer):
            assert [listener.recv(64) for _ in range(3)] == [b"READY=1", *[b"WATCHDOG=1"] * 2]
        assert end(consumer) == 0
        assert daemon.wait_for("status")["disk"]["folder"] == str(tmp_path / "state/surveys")
