"""One HTTP request, in the shape in which the interceptor and the services know a call."""

import asyncio
import re
import threading
import time
from collections.abc import Callable, Coroutine, Sequence
from concurrent.futures import CancelledError
from typing import Any, TypeVar

import grpc
from aiohttp import web
from google.rpc.status_pb2 import Status
from grpc import StatusCode

from wattshop_server.addresses import join_address
from wattshop_server.errors import CallError
from wattshop_server.headers import REQUEST_ID_HEADER, request_id_from
from wattshop_server.silence import client_silent

_Result = TypeVar("_Result")

_TIMEOUT_HEADER = "connect-timeout-ms"
_NO_DEADLINE_S = 2.0**63  # What gRPC gives a call without one.
# Writing a front as JSON takes time that a solve does not reckon with, so it is told of less than there is.
_JSON_SHARE, _MOST_JSON_S = 0.2, 5.0


class Call:
    """Stands in for `grpc.ServicerContext`. It is made in the event loop, and then used by any thread."""

    def __init__(self, request: web.BaseRequest) -> None:
        self.headers = {
            name.lower(): value.encode(errors="replace").decode() for name, value in request.headers.items()
        }
        self.id = self.headers[REQUEST_ID_HEADER] = request_id_from(self.headers.get(REQUEST_ID_HEADER, ""))
        self.status: Status | None = None  # Set if the call has failed.
        self.reply = web.StreamResponse(headers={REQUEST_ID_HEADER: self.id})
        self.timeout_s: float | None = None
        self._request = request
        self._transport = request.transport
        self._loop = asyncio.get_running_loop()
        self._peer = request.get_extra_info("peername") or ("", 0)
        self._certificate = request.get_extra_info("peercert") or {}
        self._began = time.monotonic()
        self._callbacks: list[Callable[[], object]] = []
        self._ended = False
        self._lock = threading.RLock()

    def read_timeout(self) -> None:
        if stated := self.headers.get(_TIMEOUT_HEADER):
            if not re.fullmatch(r"[0-9]{1,10}", stated):
                message = "Connect-Timeout-Ms must be a whole number of milliseconds."
                raise CallError(StatusCode.INVALID_ARGUMENT, "BAD_HEADER", message)
            self.timeout_s = int(stated) / 1000

    async def read(self, max_bytes: int, max_silence_s: float) -> bytes:
        """The whole body."""
        body = bytearray()
        try:
            async with asyncio.timeout(max_silence_s):
                while max(len(body), self._request.content_length or 0) <= max_bytes:
                    if not (chunk := await self._request.content.readany()):
                        return bytes(body)
                    body += chunk
        except TimeoutError:
            raise client_silent(max_silence_s) from None
        except web.RequestPayloadError:
            message = "The body does not have the length or the chunks that its headers announce."
            raise CallError(StatusCode.INVALID_ARGUMENT, "BAD_MESSAGE", message) from None
        message = f"The request is over the {max_bytes:,} bytes that this call takes (--max-request-mb)."
        raise CallError(StatusCode.RESOURCE_EXHAUSTED, "REQUEST_TOO_LARGE", message)

    async def write(self, body: bytes) -> None:
        """Returns once the client has taken all but the last of it."""
        self.reply.content_type, self.reply.content_length = "application/json", len(body)
        await self.reply.prepare(self._request)
        await self.reply.write_eof(body)

    def wait_for(self, step: Coroutine[Any, Any, _Result]) -> _Result:
        """Run `read` or `write` from another thread. Raises RpcError if the call ends first."""
        with self._lock:  # The loop outlives every call that has not ended.
            if self._ended:
                step.close()
                raise grpc.RpcError
            future = asyncio.run_coroutine_threadsafe(step, self._loop)
            self._callbacks.append(future.cancel)
        try:
            return future.result()
        except (CancelledError, ConnectionError):
            raise grpc.RpcError from None

    def end(self) -> None:
        with self._lock:
            self._ended, callbacks, self._callbacks = True, self._callbacks, []
        for callback in callbacks:
            callback()

    # What follows is the part of `grpc.ServicerContext` that unary calls use.

    def invocation_metadata(self) -> Sequence[tuple[str, str]]:
        return list(self.headers.items())

    def peer(self) -> str:
        return f"http:{join_address(*self._peer[:2])}"

    def peer_identities(self) -> list[bytes]:
        """As in gRPC, the certificate's alternative names, or else its common name."""
        names = [name for _, name in self._certificate.get("subjectAltName", ()) if isinstance(name, str)]
        subject = dict(pair for part in self._certificate.get("subject", ()) for pair in part)
        return [name.encode() for name in names or [subject.get("commonName", "")]]

    def is_active(self) -> bool:
        return not self._ended

    def time_remaining(self) -> float:
        if self.timeout_s is None:
            return _NO_DEADLINE_S
        end = self._began + self.timeout_s - min(_JSON_SHARE * self.timeout_s, _MOST_JSON_S)
        return max(end - time.monotonic(), 0)

    def add_callback(self, callback: Callable[[], object]) -> bool:
        with self._lock:
            if not self._ended:
                self._callbacks.append(callback)
            return not self._ended

    def cancel(self) -> None:
        with self._lock:
            if self._transport and not self._ended:
                self._loop.call_soon_threadsafe(self._transport.abort)

    def set_code(self, code: StatusCode) -> None:
        self.status = Status(code=code.value[0])

    def set_details(self, details: str) -> None:
        assert self.status is not None
        self.status.message = details

    def set_trailing_metadata(self, trailers: Sequence[tuple[str, Any]]) -> None:
        if whole := dict(trailers).get("grpc-status-details-bin"):
            self.status = Status.FromString(whole)
