"""What happens around every call but health checks: access, limits, errors, the log and the count."""

import logging
import re
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import grpc
from google.protobuf.message import DecodeError
from grpc import StatusCode
from grpc_status import rpc_status

from wattshop_plant.errors import StoreError
from wattshop_server.access import Access, scopes_allowing
from wattshop_server.errors import CallError
from wattshop_server.logs import log, request_id
from wattshop_server.metrics import Metrics
from wattshop_server.replies import LIMIT_HEADER, header, reply_limit
from wattshop_server.statuses import code_of, status_of

# These calls compute in Python. Many at once would be no faster, and would keep health checks from the GIL.
_AT_ONCE = {"Calibrate": 4, "Evaluate": 2, "Rank": 2}
_SERVER_FAULTS = (StatusCode.INTERNAL, StatusCode.DATA_LOSS)


class Interceptor(grpc.ServerInterceptor):
    """Serves every call as a stream of bytes each way, which is the same on the wire.

    So one wrapper fits all four kinds of call, and no request is read before its caller is known.
    """

    def __init__(self, access: Access, metrics: Metrics, max_calls: int) -> None:
        self._access = access
        self._metrics = metrics
        self._max_calls = max_calls
        self._calls = 0
        self._changed = threading.Condition()
        self._turns = {method: threading.Semaphore(count) for method, count in _AT_ONCE.items()}

    def intercept_service(self, continuation: Callable[[Any], Any], handler_call_details: Any) -> Any:
        handler = continuation(handler_call_details)
        service, _, method = handler_call_details.method.lstrip("/").partition("/")
        if handler is None or service == "grpc.health.v1.Health":
            return handler
        return grpc.stream_stream_rpc_method_handler(
            lambda requests, context: self._call(service, method, handler, requests, context)
        )

    def wait_until_idle(self, timeout_s: float) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self._calls == 0, timeout_s)

    def _call(
        self,
        service: str,
        method: str,
        handler: Any,
        requests: Iterator[bytes],
        context: grpc.ServicerContext,
    ) -> Iterator[bytes]:
        began = time.monotonic()
        given = header(context, "x-request-id")
        request_id.set(given if re.fullmatch(r"[\w.:-]{1,128}", given) else str(uuid.uuid4()))
        trailers: list[tuple[str, Any]] = [("x-request-id", request_id.get())]
        peer, name = context.peer(), _certified_name(context)
        code, message = None, ""
        try:
            caller = self._access.caller(header(context, "authorization"))
            name = caller.name or name
            caller.require(*scopes_allowing(service, method))
            with self._admitted(), self._turn(method, context):
                yield from _replies(handler, requests, context)
            code = StatusCode.OK
        except grpc.RpcError:
            pass  # The client has gone.
        except Exception as error:
            if isinstance(error, StoreError):
                self._metrics.store_errors.inc()
            status = status_of(error)
            code, message = code_of(status), status.message
            trailers += rpc_status.to_status(status).trailing_metadata
            context.set_code(code)
            context.set_details(message)
        finally:
            context.set_trailing_metadata(tuple(trailers))
            if code is None:
                code = (
                    StatusCode.CANCELLED if context.time_remaining() > 0.05 else StatusCode.DEADLINE_EXCEEDED
                )
            self._metrics.calls.labels(method, code.name).inc()
            level = logging.ERROR if code in _SERVER_FAULTS else logging.INFO
            fields = {"caller": name, "peer": peer, "duration_s": round(time.monotonic() - began, 4)}
            log("call", level, None, method=method, code=code.name, **fields, detail=message)

    @contextmanager
    def _admitted(self) -> Iterator[None]:
        """The thread pool is larger than `max_calls`, so a health check always finds a thread."""
        with self._changed:
            if self._calls >= self._max_calls:
                message = (
                    f"The server has {self._calls} calls open, the most that it takes. Try again in 1 s."
                )
                raise CallError(StatusCode.RESOURCE_EXHAUSTED, "TOO_MANY_CALLS", message, retry_s=1)
            self._calls += 1
        try:
            yield
        finally:
            with self._changed:
                self._calls -= 1
                self._changed.notify_all()

    @contextmanager
    def _turn(self, method: str, context: grpc.ServicerContext) -> Iterator[None]:
        turns = self._turns.get(method) or threading.Semaphore()
        while not turns.acquire(timeout=0.2):
            if not context.is_active():
                raise grpc.RpcError
        try:
            yield
        finally:
            turns.release()


def _certified_name(context: grpc.ServicerContext) -> str:
    """Whom the client's certificate names, if it has one."""
    return b", ".join(context.peer_identities() or ()).decode(errors="replace")


def _replies(handler: Any, requests: Iterator[bytes], context: grpc.ServicerContext) -> Iterator[bytes]:
    limit = reply_limit(context)
    parsed = (_parse(handler, data) for data in requests)
    argument = parsed if handler.request_streaming else next(parsed, None)
    if argument is None:
        raise grpc.RpcError  # gRPC has refused the request for its size, or the client sent none.
    behavior = handler.unary_unary or handler.unary_stream or handler.stream_unary or handler.stream_stream
    answer = behavior(argument, context)
    for reply in answer if handler.response_streaming else [answer]:
        data = handler.response_serializer(reply)
        if len(data) > limit:
            raise CallError(
                StatusCode.RESOURCE_EXHAUSTED,
                "REPLY_TOO_LARGE",
                f"The shortest reply has {len(data):,} bytes, and the client takes {limit:,}. Raise that "
                f"limit, and state it in the header {LIMIT_HEADER}.",
            )
        yield data


def _parse(handler: Any, data: bytes) -> Any:
    try:
        return handler.request_deserializer(data)
    except DecodeError:
        raise CallError(
            StatusCode.INVALID_ARGUMENT,
            "BAD_MESSAGE",
            "The request is not a protobuf message of this call's type.",
        ) from None
