import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
import requests

from spnrepro.data import download


@pytest.fixture(autouse=True)
def loopback_only(monkeypatch):
    """No test may reach the real hosts, whether directly or through a proxy, or wait between attempts."""
    send = requests.Session.send

    def send_to_loopback(session, request, **options):
        if not request.url.startswith("http://127.0.0.1:"):
            pytest.fail(f"tried to reach {request.url}")
        return send(session, request, **options)

    monkeypatch.setattr(requests.Session, "send", send_to_loopback)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(download, "PAUSES_BEFORE_ROUNDS", (0,) * len(download.PAUSES_BEFORE_ROUNDS))


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        replies = self.server.replies.get(self.path, [404])
        reply = replies.pop(0) if len(replies) > 1 else replies[0]
        if callable(reply):
            reply(self)
        elif isinstance(reply, bytes):
            self.reply(200, reply)
        elif isinstance(reply, str):
            self.reply(302, Location=reply)
        else:
            self.reply(reply)

    def reply(self, status, body=b"", **headers):
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **headers}.items():
            if value is not None:
                self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server():
    """Gives `replies[path]` in turn, repeating the last: a body, a redirect, a status or a function."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.replies, server.requests = {}, []
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()
