"""Keep some workers of one role warm, lend them out, and replace those that die or are killed."""

import logging
import queue
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from grpc import StatusCode

from wattshop_server.errors import CallError
from wattshop_server.logs import log
from wattshop_server.metrics import Metrics
from wattshop_server.options import MB
from wattshop_server.statuses import stopping
from wattshop_server.workers.child import Link
from wattshop_server.workers.worker import Answer, Watch, Worker, WorkerDiedError

# A worker that has been on one call for this long no longer counts as one of the warm ones.
_SLOW_S = 1.0
# Most calls end sooner than another worker would start, so one that nobody waits for gets this long.
_FINISH_S = 0.5
# Freed memory does not always go back to the system, so a worker that keeps this much more is replaced.
_MAX_GROWTH_BYTES = 32 * MB
_MAX_FAILED_STARTS = 3
_WATCH_EVERY_S = 0.1


class Role(NamedTuple):
    name: str
    # Runs first in each worker. It sends a note if it has to compile, which the workers after it are spared.
    load: Callable[[Link], None]
    warm: int
    most: int  # The most workers at once, including those on slow calls.
    linger_s: float | None = None  # After so long without a call, none is kept warm until the next.


@dataclass(eq=False)
class _Place:
    worker: Worker | None = None  # None until its process has started.
    lent_at: float | None = None
    loaded_bytes: int | None = None  # None until it has loaded.
    compiled: bool = False
    killed: bool = False


class Pool:
    """Its workers start at `start` or the first call. `loaded` is done once one is ready, or none can be."""

    def __init__(self, role: Role, environment: Mapping[str, str], max_bytes: int, metrics: Metrics) -> None:
        self.loaded: Future[None] = Future()
        self._role = role
        self._environment = environment
        self._max_bytes = max_bytes
        self._lost = metrics.workers_lost
        self._places: set[_Place] = set()
        self._idle: deque[_Place] = deque()
        self._waiting: deque[queue.SimpleQueue[_Place]] = deque()
        self._failed_starts = 0
        self._has_compiled = False
        self._closed = False
        self._resting = False
        self._rest_timer: threading.Timer | None = None
        self._changed = threading.Condition()
        metrics.workers.labels(role.name).set_function(lambda: len(self._places))
        metrics.worker_memory.labels(role.name).set_function(self._resident_bytes)

    def start(self) -> None:
        with self._changed:
            # Until one has loaded, others would only compile the same kernels beside it.
            wanted = self._role.warm if self.loaded.done() else 1
            if self._closed or self._resting:
                return
            while self._count_warm() < wanted and len(self._places) < self._role.most:
                self._places.add(place := _Place())
                threading.Thread(target=self._keep, args=(place,), daemon=True).start()

    def close(self) -> None:
        """Kill all workers, and wait until they are gone."""
        with self._changed:
            self._closed = True
            if self._rest_timer:
                self._rest_timer.cancel()
            for place in self._places:
                self._kill(place)
            self._changed.wait_for(lambda: not self._places, 5)
            if not self.loaded.done():
                self.loaded.set_exception(stopping())

    @contextmanager
    def lent(self, watch: Watch) -> Iterator[Worker]:
        """A worker, in order of arrival. If the block ends before the worker has answered, it is killed."""
        place = self._take(watch)
        assert place.worker is not None
        try:
            yield place.worker
        except WorkerDiedError:
            if self._closed:
                raise stopping() from None
            raise
        except BaseException:
            if place.worker.busy:
                self._kill(place)
                self._lost.labels("killed").inc()
            raise
        finally:
            place.worker.release()

    def call(
        self,
        function: Callable[..., Answer],
        arguments: tuple[Any, ...],
        watch: Watch,
        limit_s: float,
        on_note: Callable[[Any], None] = lambda _: None,
        *,
        repeatable: bool = True,
    ) -> Answer:
        """Run a function in a worker, for at most `limit_s`. If the worker dies, try once more."""

        def watch_the_time() -> None:
            taken_s = time.monotonic() - began
            if taken_s > limit_s:
                raise too_slow(limit_s)
            if taken_s > _FINISH_S:
                watch()

        while True:
            try:
                with self.lent(watch) as worker:
                    began = time.monotonic()
                    return worker.call(function, arguments, watch_the_time, on_note)
            except WorkerDiedError as error:
                if error.begun and not repeatable:
                    raise
                repeatable = repeatable and not error.begun

    def _take(self, watch: Watch) -> _Place:
        turn: queue.SimpleQueue[_Place] = queue.SimpleQueue()
        with self._changed:
            self._resting = False
            self._waiting.append(turn)
            self._hand_out()
            if turn.empty():
                self.start()
        try:
            while True:
                with suppress(queue.Empty):
                    return turn.get(timeout=_WATCH_EVERY_S)
                watch()
                with self._changed:
                    self._require_hope()
                    self.start()
        except BaseException:
            with self._changed:
                if turn.empty():
                    self._waiting.remove(turn)
                elif worker := turn.get().worker:
                    worker.release()
            raise

    def _require_hope(self) -> None:
        if self._closed:
            raise stopping()
        if self._failed_starts >= _MAX_FAILED_STARTS and not any(p.loaded_bytes for p in self._places):
            message = "The server cannot start a worker. Its log says why."
            raise CallError(StatusCode.UNAVAILABLE, "NO_WORKER", message, retry_s=5)

    def _hand_out(self) -> None:
        while self._idle and self._waiting:
            place = self._idle.popleft()
            place.lent_at = time.monotonic()
            self._waiting.popleft().put(place)

    def _count_warm(self) -> int:
        slow = time.monotonic() - _SLOW_S
        return sum(not p.killed and (p.lent_at is None or p.lent_at > slow) for p in self._places)

    def _resident_bytes(self) -> int:
        with self._changed:
            workers = [place.worker for place in self._places if place.worker]
        return sum(worker.resident_bytes() for worker in workers)

    def _kill(self, place: _Place) -> None:
        place.killed = True
        if place.worker:
            place.worker.kill()

    def _keep(self, place: _Place) -> None:
        """Start a worker, read from it until it ends, and then replace it if one is needed."""
        try:
            worker = Worker(self._role.name, self._environment, self._max_bytes)
            with self._changed:
                place.worker = worker
                if place.killed:
                    worker.kill()
            threading.Thread(target=self._load, args=(place, worker), daemon=True).start()
            status = worker.read_until_it_ends(lambda: self._on_ready(place, worker))
            if not place.killed:
                self._lost.labels("died").inc()
                log("worker died", logging.WARNING, role=self._role.name, status=status)
        except Exception as error:
            self._on_failed_start(error)
        with self._changed:
            if place in self._idle:
                self._idle.remove(place)
            if place.loaded_bytes is None:  # What kept it from loading may keep the next one too.
                self._changed.wait_for(lambda: self._closed, min(self._failed_starts, 10))
            self._places.remove(place)
            self._changed.notify_all()
            self.start()

    def _load(self, place: _Place, worker: Worker) -> None:
        def on_compile(_: None) -> None:
            place.compiled = True
            log("compiling", detail="done once; it may take a minute")

        try:
            worker.call(self._role.load, (), lambda: None, on_compile)
            worker.release()
        except Exception as error:
            if not self._closed:
                self._on_failed_start(error)
            if not isinstance(error, WorkerDiedError):
                self._kill(place)

    def _on_failed_start(self, error: Exception) -> None:
        level = logging.WARNING if isinstance(error, WorkerDiedError) else logging.ERROR
        log("worker failed to start", level, role=self._role.name, detail=str(error))
        with self._changed:
            self._failed_starts += 1
            if self._failed_starts >= _MAX_FAILED_STARTS and not self.loaded.done():
                self.loaded.set_exception(error)

    def _on_ready(self, place: _Place, worker: Worker) -> None:
        resident_bytes = worker.resident_bytes()
        with self._changed:
            if place.killed:
                return
            place.lent_at, place.loaded_bytes = None, place.loaded_bytes or resident_bytes
            self._failed_starts = 0
            grown = resident_bytes > place.loaded_bytes + _MAX_GROWTH_BYTES
            # Compiling leaves much behind. Only the first is replaced for it, in case nothing can be cached.
            if place.compiled and not self._has_compiled:
                grown = self._has_compiled = True
            elif not self.loaded.done():
                self.loaded.set_result(None)
            if grown or (self._count_warm() > self._role.warm and not self._waiting):
                self._kill(place)
            else:
                self._idle.append(place)
                self._hand_out()
                self._put_off_resting()
            self.start()

    def _put_off_resting(self) -> None:
        if self._rest_timer:
            self._rest_timer.cancel()
        if self._role.linger_s is not None and not self._closed:
            self._rest_timer = threading.Timer(self._role.linger_s, self._rest)
            self._rest_timer.daemon = True
            self._rest_timer.start()

    def _rest(self) -> None:
        """End the workers if nothing is going on, and else look again later."""
        with self._changed:
            if self._waiting or len(self._idle) < len(self._places):
                self._put_off_resting()
                return
            self._resting = True
            while self._idle:
                self._kill(self._idle.pop())


def too_slow(limit_s: float) -> CallError:
    message = f"The server gave up this work after {limit_s:,.0f} s, far longer than it should take."
    return CallError(StatusCode.DEADLINE_EXCEEDED, "TOO_SLOW", message)
