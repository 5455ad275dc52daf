"""The C head on its pty, under the real daemon and `gemd conform`, and docs/firmware.md."""

import json
import subprocess
from contextlib import contextmanager

import numpy as np
import pytest
import serial

from firmware_protocol import bus
from firmware_protocol.framing import Parser, encode
from firmware_protocol.messages import Ack, Configure, Packet, Reason, Refusal, SetTransmit
from gemd.files.recording import Recording
from tests.firmware_protocol.compiler import ENVIRONMENT, SOURCES, build, run
from tests.manual.pages import examples, page
from tests.rigs.daemon import Daemon
from tests.support import gemd, program


def example(language):
    return examples(page("firmware.md"), language)[0]


@contextmanager
def running(path):
    """Gives the port. A sanitizer's finding would end the program early."""
    with subprocess.Popen([path], stdout=subprocess.PIPE, text=True, env=ENVIRONMENT) as head:
        try:
            yield head.stdout.readline().strip()
            assert head.poll() is None
        finally:
            head.terminate()


@pytest.fixture(scope="module")
def pty_head(tmp_path_factory):
    return build(SOURCES / "pty_head.c", tmp_path_factory.mktemp("c"))


@pytest.fixture
def config(pty_head, tmp_path):
    with running(pty_head) as port:
        path = tmp_path / "bench.toml"
        path.write_text(example("toml").replace("/dev/pts/5", port))
        yield path


def ask_the_master(link, request):
    link.write(encode(Packet(bus.MASTER, 0, request)))
    (reply,) = Parser().feed(link.read(1) + link.read_until(b"\0"))
    return reply.message


def test_it_passes_every_check_of_gemd_conform(config):
    checks = json.loads(gemd("conform", config, "--json").stdout)["checks"]
    assert len(checks) >= 15
    assert all(check["passed"] for check in checks)


def test_the_daemon_records_every_reading_with_each_value_in_its_place(config):
    with Daemon(config) as daemon:
        daemon.wait_until_up()
        daemon.command("tones", tones_hz=[90, 450, 1170], rate_hz=100)
        daemon.command("start")
        daemon.wait_for_frames(50)
        daemon.command("stop")
    (path,) = config.parent.glob("surveys/*.gemd")
    survey = Recording(path).survey()
    assert len(survey) >= 50
    in_phase = [[1000 * board + tone for tone in range(3)] for board in (2, 3, 1)]
    assert (survey.response_ppm.real == in_phase).all()
    np.testing.assert_allclose(np.diff(survey.response_ppm.imag, axis=0), -0.1)
    np.testing.assert_allclose(np.diff(survey.time_s), 0.01)


def test_its_limits_are_those_of_the_python_package(pty_head):
    settings = [([tone_hz], 1) for tone_hz in (24.999, 25, 96_000, 96_000.001)] + [([30], 0.999)]
    for count in range(1, bus.MAX_TONES + 2):
        tones_hz, fastest_hz = range(30, 30 + count), bus.max_rate_hz(count)
        settings += [(tones_hz, fastest_hz), (tones_hz, fastest_hz + 0.001)]
    with running(pty_head) as port, serial.Serial(port, timeout=60) as link:
        assert ask_the_master(link, SetTransmit(True)) == Refusal(Reason.NOT_CONFIGURED)
        for tones_hz, rate_hz in settings:
            refused = bus.settings_fault(tones_hz, rate_hz)
            reply = ask_the_master(link, Configure(1, rate_hz, tuple(tones_hz)))
            assert reply == (Refusal(Reason.OUT_OF_RANGE) if refused else Ack())
        for watchdog_s in (0.199, 10.001):
            reply = ask_the_master(link, SetTransmit(True, watchdog_s))
            assert reply == Refusal(Reason.OUT_OF_RANGE)


def test_the_manuals_build_command_makes_a_head(tmp_path):
    program("cc")
    (tmp_path / "firmware_protocol").symlink_to(SOURCES.parent)
    subprocess.run(example("sh").splitlines()[0], shell=True, cwd=tmp_path, check=True)
    with running(tmp_path / "pty-head") as port, serial.Serial(port, timeout=60) as link:
        assert ask_the_master(link, SetTransmit(False)) == Ack()


def test_the_manuals_board_answers(tmp_path):
    source = tmp_path / "board.c"
    source.write_text(
        example("c")
        + """
        #include <stdio.h>
        gemd_moment now(void) { return (gemd_moment){0, 0}; }
        void queue_frame(const uint8_t *frame, size_t length) { fwrite(frame, 1, length, stdout); }
        int main(void) { for (int byte; (byte = getchar()) != EOF;) on_byte((uint8_t)byte); }
        """
    )
    requests = [Packet(address, 7, SetTransmit(False)) for address in (1, 2, bus.EVERYONE)]
    replies = run(build(source, tmp_path), b"".join(map(encode, requests)))
    assert Parser().feed(replies) == [Packet(2, 7, Ack())] * 2
