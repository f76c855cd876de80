"""Open a gRPC channel to a server, with TLS and a bearer token where they are given."""

import os
import re
from collections.abc import Callable
from typing import Any

import grpc

from wattshop_cli.access import Access
from wattshop_ingest.errors import InputError
from wattshop_server.addresses import is_loopback, split_address
from wattshop_server.certificates import read_authority, read_identity
from wattshop_server.errors import ConfigError

_MAX_REPLY_BYTES = 2**30


def open_channel(server: str, access: Access) -> grpc.Channel:
    try:
        local = is_loopback(split_address(server, "--server")[0])
        tls = _tls(access)
    except ConfigError as error:
        raise InputError(str(error)) from None
    headers = [("wattshop-max-reply-bytes", str(_MAX_REPLY_BYTES))]
    if token := _token(access):
        if not (tls or local or access.insecure):
            raise InputError(
                f"The token would travel to {server} unencrypted. Give --ca-cert, --tls or --insecure."
            )
        headers.append(("authorization", f"Bearer {token}"))
    options = [
        ("grpc.max_receive_message_length", _MAX_REPLY_BYTES),
        # gRPC would send even a call to this machine through the http_proxy of the environment.
        ("grpc.enable_http_proxy", int(not local)),
        # A solve is silent until it ends: only pings tell it from a server that has gone.
        ("grpc.keepalive_time_ms", 60_000),
        ("grpc.http2.max_pings_without_data", 0),
    ]
    plain = grpc.secure_channel(server, tls, options) if tls else grpc.insecure_channel(server, options)
    return grpc.intercept_channel(plain, _Headers(headers))


def _tls(access: Access) -> grpc.ChannelCredentials | None:
    identity = read_identity(access.client_cert, access.client_key, "--client-cert", "--client-key")
    authority = read_authority(access.ca_cert, "--ca-cert")
    if not (access.tls or identity or authority):
        return None
    key, certificate = identity or (None, None)
    return grpc.ssl_channel_credentials(authority, key, certificate)


def _token(access: Access) -> str:
    if access.token_file:
        source, token = str(access.token_file), access.token_file.read_text("utf-8-sig", "replace")
    else:
        source, token = "WATTSHOP_TOKEN", os.environ.get("WATTSHOP_TOKEN", "")
    if (token or access.token_file) and not re.fullmatch(r"[!-~]+", token.strip()):
        raise InputError(f"{source} must hold the token alone: one word of printable ASCII.")
    return token.strip()


class _Headers(
    grpc.UnaryUnaryClientInterceptor,
    grpc.UnaryStreamClientInterceptor,
    grpc.StreamUnaryClientInterceptor,
):
    """Adds headers to each call. gRPC's own call credentials do not work without TLS, even on loopback."""

    def __init__(self, headers: list[tuple[str, str]]) -> None:
        self._headers = headers

    def _add(self, continuation: Callable[[Any, Any], Any], details: Any, request: Any) -> Any:
        return continuation(details._replace(metadata=[*(details.metadata or ()), *self._headers]), request)

    intercept_unary_unary = intercept_unary_stream = intercept_stream_unary = _add  # type: ignore[assignment]
