"""What happens around every call but health checks: access, limits, errors, the log and the count."""

import logging
import threading
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import grpc
from grpc import StatusCode
from grpc_status import rpc_status

from wattshop_plant.errors import StoreError
from wattshop_server.access import Access, scopes_allowing
from wattshop_server.errors import CallError
from wattshop_server.headers import REQUEST_ID_HEADER, header, reply_limit, request_id_from
from wattshop_server.logs import log, request_id
from wattshop_server.metrics import Metrics
from wattshop_server.replies import LIMIT_HEADER
from wattshop_server.silence import Silence
from wattshop_server.statuses import code_of, status_of
from wattshop_server.unparsed import is_unparsed

HEALTH_SERVICE = "grpc.health.v1.Health"

_HEALTH_SILENCE_S = 2.0
_SERVER_FAULTS = (StatusCode.INTERNAL, StatusCode.DATA_LOSS)


class Interceptor(grpc.ServerInterceptor):
    """Serves every call as a stream of bytes each way, which is the same on the wire.

    So one wrapper fits all four kinds of call, and no request is read before its caller is known.
    """

    def __init__(self, access: Access, metrics: Metrics, max_calls: int, max_silence_s: float) -> None:
        self._access = access
        self._metrics = metrics
        self._max_calls = max_calls
        self._calls = 0
        self._changed = threading.Condition()
        self._silence = Silence(max_silence_s, max_calls)

    def intercept_service(self, continuation: Callable[[Any], Any], handler_call_details: Any) -> Any:
        handler = continuation(handler_call_details)
        service, _, method = handler_call_details.method.lstrip("/").partition("/")
        if handler is None:
            return None
        if service == HEALTH_SERVICE:
            return self._health(handler)
        return grpc.stream_stream_rpc_method_handler(
            lambda requests, context: self.call(
                service, method, replies_of(handler, self._silence.timed(requests), context), context
            )
        )

    def wait_until_idle(self, timeout_s: float) -> bool:
        with self._changed:
            return self._changed.wait_for(lambda: self._calls == 0, timeout_s)

    def close(self) -> None:
        self._silence.close()

    def _health(self, handler: Any) -> Any:
        """Anyone may call it, and gRPC would let a call that sends nothing hold a thread for ever."""

        def request_of(requests: Iterator[Any], context: grpc.ServicerContext) -> Any:
            with self._silence.cancelling(context, _HEALTH_SILENCE_S), suppress(StopIteration, grpc.RpcError):
                return next(requests)
            return context.abort(StatusCode.INVALID_ARGUMENT, "The call has no request.")

        def check(requests: Iterator[Any], context: grpc.ServicerContext) -> Any:
            return handler.unary_unary(request_of(requests, context), context)

        def watch(requests: Iterator[Any], context: grpc.ServicerContext, send: Any = None) -> Any:
            return handler.unary_stream(request_of(requests, context), context, send)

        # Like the health service's own `Watch`, it gives its thread back while the call stays open.
        watch.experimental_non_blocking = True  # type: ignore[attr-defined]
        codecs = handler.request_deserializer, handler.response_serializer
        if handler.response_streaming:
            return grpc.stream_stream_rpc_method_handler(watch, *codecs)
        return grpc.stream_unary_rpc_method_handler(check, *codecs)

    def call(
        self, service: str, method: str, replies: Iterator[bytes], context: grpc.ServicerContext
    ) -> Generator[bytes, None, None]:
        """`replies` does the work, and only for a caller who is let in. A failure is set in `context`."""
        began = time.monotonic()
        request_id.set(request_id_from(header(context, REQUEST_ID_HEADER)))
        trailers: list[tuple[str, Any]] = [(REQUEST_ID_HEADER, request_id.get())]
        peer, name = context.peer(), _certified_name(context)
        code, message = None, ""
        try:
            caller = self._access.caller(header(context, "authorization"))
            name = caller.name or name
            caller.require(*scopes_allowing(service, method))
            with self._admitted():
                for reply in replies:
                    with self._silence.cancelling(context):
                        yield reply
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


def _certified_name(context: grpc.ServicerContext) -> str:
    """Whom the client's certificate names, if it has one."""
    return b", ".join(context.peer_identities() or ()).decode(errors="replace")


def replies_of(handler: Any, requests: Iterator[bytes], context: grpc.ServicerContext) -> Iterator[bytes]:
    limit = reply_limit(context)
    behavior = handler.unary_unary or handler.unary_stream or handler.stream_unary or handler.stream_stream
    parsed = requests if is_unparsed(behavior) else map(handler.request_deserializer, requests)
    argument = parsed if handler.request_streaming else next(parsed, None)
    if argument is None:
        raise grpc.RpcError  # gRPC has refused the request for its size, or the client sent none.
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
