"""Take each solve from the queue through its search to the store, on a thread of its own."""

import contextvars
import itertools
import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from grpc import StatusCode

from wattshop.v1 import scheduler_service_pb2 as pb
from wattshop.v1.solve_pb2 import STOP_REASON_CANCELLED, SolveResult
from wattshop_plant.errors import NotFoundError, StoreError
from wattshop_plant.plant import Plant
from wattshop_plant.solves import KeptSolves
from wattshop_server.admission import SolveQueue
from wattshop_server.errors import CallError
from wattshop_server.logs import log
from wattshop_server.metrics import Metrics, Outcome
from wattshop_server.options import MB, ServerOptions
from wattshop_server.run import Run
from wattshop_server.search import search
from wattshop_server.statuses import code_of, status_of
from wattshop_server.workers.pool import Pool
from wattshop_server.workers.worker import WorkerDiedError

# A solve that kills its worker must not do so for ever.
_MAX_STARTS = 5
# Stopped searches get this long to build and store their results.
_WIND_DOWN_S = 8.0
_PRUNE_EVERY_S = 60.0

_OUTCOMES: dict[StatusCode, Outcome] = {
    StatusCode.INVALID_ARGUMENT: "invalid",
    StatusCode.NOT_FOUND: "invalid",
    StatusCode.CANCELLED: "cancelled",
}


def outcome_of(error: Exception, code: StatusCode) -> Outcome:
    if isinstance(error, CallError) and error.reason in ("QUEUE_FULL", "STOPPING"):
        return "rejected"
    return _OUTCOMES.get(code, "failed")


class Runner:
    """A solve is in memory from its acceptance until the store has its outcome."""

    def __init__(self, plant: Plant, searchers: Pool, options: ServerOptions, metrics: Metrics) -> None:
        self.queue = SolveQueue(options.max_running, options.max_queue, metrics)
        self.kept = KeptSolves(plant.store)
        self.drained = threading.Event()
        self._plant = plant
        self._searchers = searchers
        self._options = options
        self._metrics = metrics
        self._runs: dict[str, Run] = {}
        self._next_prune = 0.0

    def renew_leases(self) -> None:
        """Keep this server's solves, heed what other servers did to them, and take over dead servers'."""
        runs = {name: run for name, run in list(self._runs.items()) if run.durable}
        with self._store_errors_logged():
            leases = self.kept.renew(runs, take_over=not self.queue.closed)
            for name, run in runs.items():
                if name in leases.cancelled:
                    run.stop("caller")
                elif name not in leases.held:
                    run.stop("leaving")
            for name in leases.taken_over:
                with self._store_errors_logged():  # One that cannot be read is passed over.
                    self._resume(Run(self.kept.get(name)), cancelled=name in leases.cancelled)

    def submit(self, run: Run, request_id: str = "") -> bool:
        """False if another solve has the request id. A durable run is on disk when this returns True."""
        self.queue.join(run)
        accepted = False
        try:
            accepted = not run.durable or self.kept.add(run.solve, request_id)
        finally:
            if accepted:
                self._launch(run)
            else:
                self.queue.leave(run)
        return accepted

    def held(self, name: str) -> Run | None:
        return self._runs.get(name)

    def get(self, name: str) -> pb.KeptSolve:
        """A copy of the solve. It shows as done only once it is stored, so no crash can change an answer."""
        if (run := self.held(name)) is None:
            return self.kept.get(name)
        solve = pb.KeptSolve()
        solve.CopyFrom(run.solve)
        if solve.metadata.HasField("end_time"):
            run.released.wait()
            if run.durable and not self.held(name):
                return self.kept.get(name)  # Another server's outcome may have come first.
            solve.CopyFrom(run.solve)
        else:
            solve.ClearField("outcome")
        return solve

    def cancel(self, name: str) -> None:
        """Returns once a solve of this server has stopped and its front is kept."""
        if (run := self.held(name)) is None:
            self.kept.cancel(name)
            return
        run.stop("caller")
        if run.durable:
            # The store is told before the wait, so that no crash can bring the solve back.
            with self._store_errors_logged():
                self.kept.cancel(name)
        run.released.wait()

    def delete(self, name: str) -> None:
        if run := self.held(name):
            self.cancel(name)
        self.kept.delete(name)
        if run:
            self._runs.pop(name, None)

    def drain(self, end: float, hurry: threading.Event) -> bool:
        """Let solves go on until a time of `time.monotonic` or until `hurry`, then stop the rest.

        Returns whether it stopped one whose caller waits for the answer.
        """
        self.queue.close()
        while (runs := self._unreleased()) and time.monotonic() < end and not hurry.is_set():
            for run in runs:
                # It will start afresh after the restart, so there is no use in waiting for it.
                if run.durable and (not run.woken.is_set() or end < run.expected_end < float("inf")):
                    run.stop("leaving")
            time.sleep(0.02)
        for run in runs:
            run.stop("leaving")
        end = time.monotonic() + _WIND_DOWN_S
        for run in runs:
            run.released.wait(end - time.monotonic())
        self.drained.set()
        return not all(run.durable for run in runs)

    def keep_house(self) -> None:
        """Until drained: renew leases, prune, and store what could not be stored."""
        while not self.drained.wait(1):
            self.renew_leases()
            with self._store_errors_logged():
                if time.monotonic() >= self._next_prune:
                    keep_s = self._options.keep_days * 86_400
                    self._next_prune = time.monotonic() + min(_PRUNE_EVERY_S, keep_s)
                    self.kept.prune(time.time() - keep_s, int(self._options.keep_mb * MB))
            with self._store_errors_logged():
                for run in list(self._runs.values()):
                    if run.durable and run.released.is_set():
                        self._store(run)

    def _resume(self, run: Run, *, cancelled: bool) -> None:
        if cancelled:
            run.stop("caller")
        self.queue.join(run, owed=True)
        self._launch(run)
        log("solve resumed", solve=run.solve.name)

    def _unreleased(self) -> list[Run]:
        return [run for run in list(self._runs.values()) if not run.released.is_set()]

    def _launch(self, run: Run) -> None:
        self._runs[run.solve.name] = run
        # The context carries the request's id into the solve's log lines.
        threading.Thread(target=contextvars.copy_context().run, args=(self._work, run), daemon=True).start()

    def _work(self, run: Run) -> None:
        with self._plant.store.held_open():  # The caller then waits for the commit, not for a checkpoint.
            self._see_through(run)

    def _see_through(self, run: Run) -> None:
        outcome: SolveResult | Exception
        try:
            outcome = self._search_in_turn(run)
        except Exception as error:
            outcome = error
        self.queue.leave(run)
        try:
            if run.durable and run.cause == "leaving":
                self._put_off(run)
            else:
                self._end(run, outcome)
                self._keep(run)
        finally:
            run.released.set()
            del outcome  # An exception refers to this frame, and the cycle would hold the problem in memory.

    def _search_in_turn(self, run: Run) -> SolveResult:
        queued = time.monotonic()
        run.woken.wait()
        run.raise_if_called_off()
        began = time.monotonic()
        self._metrics.queue_wait.observe(began - queued)
        for attempt in itertools.count(1):
            self._start(run, attempt)
            try:
                result = self._search(run)
                break
            except WorkerDiedError:
                run.raise_if_called_off()
                # To search afresh would keep a caller waiting past its time limit.
                if not run.durable and (attempt > 1 or run.solve.metadata.front_size):
                    raise
        self._metrics.observe_front(result, time.monotonic() - began)
        return result

    def _search(self, run: Run) -> SolveResult:
        while True:
            try:
                return search(
                    run, self._searchers, self._plant.store.path, self._options, self.queue.sharers()
                )
            except WorkerDiedError as error:
                if error.begun:
                    raise

    def _start(self, run: Run, attempt: int) -> None:
        starts: int | None = attempt
        if run.durable:
            with self._store_errors_logged():
                starts = self.kept.count_start(run.solve.name)
        if starts is None:
            run.stop("caller")
            run.raise_if_called_off()
        elif starts > _MAX_STARTS:
            message = (
                f"This solve was given up, as its worker or the server died {_MAX_STARTS} times during it."
            )
            raise CallError(StatusCode.ABORTED, "GIVEN_UP", message)
        metadata = run.solve.metadata
        metadata.start_time.FromNanoseconds(time.time_ns())
        metadata.state = pb.SOLVE_STATE_RUNNING
        metadata.iterations = metadata.evaluations = metadata.front_size = 0

    def _put_off(self, run: Run) -> None:
        with self._store_errors_logged():
            self.kept.release(run.solve.name, started=run.solve.metadata.HasField("start_time"))
        self._runs.pop(run.solve.name, None)
        log("solve put off", solve=run.solve.name)

    def _end(self, run: Run, outcome: SolveResult | Exception) -> None:
        solve, metadata = run.solve, run.solve.metadata
        label: Outcome
        if isinstance(outcome, SolveResult):
            solve.result.CopyFrom(outcome)
            run.sign(solve.result)
            metadata.iterations, metadata.evaluations = outcome.search.iterations, outcome.search.evaluations
            metadata.front_size = len(outcome.schedules)
            label = "cancelled" if outcome.search.stop_reason == STOP_REASON_CANCELLED else "ok"
        else:
            solve.error.CopyFrom(status_of(outcome))
            label = outcome_of(outcome, code_of(solve.error))
        states = {"ok": pb.SOLVE_STATE_SUCCEEDED, "cancelled": pb.SOLVE_STATE_CANCELLED}
        metadata.state = states.get(label, pb.SOLVE_STATE_FAILED)
        metadata.end_time.FromNanoseconds(time.time_ns())
        self._metrics.count_solve(label)
        run.fronts.put(None)
        log(
            "solve ended",
            solve=solve.name,
            outcome=label,
            schedules=metadata.front_size,
            detail=solve.error.message,
        )

    def _keep(self, run: Run) -> None:
        """If the store fails, a caller still gets its result, and a durable run is held for a retry."""
        try:
            self._store(run)
        except StoreError as error:
            self._note_store_error(error)
            if not run.durable:
                self._runs.pop(run.solve.name, None)
                if run.solve.HasField("result"):
                    run.solve.result.ClearField("name")
                    run.solve.result.warnings.append(f"This result is not kept on the server: {error}.")

    def _store(self, run: Run) -> None:
        if run.durable:
            self.kept.finish(run.solve)
        else:
            self.kept.add(run.solve)
        self._runs.pop(run.solve.name, None)
        self._next_prune = 0.0

    @contextmanager
    def _store_errors_logged(self) -> Iterator[None]:
        try:
            yield
        except (StoreError, NotFoundError) as error:
            self._note_store_error(error)

    def _note_store_error(self, error: Exception) -> None:
        self._metrics.store_errors.inc()
        log("store failed", logging.ERROR, detail=str(error))
