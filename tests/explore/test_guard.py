import pytest
from starlette.applications import Starlette
from starlette.responses import PlainTextResponse
from starlette.routing import Route, WebSocketRoute
from starlette.testclient import TestClient
from starlette.websockets import WebSocketDisconnect

from bps_core.explore.guard import guarded

OWN = {"host": "127.0.0.1:8770"}
ACCEPTED = [
    OWN,
    OWN | {"origin": "http://127.0.0.1:8770", "sec-fetch-site": "same-origin"},
    {"host": "localhost:9000", "origin": "http://localhost:9000"},  # through a tunnel
]
REFUSED = [
    {"host": "other.example:8770"},
    {"host": "127.0.0.1.other.example"},
    {"host": "other.example", "origin": "http://other.example"},
    OWN | {"origin": "http://other.example"},
    OWN | {"origin": "http://127.0.0.1:8080"},
    OWN | {"origin": "null"},
    OWN | {"sec-fetch-site": "cross-site", "sec-fetch-dest": "script"},
]


@pytest.fixture(scope="module")
def client():
    async def greet(socket):
        await socket.accept()
        await socket.send_text("hello")

    routes = [Route("/", lambda _: PlainTextResponse("hello")), WebSocketRoute("/socket", greet)]
    return TestClient(guarded(Starlette(routes=routes)))


@pytest.mark.parametrize("headers", ACCEPTED)
def test_its_own_page_is_answered(client, headers):
    response = client.get("/", headers=headers)
    assert response.text == "hello"
    assert "frame-ancestors 'none'" in response.headers["content-security-policy"]
    with client.websocket_connect("/socket", headers=dict(headers)) as socket:
        assert socket.receive_text() == "hello"


@pytest.mark.parametrize("headers", REFUSED)
def test_other_hosts_and_origins_are_refused(client, headers):
    assert client.get("/", headers=headers).status_code == 403
    with pytest.raises(WebSocketDisconnect), client.websocket_connect("/socket", headers=dict(headers)):
        pass


def test_another_site_may_link_to_it(client):
    assert client.get("/", headers=OWN | {"sec-fetch-site": "cross-site", "sec-fetch-dest": "document"}).is_success
