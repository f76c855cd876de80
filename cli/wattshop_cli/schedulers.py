"""Where the solving is done: in this process on a store, or on a server. Both answer and fail alike."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from wattshop.v1.energy_model_pb2 import EnergyModel
from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.schedule_pb2 import Schedule
from wattshop.v1.solve_pb2 import Evaluation, SolveResult, SolveSettings
from wattshop_cli import terminal
from wattshop_ingest.errors import InputError
from wattshop_solver.model import objectives, powers
from wattshop_solver.validation import validate

if TYPE_CHECKING:
    from wattshop_solver import Progress

_DEFAULT_TIME_LIMIT_S = 10


class Scheduler(Protocol):
    def energy_model(self, calibration: int | None) -> EnergyModel: ...

    def evaluate(self, problem: Problem, schedule: Schedule) -> Evaluation: ...

    def solve(self, problem: Problem, settings: SolveSettings) -> SolveResult:
        """Shows progress. Ctrl-C ends the search and gives the front so far."""


@contextmanager
def open_scheduler(store: Path | None, server: str | None, cluster: str | None = None) -> Iterator[Scheduler]:
    if server is None:
        yield _Local(store, cluster)
    else:
        from wattshop_cli.remote import connect

        with connect(server) as remote:
            yield remote


class _Local:
    def __init__(self, store: Path | None, cluster: str | None) -> None:
        from wattshop_plant import Plant

        self._plant = Plant(store)
        self._named_store, self._cluster = store, cluster

    def _require_store(self) -> None:
        """A store that does not exist reads as empty, which would hide a mistyped --store."""
        if self._named_store and not self._named_store.exists():
            raise InputError(
                f"--store {self._named_store}: there is no such file, and the problem lacks powers that it "
                "should give. Correct the name, or calibrate into it first"
            )

    def energy_model(self, calibration: int | None) -> EnergyModel:
        self._require_store()
        return self._plant.energy_model(calibration)

    def evaluate(self, problem: Problem, schedule: Schedule) -> Evaluation:
        if powers.missing(problem):
            self._require_store()
        return self._plant.evaluate(problem, schedule)

    def solve(self, problem: Problem, settings: SolveSettings) -> SolveResult:
        needed = {*objectives.chosen(problem, settings), *objectives.limited(settings)}
        if needed.intersection(objectives.NEED_POWERS) and powers.missing(problem):
            self._require_store()
        # Nobody should sit through a compile to hear of a typing mistake.
        validate(problem, settings, model=self._plant.model_for(problem, settings))
        load_kernels_aloud()
        with stop_on_interrupt() as cancelled, terminal.progress("Solving") as advance:

            def show(progress: "Progress") -> None:
                advance(
                    share_done(settings, progress.elapsed_s, progress.iterations),
                    f"front of {progress.front_size}",
                )

            return self._plant.solve(
                problem, settings, cancelled=cancelled, on_progress=show, cluster=self._cluster
            )


def load_kernels_aloud() -> None:
    from wattshop_solver import load_kernels

    load_kernels(
        lambda: terminal.note("Compiling the search for this computer, once. It takes about a minute.")
    )


def share_done(settings: SolveSettings, elapsed_s: float, iterations: int) -> float:
    """Towards whichever limit is nearer."""
    shares = [iterations / settings.iterations] if settings.iterations else []
    if settings.time_limit_s or not shares:
        shares.append(elapsed_s / (settings.time_limit_s or _DEFAULT_TIME_LIMIT_S))
    return max(shares)


@contextmanager
def stop_on_interrupt() -> Iterator[threading.Event]:
    """The first Ctrl-C sets the event. A second one ends the program as usual."""
    interrupted = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield interrupted
        return

    def handle(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        interrupted.set()

    before = signal.signal(signal.SIGINT, handle)
    try:
        yield interrupted
    finally:
        signal.signal(signal.SIGINT, before)
