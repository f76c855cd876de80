"""The bounded queue: which solves search, which wait, and which are turned away."""

import math
import threading
import time
from collections import deque

from grpc import StatusCode

from wattshop_server.errors import CallError
from wattshop_server.metrics import Metrics
from wattshop_server.run import Run
from wattshop_server.statuses import stopping


class SolveQueue:
    """First come, first served. Nothing gets its turn before `open`, and nothing joins after `close`."""

    def __init__(self, max_running: int, capacity: int, metrics: Metrics) -> None:
        self._max_running = max_running
        self._capacity = capacity
        self._slots = 0
        self._closed = False
        self._waiting: deque[Run] = deque()
        self._running: set[Run] = set()
        self._lock = threading.RLock()
        metrics.queue_capacity.set(capacity)
        metrics.queue_length.set_function(lambda: len(self._waiting))
        metrics.in_flight.set_function(lambda: len(self._running))

    def open(self) -> None:
        with self._lock:
            self._slots = self._max_running
            self._hand_out_turns()

    def close(self) -> None:
        with self._lock:
            self._closed = True

    @property
    def closed(self) -> bool:
        return self._closed

    def sharers(self) -> int:
        """How many solves will go on sharing the CPUs: with others waiting, as many as may run."""
        return self._max_running if self._waiting else 1

    def require_room(self) -> None:
        with self._lock:
            if self._closed:
                raise stopping()
            if len(self._waiting) >= self._capacity and len(self._running) >= self._slots:
                first_end = min((run.expected_end for run in self._running), default=math.inf)
                retry_s = min(max(first_end - time.monotonic(), 0.1), 60) if first_end < math.inf else 1
                raise CallError(
                    StatusCode.RESOURCE_EXHAUSTED,
                    "QUEUE_FULL",
                    f"The queue is full, with {len(self._waiting)} solves waiting. "
                    f"Try again in {retry_s:.1f} s.",
                    retry_s,
                )

    def join(self, run: Run, *, owed: bool = False) -> None:
        """Wakes the run at its turn. One that is taken over from another server joins even a full queue."""
        with self._lock:
            if not owed:
                self.require_room()
            self._waiting.append(run)
            self._hand_out_turns()

    def leave(self, run: Run) -> None:
        with self._lock:
            if run in self._waiting:
                self._waiting.remove(run)
            self._running.discard(run)
            self._hand_out_turns()

    def _hand_out_turns(self) -> None:
        while self._waiting and len(self._running) < self._slots:
            run = self._waiting.popleft()
            self._running.add(run)
            run.woken.set()
