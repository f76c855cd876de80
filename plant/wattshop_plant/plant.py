"""A plant: its store, and solves on the powers that were measured there."""

import threading
from collections.abc import Callable
from pathlib import Path

import wattshop_solver
from wattshop.v1.energy_model_pb2 import EnergyModel
from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.schedule_pb2 import Schedule
from wattshop.v1.solve_pb2 import Evaluation, SolveResult, SolveSettings
from wattshop_plant.models import load_model
from wattshop_plant.store import Store, default_store_path
from wattshop_solver.model.powers import needs_model


class Plant:
    """Nothing is opened until it is needed, and only a change creates the store's file."""

    def __init__(self, store_path: str | Path | None = None) -> None:
        self.store = Store(default_store_path() if store_path is None else store_path)

    def energy_model(self, calibration: int | None = None) -> EnergyModel:
        """The powers of a calibration, by default the current one. An unknown one is NotFoundError."""
        with self.store.reading() as db:
            return load_model(db, calibration)

    def model_for(self, problem: Problem, settings: SolveSettings | None = None) -> EnergyModel | None:
        """The model that a solve takes powers from; None if the problem states them all and names none."""
        if settings is not None and settings.HasField("calibration"):
            return self.energy_model(settings.calibration)
        return self.energy_model() if needs_model(problem) else None

    def solve(
        self,
        problem: Problem,
        settings: SolveSettings | None = None,
        *,
        cancelled: threading.Event | None = None,
        on_progress: "Callable[[wattshop_solver.Progress], None] | None" = None,
        cluster: str | None = None,
    ) -> SolveResult:
        """`wattshop_solver.solve`, with calibrated powers where the problem gives none."""
        model = self.model_for(problem, settings)
        return wattshop_solver.solve(
            problem, settings, model=model, cancelled=cancelled, on_progress=on_progress, cluster=cluster
        )

    def evaluate(self, problem: Problem, schedule: Schedule) -> Evaluation:
        """`wattshop_solver.evaluate`, with the current calibrated powers where the problem gives none."""
        return wattshop_solver.evaluate(problem, schedule, model=self.model_for(problem))
