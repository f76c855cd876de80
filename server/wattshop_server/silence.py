"""End the calls of clients that go quiet. gRPC's pings find only those that have gone altogether."""

import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import grpc

from wattshop_server.errors import CallError


def client_silent(limit_s: float) -> CallError:
    message = f"No whole message came for {limit_s:g} s (--max-silence)."
    return CallError(grpc.StatusCode.DEADLINE_EXCEEDED, "CLIENT_SILENT", message)


class Silence:
    """gRPC's reads and writes take no timeout, so another thread keeps the time."""

    def __init__(self, limit_s: float, max_calls: int) -> None:
        self._limit_s = limit_s
        self._readers = ThreadPoolExecutor(max_calls)
        self._ends: dict[grpc.ServicerContext, float] = {}
        self._closed = threading.Event()
        threading.Thread(target=self._cancel_overdue, daemon=True).start()

    def close(self) -> None:
        self._closed.set()
        self._readers.shutdown(wait=False)

    def timed(self, requests: Iterator[bytes]) -> Iterator[bytes]:
        """The same messages, or CallError if one is late. The read that is left ends with the call."""
        while True:
            reading = self._readers.submit(lambda: next(requests, None))
            try:
                request = reading.result(min(self._limit_s, threading.TIMEOUT_MAX))
            except TimeoutError:
                raise client_silent(self._limit_s) from None
            if request is None:
                return
            yield request

    @contextmanager
    def cancelling(self, context: grpc.ServicerContext, limit_s: float | None = None) -> Iterator[None]:
        """Cancel the call if the block takes too long. It is for clients that would not read a status."""
        self._ends[context] = time.monotonic() + (limit_s or self._limit_s)
        try:
            yield
        finally:
            del self._ends[context]

    def _cancel_overdue(self) -> None:
        while not self._closed.wait(0.5):
            for context, end in self._ends.copy().items():
                if time.monotonic() > end:
                    context.cancel()
