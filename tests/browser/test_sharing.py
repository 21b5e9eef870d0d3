import asyncio
import json
import re
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from bokeh.util.token import generate_jwt_token, generate_session_id
from tornado.httpclient import HTTPClientError, HTTPRequest
from tornado.websocket import websocket_connect

from kinetrace.samples import FOLDER
from tests.browser.driving import Server


def test_colleagues_share_a_workspace_and_it_survives_the_server(visit, server):
    owner = visit(server.url)
    editing, viewing = owner.link("can edit"), owner.link("is view-only")
    assert owner.page.url == editing
    colleague, guest, stranger = visit(editing), visit(viewing), visit(server.url)
    owner.sees("3 people here")

    received = []
    guest.page.on("websocket", lambda socket: socket.on("framereceived", lambda frame: received.append(frame)))
    guest.page.reload()
    colleague.upload(FOLDER / "three-states.csv")
    guest.sees("80 traces")
    owner.tab("Fit")
    owner.enter("Most states", 30)
    owner.press("Fit")
    colleague.press("Cancel")
    owner.sees("Cancelled. Nothing has changed.")
    colleague.tab("Fit")
    colleague.enter("Most states", 4)
    colleague.press("Fit")
    owner.sees("3 states")
    owner.idle()

    guest.press("›")
    guest.sees("Trace 2:")
    owner.sees("Trace 1:")
    guest.tab("Fit")
    guest.sees("This link is view-only.")
    guest.page.get_by_label("Most states").first.evaluate("field => field.disabled = false")
    guest.enter("Most states", 9)
    guest.page.locator(".problem", has_text="view-only").wait_for()
    guest.tab("Save & share")
    guest.sees("The link that is view-only")
    assert editing.split("=")[1] not in "".join(map(str, received))
    assert viewing.split("=")[1] in "".join(map(str, received))
    stranger.sees("Drop your traces here")
    stranger.sees("Only you here")

    index = server.folder / "workspaces" / viewing.split("=")[1] / "workspace.json"
    deadline = time.monotonic() + 120
    while "fit" not in (json.loads(index.read_text())["result"] or ()):
        assert time.monotonic() < deadline
        time.sleep(0.2)
    for visitor in (colleague, guest, stranger):
        visitor.close()
    owner.sees("Only you here")
    server.kill()
    owner.sees("The connection to the server is lost")
    server.start()
    owner.lacks("The connection to the server is lost")
    owner.tab("Fit")
    owner.sees("3 states")
    assert owner.page.get_by_label("Most states").first.input_value() == "4"

    owner.tab("Save & share")
    owner.press("Delete this workspace")
    owner.press("Delete for good")
    owner.sees("has been deleted")
    owner.page.reload()
    owner.sees("leads to no workspace")


def socket_answer(server, origin, token, cookie=""):
    """The first message on the websocket, or None if it is closed."""

    async def ask():
        request = HTTPRequest(f"ws://localhost:{server.port}/ws", headers={"Origin": origin, "Cookie": cookie})
        return await (await websocket_connect(request, subprotocols=["bokeh", token])).read_message()

    with ThreadPoolExecutor(1) as pool:  # Playwright's event loop has this thread
        return pool.submit(lambda: asyncio.run(ask())).result(60)


def test_a_password_signed_sessions_and_the_origin_are_checked(visit, tmp_path):
    with Server(tmp_path, FOLDER / "force.csv", environment={"KINETRACE_PASSWORD": "correct horse"}) as server:
        page = visit(server.url)
        for password, outcome in (
            ("wrong", "Invalid username or password"),
            ("correct horse", "1 trace, 30,000 frames"),
        ):
            page.page.locator("[name=username]").fill("someone")
            page.page.locator("[name=password]").fill(password)
            page.page.locator("[type=submit]").click()
            page.sees(outcome)
        cookie = "; ".join(f"{own['name']}={own['value']}" for own in page.context.cookies())
        token, here = re.search(r'"token":"([^"]+)"', page.context.request.get(server.url).text())[1], server.url[:-1]
        assert "msgtype" in socket_answer(server, here, token, cookie)
        assert (
            socket_answer(server, here, generate_jwt_token(generate_session_id(signed=False), signed=False), cookie)
            is None
        )
        for origin, own_cookie in (("http://localhost:1", cookie), (here, "")):
            with pytest.raises(HTTPClientError):
                socket_answer(server, origin, token, own_cookie)


def test_plain_panel_serve_works_and_reads_only_the_named_folder(visit, tmp_path, request):
    command = [
        "panel",
        "serve",
        request.config.rootpath / "dashboard/app.py",
        "--address",
        "127.0.0.1",
        "--port",
        "PORT",
    ]
    with Server(tmp_path, command=command, path="/app", environment={"KINETRACE_DATA_FOLDER": str(FOLDER)}) as server:
        page = visit(server.url)
        page.page.get_by_label("Files on the server").select_option("force.csv")
        page.press("Open")
        page.sees("1 trace, 30,000 frames")
        page.page.reload()
        page.sees("1 trace, 30,000 frames")
