"""Where the solving is done: in this process on a store, or on a server. Both answer and fail alike."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from wattshop.v1.energy_model_pb2 import EnergyModel
from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.schedule_pb2 import Schedule
from wattshop.v1.solve_pb2 import Evaluation, SolveResult, SolveSettings
from wattshop_cli import terminal
from wattshop_cli.access import Access
from wattshop_cli.solve_progress import share_done, stop_on_interrupt
from wattshop_ingest.errors import InputError
from wattshop_solver.model import objectives, powers
from wattshop_solver.validation import validate

if TYPE_CHECKING:
    from wattshop_solver import Progress


class Scheduler(Protocol):
    def energy_model(self, calibration: int | None) -> EnergyModel: ...

    def evaluate(self, problem: Problem, schedule: Schedule) -> Evaluation: ...

    def solve(self, problem: Problem, settings: SolveSettings) -> SolveResult:
        """Shows progress. Ctrl-C ends the search and gives the front so far."""


@contextmanager
def open_scheduler(access: Access, cluster: str | None = None) -> Iterator[Scheduler]:
    if access.server is None:
        yield _Local(access.store, cluster)
    else:
        from wattshop_cli.remote import connect

        with connect(access) as remote:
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
