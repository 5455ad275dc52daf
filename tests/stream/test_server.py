import asyncio
import socket
import time
from contextlib import asynccontextmanager, closing, suppress

import msgpack
import pytest
import zmq

from gemd.errors import InputError, LinkError, RefusedError
from gemd.stream.access import Allow, StreamSettings, make_keys
from gemd.stream.address import Address
from gemd.stream.client import AsyncClient
from gemd.stream.results import Results
from gemd.stream.server import Server
from gemd.stream.shapes import abridged

pytestmark = pytest.mark.usefixtures("no_leaked_tasks")

TARGETS = {"targets": [{"position_m": [0.0, 1.0, -0.3]}]}


@asynccontextmanager
async def serving(**settings):
    with closing(Server(StreamSettings("tcp://127.0.0.1:*", **settings))) as server:
        server.commands, server.events = [], []
        server.results = Results(server, server.events.append)
        server.endpoint = server.endpoints["publish"]

        async def answer(request):
            server.commands.append(request["command"])
            return {}

        server.publish("status", server.describe("live"), retain=True)
        task = asyncio.create_task(server.serve(answer, server.results.take))
        try:
            yield server
        finally:
            task.cancel()
            with suppress(asyncio.CancelledError):
                await task


async def until(condition):
    async with asyncio.timeout(30):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.01)


@pytest.fixture
def keys(tmp_path):
    names = ("daemon", "watcher", "operator", "consumer", "stranger")
    return {name: make_keys(tmp_path, name) for name in names}


@pytest.fixture
def locked(keys):
    allow = Allow(*((keys[name][0],) for name in ("watcher", "operator", "consumer")))
    return {"secret_key": keys["daemon"][1], "allow": allow}


def address(server, keys, name):
    return Address(server.endpoint, keys[name][1], keys["daemon"][0])


async def test_a_late_joiner_gets_the_state_but_no_old_frames():
    async with serving() as server:
        server.publish("frame", {"seq": 0})
        server.results.take([b"targets", msgpack.packb(TARGETS)])
        async with AsyncClient(server.endpoint) as client:
            assert [(await client.receive(30))[0] for _ in range(2)] == ["status", "targets"]
            for seq in (5, 6, 9):
                server.publish("frame", {"seq": seq})
            assert [(await client.receive(30))[1]["seq"] for _ in range(3)] == [5, 6, 9]
            assert client.missed_frames == 2


async def test_a_subscriber_that_reads_nothing_loses_frames_and_holds_up_nobody():
    async with serving() as server, AsyncClient(server.endpoint, topics=["status"]) as other:
        with Address(server.endpoint).subscribe(["frame"]) as deaf:
            await until(server.subscribed.is_set)
            for seq in range(20_000):  # Far more than the queues and the kernel's buffers hold.
                server.publish("frame", {"seq": seq, "padding": bytes(4000)})
            assert (await other.receive(30))[0] == "status"
            heard = 0
            while deaf.poll(200 if heard else 30_000):
                heard += bool(deaf.recv_multipart())
            assert 0 < heard < 20_000


async def test_a_subscriber_is_welcomed_though_a_frame_went_out_as_it_joined():
    async with serving() as server:
        with Address(server.endpoint).subscribe(["frame"]) as late:
            await until(server.subscribed.is_set)
            await asyncio.sleep(0.05)
            late.subscribe("status")
            time.sleep(0.05)  # noqa: ASYNC251  The frame must go before the event loop has a turn.
            server.publish("frame", {})
            await until(lambda: late.poll(0) and late.recv_multipart()[0] == b"status")


@pytest.mark.parametrize("endpoint", ["tcp://0.0.0.0:5750", "tcp://*:5750", "tcp://eth0:5750"])
def test_any_address_but_loopback_needs_keys(endpoint):
    with pytest.raises(InputError, match="gemd keys"):
        StreamSettings(publish=endpoint).check()
    with pytest.raises(InputError, match="gemd keys"):
        StreamSettings(control=endpoint).check()


async def test_a_second_server_on_the_same_endpoint_is_told_why():
    async with serving() as server:
        with pytest.raises(LinkError, match="Another gemd may be running"):
            Server(StreamSettings(server.endpoint))


async def test_a_key_that_may_watch_cannot_control(keys, locked):
    async with serving(**locked) as server:
        async with AsyncClient.at(address(server, keys, "watcher")) as watcher:
            await watcher.command("status")
            with pytest.raises(RefusedError, match="only watch"):
                await watcher.command("transmit", on=True)
        async with AsyncClient.at(address(server, keys, "operator")) as operator:
            await operator.command("stop")
        assert server.commands == ["status", "stop"]


async def test_only_a_results_key_publishes_results_and_strangers_hear_nothing(keys, locked):
    async with serving(**locked) as server:
        listener = AsyncClient.at(address(server, keys, "watcher"), topics=["from"])
        outsiders = [
            AsyncClient.at(address(server, keys, "stranger")),
            AsyncClient(server.endpoint),
        ]
        senders = []
        for name in ("watcher", "operator", "stranger", "consumer"):
            senders.append(
                address(server, keys, name).connect(zmq.PUSH, server.endpoints["results"])
            )
            senders[-1].send_multipart([f"from-{name}".encode(), msgpack.packb({})])
        assert (await listener.receive(30))[0] == "from-consumer"
        later = await asyncio.gather(*(each.receive(0.7) for each in (listener, *outsiders)))
        assert {received[0] for received in later if received} <= {"from-consumer"}
        assert later[1:] == [None, None]
        for each in (listener, *outsiders, *senders):
            each.close()


def test_a_secret_key_is_private_and_never_overwritten(keys, tmp_path):
    assert keys["daemon"][1].stat().st_mode & 0o077 == 0
    with pytest.raises(Exception, match="never overwrites"):
        make_keys(tmp_path, "daemon")
    with pytest.raises(InputError, match="cannot name a key"):
        make_keys(tmp_path, "../up")


async def test_malformed_and_oversized_requests_are_refused_and_disturb_nothing():
    deep = msgpack.unpackb(b"\x91" * 50 + b"\x01")
    bad = [
        [b""],
        [b"\xc1junk"],
        [msgpack.packb([1])],
        [msgpack.packb({"command": 5})],
        [msgpack.packb({"command": "stop", "v": 99})],
        [msgpack.packb({"command": "stop", "x": deep})],
        [msgpack.packb({"command": "stop"}), b"more"],
    ]
    async with serving() as server:
        with Address().connect(zmq.REQ, server.endpoints["control"]) as raw:
            for parts in bad:
                raw.send_multipart(parts)
                await until(lambda: raw.poll(0))
                assert msgpack.unpackb(raw.recv())["ok"] is False
            raw.send(msgpack.packb({"command": "stop", "note": "x" * 100_000}))
            async with AsyncClient(server.endpoint) as client:
                await client.command("status")
        assert server.commands == ["status"]


async def test_bytes_that_a_web_page_could_post_are_no_command():
    request = msgpack.packb({"command": "transmit", "on": True})
    # In ZeroMQ's oldest framing, "P" is the length of a greeting, and a message may follow.
    post = b"POST / HTTP/1.1\r\n".ljust(81, b"x") + bytes([len(request) + 1, 0]) + request
    async with serving() as server:
        port = int(server.endpoints["control"].rpartition(":")[2])
        with socket.create_connection(("127.0.0.1", port)) as page:
            page.sendall(post)
            async with AsyncClient(server.endpoint) as client:
                await client.command("status")
        assert server.commands == ["status"]


@pytest.mark.parametrize(
    "parts",
    [
        [b"frame", msgpack.packb({})],
        [b"status2", msgpack.packb({})],
        [b"targets", msgpack.packb({"targets": [{"position_m": "here"}]})],
        [b"mine", msgpack.packb({"x": msgpack.ExtType(1, b"")})],
        [b"mine", msgpack.packb({b"bytes": 1})],
        [b"heartbeat", msgpack.packb({"name": ["x"]})],
        [b"targets"],
    ],
)
async def test_a_bad_result_is_refused_and_counted(parts):
    async with serving() as server:
        server.results.take(parts)
        assert server.results.refused == 1
        assert server.events[0].kind == "result-refused"


async def test_a_result_from_the_previous_survey_is_not_published():
    async with serving() as server:
        server.results.begin_survey("old")
        server.results.take([b"targets", msgpack.packb({**TARGETS, "survey": "old"})])
        server.results.begin_survey("new")
        server.results.take([b"targets", msgpack.packb({**TARGETS, "survey": "old"})])
        server.results.take([b"targets", msgpack.packb({"targets": []})])
        async with AsyncClient(server.endpoint, topics=["targets"]) as client:
            _, body = await client.receive(30)
        assert (body["survey"], body["targets"]) == ("new", [])


async def test_a_second_server_cannot_take_an_ipc_endpoint_or_delete_a_file(tmp_path):
    settings = StreamSettings(f"ipc://{tmp_path}/s")
    with closing(Server(settings)), pytest.raises(LinkError, match="Another gemd may be running"):
        Server(settings)
    (tmp_path / "s").unlink(missing_ok=True)
    with socket.socket(socket.AF_UNIX) as dead:
        dead.bind(f"{tmp_path}/s")
    Server(settings).close()
    (tmp_path / "notes").write_text("kept")
    with pytest.raises(LinkError, match="exists"):
        Server(StreamSettings(f"ipc://{tmp_path}/notes"))
    assert (tmp_path / "notes").read_text() == "kept"


@pytest.mark.parametrize("size", [2_000_000, 40_000_000])
async def test_an_oversized_request_is_answered_and_counted(size):
    async with serving() as server, AsyncClient(server.endpoint) as client:
        with pytest.raises(RefusedError, match="the limit is 65536"):
            await client.command("mark", note="x" * size)
        assert server.refused_requests == 1


@pytest.mark.parametrize(
    ("body", "said"),
    [
        ({"targets": [{"position_m": [0, 1, 2], "doubts": "many"}]}, "targets.0.doubts is wrong"),
        ({"targets": [{"position_m": [0, 1, float("nan")]}]}, "finite"),
        ({"targets": [], "coverage": {"gaps_m": 7}}, "coverage.gaps_m is wrong"),
        ({"targets": TARGETS["targets"] * 20_000}, "at most 2000"),
        ({"targets": [], "more": [[]] * 1_000_000}, "lists and maps"),
        ({"targets": [], "more": "x" * 2_000_000}, "the limit is 1048576"),
    ],
)
async def test_a_refused_result_leaves_none_standing_until_a_sound_one_comes(body, said):
    async with serving() as server:
        with Address().connect(zmq.PUSH, server.endpoints["results"]) as consumer:
            for each in (TARGETS, body):
                consumer.send_multipart([b"targets", msgpack.packb(each)])
            await until(lambda: server.results.refused)
            assert server.events[-1].severity == "warning"
            assert said in server.events[-1].message
            assert server.results.status() == {"targets": {"up": False}}
            async with AsyncClient(server.endpoint, topics=["targets"]) as client:
                consumer.send_multipart([b"targets", msgpack.packb({"targets": []})])
                assert (await client.receive(30))[1]["targets"] == []
        assert (server.events[-1].severity, server.results.status()) == ("info", {})


async def test_every_target_of_a_long_walk_gets_through_and_the_newest_result_wins():
    spectra = {"frequencies_hz": [90.0] * 15, "real_m3": [[1e-4] * 15] * 3}
    spectra |= dict.fromkeys(("imag_m3", "sigma_m3"), spectra["real_m3"])
    target = {"position_m": [5e5, 5e6 + 0.01, -0.3], "spectra": spectra, "match_spectra": spectra}
    async with serving() as server, AsyncClient(server.endpoint, topics=["targets"]) as client:
        body = abridged({"targets": [target] * 900, "turn": 0})
        for turn in range(5):
            server.results.take([b"targets", msgpack.packb({**body, "turn": turn})])
        while (heard := (await client.receive(30))[1])["turn"] != 4:
            pass
    assert (server.results.refused, server.results.overtaken, heard["seq"]) == (0, 3, 1)
    assert [each["position_m"] for each in heard["targets"]] == [target["position_m"]] * 900
    assert ("spectra" in heard["targets"][0], "spectra" in heard["targets"][-1]) == (True, False)
