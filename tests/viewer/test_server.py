"""The server behind the page: who gets in, what they are sent, and what they may download."""

import asyncio
import base64
import json
import shutil
import socket
import ssl
import subprocess
from contextlib import asynccontextmanager

import aiohttp
import numpy as np
import pytest

from gemd.errors import InputError
from gemd.files.survey_table import read_survey_table
from gemd.stream.address import Address
from gemd.viewer import server
from gemd.viewer.access import Access, WebSettings
from gemd.workflows import view as workflow
from tests.rigs.stand_in import StandIn, pose
from tests.rigs.viewer import Viewer
from tests.support import gemd, program

ROW_LENGTH = 10 + 7 * 10


@pytest.fixture
def daemon():
    with StandIn() as daemon:
        yield daemon


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    """Leave pytest its signals, and do not take a busy machine for a dead daemon."""
    monkeypatch.setattr(workflow, "stop_on_signals", asyncio.Event)
    monkeypatch.setattr("gemd.viewer.feed.Feed.silent_after_s", 60)


@asynccontextmanager
async def viewing(daemon, folder=None, **settings):
    """Yield a client of a viewer in this process, and the viewer's links."""
    ready = asyncio.get_running_loop().create_future()
    plan = workflow.Viewing(Address(daemon.endpoint), folder=folder)
    settings = WebSettings("127.0.0.1:0", **settings)
    async with asyncio.TaskGroup() as tasks:
        serving = tasks.create_task(workflow.view(plan, settings, ready.set_result))
        links = await ready
        async with client_of(next(iter(links.values()))) as client:
            yield client, links
        serving.cancel()


def client_of(link, **connection):
    origin = "/".join(link.split("/")[:3])
    return aiohttp.ClientSession(
        origin,
        headers={"Origin": origin},
        cookie_jar=aiohttp.CookieJar(unsafe=True),
        connector=aiohttp.TCPConnector(**connection),
    )


async def status_of(client, path, **options):
    async with client.get(path, **options) as response:
        return response.status


async def next_of(page, kind, wanted=lambda message: True):
    while True:
        message = await page.receive_json(timeout=60)
        if message["type"] == kind and wanted(message):
            return message


async def connect(client, **options):
    page = await client.ws_connect("/socket", **options)
    await next_of(page, "status", lambda report: report["alive"] and not report["loading"])
    return page


async def ask(page, **request):
    await page.send_json({"id": 1, **request})
    return await next_of(page, "reply")


async def read_x(page, count):
    """The x of each of the next frames."""
    found = []
    while len(found) < count:
        rows = base64.b64decode((await next_of(page, "frames"))["rows"])
        found += np.frombuffer(rows, "<f4").reshape(-1, ROW_LENGTH)[:, 2].tolist()
    return found


async def test_only_its_own_names_are_answered(daemon):
    async with viewing(daemon) as (client, _):
        for host in ("localhost:80", "127.0.0.1:80", "[::1]:80"):
            own = {"Host": host, "Origin": f"http://{host}"}
            assert await status_of(client, "/", headers=own) == 200
        for host in (
            "other.test",
            "localhost.other.test",
            "other.test@localhost",
            "192.0.2.1",
            "[",
        ):
            rebound = {"Host": host, "Origin": f"http://{host}"}
            assert await status_of(client, "/", headers=rebound) == 403


async def test_another_page_cannot_reach_the_transmitter(daemon):
    async with viewing(daemon) as (client, links):
        for origin in ("http://other.test", "http://127.0.0.1:1", "null", ""):
            with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
                await client.ws_connect("/socket", origin=origin)
        async with aiohttp.ClientSession(links["control"]) as no_origin:
            with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
                await no_origin.ws_connect("/socket")
            linked = {"Sec-Fetch-Site": "cross-site"}
            assert await status_of(no_origin, "/surveys", headers=linked) == 403
            async with no_origin.get("/", headers=linked) as front:
                assert front.status == 200
                assert "frame-ancestors 'none'" in front.headers["Content-Security-Policy"]
        assert "reply" in await ask(await connect(client), command="start")
    assert daemon.commands == [{"command": "start"}]


async def test_a_token_is_needed_and_only_one_of_them_controls(daemon, tmp_path):
    async with viewing(daemon, token_file=tmp_path / "t", allow_control=True) as (client, links):
        for path in ("/", "/static/main.js", "/surveys", "/download", "/socket", "/?token=é"):
            assert await status_of(client, path) == 403
        assert await status_of(client, links["watch"]) == 200
        for command in ("start", "stop", "transmit", "mark"):
            assert "only watch" in (await ask(await connect(client), command=command))["error"]
        assert not daemon.commands
        assert await status_of(client, links["control"]) == 200
        assert "reply" in await ask(await connect(client), command="stop")
    assert (tmp_path / "t").stat().st_mode & 0o077 == 0

    old_token = links["control"].partition("?")[2]
    async with viewing(daemon, token_file=tmp_path / "t") as (client, links):
        assert list(links) == ["watch"]
        assert await status_of(client, f"/?{old_token}") == 403


@pytest.mark.parametrize(
    "settings",
    [WebSettings("0.0.0.0:1"), WebSettings("[::]:1"), WebSettings("localhost:1", names=("tab",))],
)
def test_beyond_loopback_there_is_always_a_token_and_no_control(settings):
    access = Access(settings)
    assert access.right_of("") is None
    assert access.right_of(access.links(1)["watch"].partition("token=")[2]) == "watch"
    assert "control" not in access.links(1)


@pytest.mark.parametrize("address", ["5760", "localhost", "localhost:x", "http://a:1", "a:99999"])
def test_a_bad_address_is_explained(address):
    with pytest.raises(InputError, match=r"Write it like 127\.0\.0\.1:5760"):
        Access(WebSettings(address))


async def test_tls(daemon, tmp_path):
    certificate, key = tmp_path / "cert.pem", tmp_path / "key.pem"
    make = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=gemd"
    more = ["-addext", "subjectAltName=IP:127.0.0.1", "-out", certificate, "-keyout", key]
    await asyncio.to_thread(subprocess.run, [program("openssl"), *make.split(), *more], check=True)
    options = ("--tls-cert", certificate, "--tls-key", key, "--token-file", tmp_path / "token")
    with Viewer("--connect", daemon.endpoint, *options, "--allow-control", links=2) as viewer:
        trusting = ssl.create_default_context(cafile=certificate)
        async with client_of(viewer.url, ssl=trusting) as client:
            async with client.get(viewer.url) as response:
                assert (response.status, response.url.scheme) == (200, "https")
            assert all(cookie["secure"] and cookie["httponly"] for cookie in client.cookie_jar)
            assert "reply" in await ask(await connect(client), command="stop")
            with pytest.raises(aiohttp.ClientError):
                await client.get(viewer.url.replace("https", "http"))
    with pytest.raises(InputError, match="do not make a pair"):
        Access(WebSettings("127.0.0.1:0", certificate=certificate))


def test_mistakes_on_the_command_line_are_explained(daemon, tmp_path):
    (tmp_path / "short").write_text("1234")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for arguments, words in {
            ("--web", f"127.0.0.1:{taken.getsockname()[1]}"): "Choose another address",
            ("--token-file", tmp_path / "short"): "could be guessed",
            ("--folder", tmp_path / "none"): "is not a folder",
        }.items():
            done = gemd("view", "--no-open", "--connect", daemon.endpoint, *arguments, ok=False)
            assert words in done.stderr


async def test_bad_commands_are_refused_and_a_flood_is_cut_off(daemon, monkeypatch):
    async with viewing(daemon) as (client, _):
        page = await connect(client)
        deep, huge = "[" * 5000, '{"command": "mark", "note": 1' + "0" * 30 + "}"
        for text in ("", "[]", "7", '{"command": []}', '{"command": "history"}', deep, huge):
            await page.send_str(text)
            assert "command" in (await next_of(page, "reply"))["error"]
        assert not daemon.commands
        await page.send_str(json.dumps({"command": "mark", "note": "half \ud83d"}))
        await next_of(page, "reply")
        assert daemon.commands == [{"command": "mark", "note": "half ?"}]
        monkeypatch.setattr("gemd.viewer.session._COMMANDS_PER_SECOND", 0)  # However slow the test.
        for _ in range(200):
            await page.send_str("{}")
        replies = [message async for message in page if '"reply"' in message.data]
        assert len(replies) < 100


async def test_a_late_page_gets_every_frame_once_even_if_the_stream_dropped_some(daemon):
    for x_m in range(1200):
        daemon.remember(pose(x_m))
    async with viewing(daemon) as (client, _):
        page = await client.ws_connect("/socket")
        assert await read_x(page, 1200) == list(range(1200))
        daemon.remember(pose(1200))
        daemon.frame(pose=pose(1201))
        assert await read_x(page, 2) == [1200, 1201]


async def test_a_stalled_page_holds_nobody_up_and_is_not_queued_for(daemon):
    async with viewing(daemon) as (client, _):
        stalled, healthy = await connect(client), await connect(client)
        for number in range(60):  # Far more than the sockets' buffers hold.
            daemon.result("image", number=number, padding="x" * 500_000)
            await next_of(healthy, "result")
            daemon.frame(pose=pose(number))
            assert await read_x(healthy, 1) == [number]
        assert "reply" in await ask(healthy, command="stop")

        numbers = []
        while 59 not in numbers:
            numbers.append((await next_of(stalled, "result"))["body"]["number"])
        assert len(numbers) < 40


async def test_pages_are_limited_and_a_closed_one_frees_its_place(daemon, monkeypatch):
    monkeypatch.setattr(server, "MAX_PAGES", 2)
    async with viewing(daemon) as (client, _):
        pages = [await connect(client), await connect(client)]
        with pytest.raises(aiohttp.WSServerHandshakeError, match="503"):
            await client.ws_connect("/socket")
        await pages[0].close()
        async with asyncio.timeout(60):
            while await status_of(client, "/socket") == 503:
                pass
        await connect(client)


async def test_a_silent_daemon_is_reported_and_may_be_stopped_but_not_started(daemon, monkeypatch):
    async with viewing(daemon) as (client, _):
        page = await connect(client)
        daemon.silent = True
        monkeypatch.setattr("gemd.viewer.feed.Feed.silent_after_s", 0.2)
        await next_of(page, "status", lambda report: not report["alive"])
        await next_of(page, "status", lambda report: not report["alive"])
        assert "not answering" in (await ask(page, command="start"))["error"]
        assert "reply" in await ask(page, command="stop")
    assert daemon.commands == [{"command": "stop"}]


async def test_downloads_cannot_leave_the_folder(daemon, recording, tmp_path):
    folder, outside = tmp_path / "data", tmp_path / "outside.gemd"
    folder.mkdir()
    shutil.copy(recording, outside)
    name = 'Feld "süd"; 1.gemd'
    shutil.copy(recording, folder / name)
    (folder / "link.gemd").symlink_to(outside)
    (folder / "notes.txt").write_text("private")
    async with viewing(daemon, folder) as (client, _):
        async with client.get("/surveys") as response:
            assert [survey["name"] for survey in (await response.json())["surveys"]] == [name]
        for wrong in ("../outside.gemd", str(outside), "link.gemd", "notes.txt", "..", "\0"):
            assert await status_of(client, "/download", params={"survey": wrong}) == 409
            page = await client.ws_connect("/socket", params={"survey": wrong})
            assert "no survey" in (await next_of(page, "end"))["error"]
        assert await status_of(client, "/static/..%2Fserver.py") in (403, 404)

        async with client.get("/download", params={"survey": name}) as response:
            assert response.content_disposition.filename == name
            assert await response.read() == recording.read_bytes()
        async with client.get("/download", params={"survey": name, "as": "csv"}) as response:
            (tmp_path / "table.csv").write_bytes(await response.read())
        assert len(read_survey_table(tmp_path / "table.csv")) == 300
