"""From a front of birds to a `SolveResult`."""

from functools import cached_property

import moocore
import numpy as np

from wattshop.v1 import solve_pb2
from wattshop.v1.schedule_pb2 import Objectives, Schedule
from wattshop.v1.solve_pb2 import Baseline, ConvergencePoint, SolveResult, SolveSettings
from wattshop_solver import bounds, objectives
from wattshop_solver.decision import recommend
from wattshop_solver.evaluator import evaluate, late_jobs
from wattshop_solver.kernels import Floats
from wattshop_solver.partial import Remainder
from wattshop_solver.quality import hypervolume_ratio
from wattshop_solver.savings import saving
from wattshop_solver.schedules import INDEX, ScheduleWriter, objectives_message
from wattshop_solver.search.archive import Front
from wattshop_solver.search.covering import covering
from wattshop_solver.search.plan import Bird
from wattshop_solver.shop import OVERRUN, Shop

MOST_SCHEDULES, MOST_OPERATIONS = 100, 250_000


class ResultWriter:
    """`known` holds the parts of the result that no search changes."""

    def __init__(
        self, remainder: Remainder, shop: Shop, settings: SolveSettings, known: SolveResult, dispatched: Bird
    ) -> None:
        self.remainder, self.problem, self.settings = remainder, remainder.problem, settings
        self.known, self.dispatched = known, dispatched
        self.names = objectives.chosen(settings)
        self.columns = [INDEX[name] for name in self.names]
        self.writer = ScheduleWriter(self.problem, shop, remainder.positions)
        self.most = min(settings.max_schedules or MOST_SCHEDULES, MOST_OPERATIONS // len(self.writer.table))
        self.box = bounds.box(self.problem, self.names, known.lower_bounds)
        self.convergence: list[ConvergencePoint] = []

    def note_convergence(self, front: Front, elapsed_s: float) -> None:
        points = front.values[:, self.columns]
        ratio = hypervolume_ratio(points[covering(points, self.most, rays=512)], self.box)
        best = objectives_message(front.values.min(axis=0), self.names)
        self.convergence.append(ConvergencePoint(elapsed_s=elapsed_s, best=best, hypervolume_ratio=ratio))

    def result(self, front: Front, summary: solve_pb2.SearchSummary) -> SolveResult:
        birds = front.birds[self._returned(front.values)]
        items = [self.writer.ledger.itemise(bird) for bird in birds]
        values = np.array([item.values for item in items])
        points = values[:, self.columns].round(4)
        kept = np.flatnonzero(moocore.is_nondominated(np.c_[points, np.zeros(len(points))]))
        result = SolveResult(search=summary)
        result.MergeFrom(self.known)
        for row in kept[np.lexsort(points[kept].T[::-1])]:
            self.writer.write(items[row], result.schedules.add())
        recommend(result, self.names, self.settings.preferences)
        chosen = result.schedules[result.recommended]
        result.late_jobs.extend(late_jobs(self.problem, chosen))
        if self._baseline:
            result.saving.CopyFrom(saving(*self._baseline, chosen.objectives, self.problem.currency_code))
        elif "energy" in self.writer.supported:
            result.warnings.append(
                "No saving is stated: earliest-due-date dispatching does not fit all the work in."
            )
        ratio = result.search.hypervolume_ratio = hypervolume_ratio(points[kept], self.box)
        result.search.convergence.extend(
            point for point in self.convergence if point.elapsed_s < summary.duration_s
        )
        best = objectives_message(values.min(axis=0), self.names)
        result.search.convergence.add(elapsed_s=summary.duration_s, best=best, hypervolume_ratio=ratio)
        return result

    def _returned(self, values: Floats) -> list[int]:
        """The rows that cover the front best. If few are wanted, the preferred one is among them."""
        points, most = values[:, self.columns], max(1, self.most)
        rows = covering(points, MOST_SCHEDULES)
        if len(rows) <= most:
            return rows
        uncut = SolveResult(
            schedules=[Schedule(objectives=objectives_message(values[row], self.names)) for row in rows]
        )
        recommend(uncut, self.names, self.settings.preferences)
        return list(dict.fromkeys([rows[uncut.recommended], *covering(points, most)]))[:most]

    @cached_property
    def _baseline(self) -> tuple["Baseline.ValueType", Objectives] | None:
        if "energy" not in self.writer.supported:
            return None
        if self.settings.HasField("baseline") and not self.remainder.reasons:
            return solve_pb2.BASELINE_CALLER_PLAN, evaluate(
                self.problem, self.settings.baseline
            ).schedule.objectives
        values = self.writer.ledger.itemise(self.dispatched).values
        if values[OVERRUN] > 0:
            return None
        return solve_pb2.BASELINE_EARLIEST_DUE_DATE, objectives_message(values, self.writer.supported)
