"""/metrics, /healthz and /readyz. Faust's own web server, which can show tables, stays off."""

import logging
import socket
import socketserver
import threading
from collections.abc import Callable
from http.server import BaseHTTPRequestHandler
from typing import Any

from prometheus_client import CollectorRegistry, generate_latest

from ...schemas.errors import InputError
from ..kafka.settings import split_address

DEFAULT_ADDRESS = ("127.0.0.1", 9464)
Probe = Callable[[], str | None]  # what is wrong, or None

log = logging.getLogger(__name__)


class _Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = True
    daemon_threads = True

    def __init__(self, address: tuple[str, int], handler: Any) -> None:
        self.address_family = socket.AF_INET6 if ":" in address[0] else socket.AF_INET
        super().__init__(address, handler)

    def handle_error(self, request: Any, client_address: Any) -> None:
        log.debug("A request from %s failed", client_address, exc_info=True)


def serve(address: str | None, registry: CollectorRegistry, alive: Probe, ready: Probe) -> None:
    """Answer in a thread of its own, so that a busy worker still does."""
    probes = {"/healthz": alive, "/readyz": ready}

    class Handler(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            path = self.path.partition("?")[0]
            if path == "/metrics":
                self._answer(200, generate_latest(registry), "; version=0.0.4")
            elif path in probes:
                trouble = probes[path]()
                self._answer(503 if trouble else 200, f"{trouble or 'ok'}\n".encode())
            else:
                self._answer(404, b"try /metrics, /healthz or /readyz\n")

        do_HEAD = do_GET

        def _answer(self, status: int, body: bytes, version: str = "") -> None:
            self.send_response(status)
            self.send_header("Content-Type", f"text/plain{version}; charset=utf-8")
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            if self.command == "GET":
                self.wfile.write(body)

        def log_message(self, *_: Any, **__: Any) -> None:
            pass

    try:
        server = _Server(
            split_address(address, "--metrics") if address else DEFAULT_ADDRESS, Handler
        )
    except OSError as error:
        if address:
            raise InputError(
                f"--metrics: cannot listen on {address}: {error.strerror}; choose another address"
            ) from None
        server = _Server((DEFAULT_ADDRESS[0], 0), Handler)  # a second worker on this host
    threading.Thread(target=server.serve_forever, name="endpoints", daemon=True).start()
    log.info("Serving /metrics, /healthz and /readyz on %s:%d", *server.server_address[:2])
