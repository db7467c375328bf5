"""An HTTP server and an SMTP server on loopback, which keep what they are sent."""

import contextlib
import email
import email.policy
import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from aiosmtpd.controller import Controller

from tests.support import free_port

SECRET = "s3cr3t-Pa55"


def until(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.pings.append((self.path, self.headers["Authorization"]))
        self._answer(self.server.status(None))

    def do_POST(self):
        message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if (status := self.server.status(message)) == 200:
            self.server.messages.append(message)
        self._answer(status)

    def _answer(self, status):
        with contextlib.suppress(OSError):
            self.send_response(status)
            self.end_headers()
            self.wfile.write(self.path.encode())  # an error page often quotes the address

    def log_message(self, *_):
        pass


@contextlib.contextmanager
def web(status=lambda message: 200):
    """`status` gets each message, or None for a ping. `messages` has those that it accepted."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.status = status
        server.messages = []
        server.pings = []
        server.place = f"127.0.0.1:{server.server_port}"
        server.address = f"json://lab:{SECRET}@{server.place}/{SECRET}"
        threading.Thread(target=server.serve_forever, args=[0.02]).start()
        try:
            yield server
        finally:
            server.shutdown()


class _Mailbox(list):
    async def handle_DATA(self, server, session, envelope):
        self.append((envelope.rcpt_tos, email.message_from_bytes(envelope.content, policy=email.policy.default)))
        return "250 OK"


@contextlib.contextmanager
def mail():
    box = _Mailbox()
    server = Controller(box, hostname="127.0.0.1", port=free_port(), server_hostname="localhost", ready_timeout=60)
    box.address = f"mailto://127.0.0.1:{server.port}?from=rig@lab.example&to=anna@lab.example"
    server.start()
    try:
        yield box
    finally:
        server.stop()
