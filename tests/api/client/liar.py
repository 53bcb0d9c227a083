"""A station on loopback that says whatever a test gives it, byte for byte."""

import json
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from api.client.retriever import StationAddress


def reply(body, status=200, headers=""):
    body = body if isinstance(body, bytes) else json.dumps(body).encode()
    return [f"HTTP/1.1 {status} X\r\nContent-Length: {len(body)}\r\n{headers}\r\n".encode() + body]


def job(*results, state="done", **more):
    return reply({"state": state, "results": results, **more})


@contextmanager
def liar(queued=None, state=None, image=None, context=None):
    """A route's reply is a list of pieces, or a function that gives them. Yields (address, paths asked)."""
    replies = {"/v1/jobs": queued or reply({"job": "j"}), "/v1/jobs/j": state or job(), "/v1/images/i": image}
    asked = []

    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def do_GET(self):
            self.rfile.read(int(self.headers.get("Content-Length", 0)))
            asked.append(self.path)
            pieces = replies.get(self.path) or reply({}, 404)
            self.close_connection = True
            with suppress(OSError):
                for piece in pieces() if callable(pieces) else pieces:
                    self.wfile.write(piece.replace(b" X\r\n", b" X\r\nConnection: close\r\n", 1))

        do_POST = do_GET

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        if context:
            server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield StationAddress(f"http://127.0.0.1:{server.server_port}", "token"), asked
        finally:
            server.shutdown()
