"""The HTTP port. An event loop holds the connections, and each call has a thread, as in gRPC."""

import asyncio
import logging
import socket
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from difflib import get_close_matches
from typing import Any

import grpc
from aiohttp import web
from grpc import StatusCode

from wattshop_server.addresses import is_loopback, join_address, split_address
from wattshop_server.certificates import server_context
from wattshop_server.errors import CallError, ConfigError
from wattshop_server.headers import REQUEST_ID_HEADER
from wattshop_server.interceptor import HEALTH_SERVICE, Interceptor, replies_of
from wattshop_server.logs import request_id
from wattshop_server.options import MB, ServerOptions
from wattshop_server.routes import Route, Routes
from wattshop_server.statuses import status_of, stopping
from wattshop_server.web.browsers import refuse_web_pages
from wattshop_server.web.call import Call
from wattshop_server.web.codec import SHORT_BYTES, Codec
from wattshop_server.web.failures import failure_of
from wattshop_server.workers.crew import while_active
from wattshop_server.workers.pool import Pool


class Listener:
    """Takes its port at once, and answers from `start` on."""

    def __init__(
        self, options: ServerOptions, routes: Routes, interceptor: Interceptor, workers: Pool, threads: int
    ) -> None:
        assert options.http_listen
        host, port = split_address(options.http_listen, "--http-listen")
        self._socket = _listen(host, port)
        self.address = join_address(host, self._socket.getsockname()[1])
        self._options = options
        self._routes = routes
        self._interceptor = interceptor
        self._workers = workers
        self._local_only = is_loopback(host) and not (options.tokens or options.tls_cert or options.insecure)
        self._threads = ThreadPoolExecutor(threads)
        self._refusing = False
        self._closed = threading.Event()
        self._serving = threading.Thread(target=lambda: asyncio.run(self._serve()), daemon=True)

    def start(self) -> None:
        self._serving.start()

    def refuse_calls(self) -> None:
        """Refuse new calls. Those that are already open go on."""
        self._refusing = True

    def close(self) -> None:
        """Cancel the calls that are still open after half a second."""
        self._closed.set()
        if self._serving.is_alive():
            self._serving.join()
        self._socket.close()
        self._threads.shutdown(wait=False)

    async def _serve(self) -> None:
        application = web.Application()
        application.router.add_route("*", "/{path:.*}", self._handle)
        runner = web.AppRunner(
            application,
            handler_cancellation=True,  # A client that hangs up ends its call.
            keepalive_timeout=self._options.max_silence,  # It holds for the first request's headers too.
            shutdown_timeout=0.25,  # It is waited for twice.
            auto_decompress=False,
            access_log=None,
            # aiohttp would log each malformed request, and quote a line that may hold a token.
            logger=logging.Logger("aiohttp", logging.CRITICAL),
        )
        await runner.setup()
        await web.SockSite(runner, self._socket, ssl_context=server_context(self._options)).start()
        while not self._closed.is_set():
            await asyncio.sleep(0.1)
        await runner.cleanup()

    async def _handle(self, request: web.Request) -> web.StreamResponse:
        call = Call(request)
        request_id.set(call.id)
        try:
            route = self._route(request)
            call.read_timeout()
            async with asyncio.timeout(call.timeout_s):
                if route.service == HEALTH_SERVICE:
                    await self._check_health(route, call)
                else:
                    await asyncio.get_running_loop().run_in_executor(self._threads, self._answer, route, call)
            status = call.status
        except TimeoutError:
            message = "The call has passed its Connect-Timeout-Ms."
            status = status_of(CallError(StatusCode.DEADLINE_EXCEEDED, "DEADLINE_EXCEEDED", message))
        except ConnectionError:
            status = None
        except Exception as error:
            status = status_of(error)
        finally:
            call.end()
        if status is None and call.reply.prepared:
            return call.reply
        if status is None or call.reply.prepared:  # The client has gone, or has half of a reply.
            if request.transport:
                request.transport.abort()
            return call.reply
        http_status, headers, body = failure_of(status)
        headers[REQUEST_ID_HEADER] = call.id
        return web.Response(status=http_status, headers=headers, body=body, content_type="application/json")

    def _route(self, request: web.Request) -> Route:
        if self._refusing:
            raise stopping()
        if request.method != "POST":
            message = "Each call is a POST of JSON, such as: curl --json '{}' URL"
            raise CallError(StatusCode.UNIMPLEMENTED, "NOT_POST", message)
        route = self._routes.find(request.path)
        if route is None or route.streams:
            (nearest,) = get_close_matches(request.path[:200], self._routes.unary_paths(), n=1, cutoff=0)
            why = "This call is a stream, which needs gRPC." if route else "There is no such call."
            message = f"{why} The path is /SERVICE/METHOD, such as {nearest}"
            raise CallError(StatusCode.UNIMPLEMENTED, "NO_SUCH_CALL", message)
        return route

    def _answer(self, route: Route, call: Call) -> None:
        """In a thread. A failure is left in `call.status`."""
        context: Any = call
        replies = self._interceptor.call(route.service, route.method, self._replies(route, call), context)
        with closing(replies), suppress(grpc.RpcError):
            for reply in replies:
                call.wait_for(call.write(reply))

    def _replies(self, route: Route, call: Call) -> Iterator[bytes]:
        context: Any = call
        self._check_headers(call)
        codec = Codec(self._workers, while_active(context))
        reading = call.read(int(self._options.max_request_mb * MB), self._options.max_silence)
        request = codec.decode(route.request, call.wait_for(reading))
        for reply in replies_of(route.handler, iter([request]), context):
            yield codec.encode(route.reply, reply)

    async def _check_health(self, route: Route, call: Call) -> None:
        """Anyone may call it, so it takes no thread, and only a request too short for a worker."""
        context: Any = call
        self._check_headers(call)
        codec = Codec(self._workers, while_active(context))
        request = codec.decode(route.request, await call.read(SHORT_BYTES, self._options.max_silence))
        (reply,) = replies_of(route.handler, iter([request]), context)
        if call.status is None:
            await call.write(codec.encode(route.reply, reply))

    def _check_headers(self, call: Call) -> None:
        refuse_web_pages(call.headers, local_only=self._local_only)
        # A page can send this type only if a server allows it first, which this one never does.
        if call.headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
            message = "Send the header Content-Type: application/json, as `curl --json` does."
            raise CallError(StatusCode.INVALID_ARGUMENT, "NOT_JSON", message)
        if call.headers.get("content-encoding", "identity").lower() != "identity":
            raise CallError(StatusCode.UNIMPLEMENTED, "COMPRESSED", "Send the request without compression.")


def _listen(host: str, port: int) -> socket.socket:
    try:
        listening = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except OSError:
        raise ConfigError(
            f"--http-listen: cannot listen on {join_address(host, port)}. Another program has the port, or "
            "the host is not this machine. Name another address; port 0 picks a free one."
        ) from None
    # Connections inherit these. Probes then find a client that has vanished, as gRPC's pings do.
    for name, value in ("TCP_KEEPIDLE", 60), ("TCP_KEEPINTVL", 10), ("TCP_KEEPCNT", 3):
        if hasattr(socket, name):
            listening.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
    return listening
