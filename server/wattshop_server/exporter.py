"""The HTTP endpoint that Prometheus scrapes."""

import socket
import threading
from http import HTTPStatus
from http.server import ThreadingHTTPServer
from socketserver import TCPServer
from typing import Any

import grpc
from prometheus_client import CollectorRegistry, MetricsHandler

from wattshop_server.access import Access
from wattshop_server.addresses import join_address, split_address
from wattshop_server.certificates import server_context
from wattshop_server.errors import CallError, ConfigError
from wattshop_server.options import ServerOptions


class Exporter(ThreadingHTTPServer):
    """A scrape needs any token with `read`. With `tls`, it also needs any client certificate."""

    def __init__(
        self, options: ServerOptions, registry: CollectorRegistry, access: Access, *, tls: bool
    ) -> None:
        host, port = split_address(options.metrics_listen, "--metrics-listen")
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.access = access
        self._tls = server_context(options) if tls else None
        try:
            super().__init__((host, port), _Handler.factory(registry))
        except OSError as error:
            raise ConfigError(
                f"--metrics-listen: cannot listen on {options.metrics_listen}: {error.strerror}. "
                "Name another address; port 0 picks a free one."
            ) from None
        self.address = join_address(host, self.socket.getsockname()[1])
        threading.Thread(target=self.serve_forever, args=(0.1,), daemon=True).start()

    def close(self) -> None:
        self.shutdown()
        self.server_close()

    def server_bind(self) -> None:
        TCPServer.server_bind(self)  # HTTPServer's own also asks DNS for this machine's name, which may hang.

    def get_request(self) -> tuple[socket.socket, Any]:
        connection, peer = super().get_request()
        if self._tls:
            # The handshake is left to the request's own thread, where a silent peer holds up nobody.
            connection = self._tls.wrap_socket(connection, server_side=True, do_handshake_on_connect=False)
        return connection, peer

    def finish_request(self, request: Any, client_address: Any) -> None:
        try:
            super().finish_request(request, client_address)
        except OSError:
            return  # A failed handshake, or a scraper that has gone.


class _Handler(MetricsHandler):
    server: Exporter
    timeout = 30

    def do_GET(self) -> None:
        try:
            self.server.access.caller(self.headers.get("Authorization", "")).require("read")
        except CallError as error:
            known = error.code == grpc.StatusCode.PERMISSION_DENIED
            self.send_error(HTTPStatus.FORBIDDEN if known else HTTPStatus.UNAUTHORIZED, explain=str(error))
        else:
            super().do_GET()
