"""From a front of birds to a `SolveResult`."""

from collections.abc import Sequence
from functools import cached_property

import moocore
import numpy as np
from numpy.typing import NDArray

from wattshop.v1 import solve_pb2
from wattshop.v1.solve_pb2 import ConvergencePoint, LapsedWait, Saving, SolveResult, SolveSettings
from wattshop_solver.compiled.jit import Floats
from wattshop_solver.compiled.shop import MAKESPAN, OVERRUN, Shop
from wattshop_solver.decision import savings
from wattshop_solver.decision.recommendation import Rules, recommend, scores_of, shortlist
from wattshop_solver.decision.savings.basis import Bases, Idling, idling_of
from wattshop_solver.decision.savings.comparison import compared
from wattshop_solver.evaluator import changed_operations, verdict
from wattshop_solver.evaluator.lateness import explain
from wattshop_solver.evaluator.plan import Plan
from wattshop_solver.evaluator.waits import lapsed_waits
from wattshop_solver.kernels import energy
from wattshop_solver.kernels.covering import covering
from wattshop_solver.kernels.solution import Bird
from wattshop_solver.model import objectives
from wattshop_solver.model.energy_range import add_energy_ranges
from wattshop_solver.model.objectives import INDEX
from wattshop_solver.model.phrases import duration, listed, quoted
from wattshop_solver.partial import Remainder
from wattshop_solver.results.quality import hypervolume_ratio
from wattshop_solver.results.scale import box
from wattshop_solver.results.schedules import ScheduleWriter, objectives_message
from wattshop_solver.search.archive import Front
from wattshop_solver.search.itemising import Items

MOST_SCHEDULES, MOST_OPERATIONS = 100, 250_000
SHORTLISTED = 8  # So many places of a result, at least, go to schedules that may be recommended.
MOST_RULE_MACHINES = 5


class ResultWriter:
    """`known` holds the parts of the result that no search changes."""

    def __init__(
        self,
        remainder: Remainder,
        shop: Shop,
        settings: SolveSettings,
        known: SolveResult,
        dispatched: Bird,
        rules: Rules,
    ) -> None:
        self.remainder, self.problem, self.settings = remainder, remainder.problem, settings
        self.known, self.dispatched, self.rules = known, dispatched, rules
        self.names = objectives.chosen(self.problem, settings)
        self.columns = [INDEX[name] for name in self.names]
        self.shop, self.operations = shop, len(remainder.tables.operations)
        self.most = min(settings.max_schedules or MOST_SCHEDULES, MOST_OPERATIONS // self.operations)
        self.convergence: list[ConvergencePoint] = []

    @cached_property
    def writer(self) -> ScheduleWriter:
        return ScheduleWriter(self.problem, self.shop, self.remainder.positions)

    @cached_property
    def _dispatched_items(self) -> Items:
        return self.writer.itemiser.itemise(self.dispatched)

    @cached_property
    def box(self) -> tuple[list[float], list[float]]:
        return box(
            self.remainder.tables, self.shop, self.names, self.known.lower_bounds, self._dispatched_items
        )

    def note_convergence(self, front: Front, elapsed_s: float) -> None:
        points = front.values[:, self.columns]
        ratio = hypervolume_ratio(points[covering(points, self.most, rays=512)], self.box)
        best = objectives_message(front.values.min(axis=0), self.names)
        self.convergence.append(ConvergencePoint(elapsed_s=elapsed_s, best=best, hypervolume_ratio=ratio))

    def result(self, front: Front, summary: solve_pb2.SearchSummary) -> SolveResult:
        birds = front.birds[self._returned(front.values)]
        items = [self.writer.itemiser.itemise(bird) for bird in birds]
        values = np.array([item.values for item in items])
        if values[:, OVERRUN].any():
            raise RuntimeError("a schedule of the front breaks a rule when it is timed afresh")
        points = values[:, self.columns].round(4)
        kept = np.flatnonzero(moocore.is_nondominated(np.c_[points, np.zeros(len(points))]))
        result = SolveResult(search=summary)
        result.MergeFrom(self.known)
        in_order = [items[row] for row in kept[np.lexsort(points[kept].T[::-1])]]
        for item in in_order:
            self.writer.write(item, result.schedules.add())
        add_energy_ranges(result.schedules, result.powers)
        if self._baseline:
            result.saving.CopyFrom(self._baseline)
            at_rest = self._bases.at_rest([item.values[MAKESPAN] for item in in_order])
            for schedule, footprint, item in zip(result.schedules, at_rest, in_order, strict=True):
                schedule.saving_basis.CopyFrom(self._bases.basis(footprint, _idling(item)))
        recommend(result, self.names, self.settings.preferences)
        chosen = result.schedules[result.recommended]
        plan = Plan(self.problem, chosen, partial=True, tables=self.remainder.tables)
        result.late_jobs.extend(explain(plan))
        result.lapsed_waits.extend(lapsed_waits(plan))
        if result.lapsed_waits:
            result.warnings.append(_of_lapsed(result.lapsed_waits))
        result.changed_operations.extend(changed_operations(self.problem, chosen))
        if self._baseline:
            savings.restate(result)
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
        """The rows that cover the shortlist and the front best. The one to recommend is always among them."""
        points, most = values[:, self.columns], max(1, self.most)
        if len(points) <= most:
            return list(range(len(points)))
        columns = dict(zip(self.names, points.T, strict=True))
        operations = self.operations
        # The least late schedules are shown too where the later rules leave few, as they are the next choice.
        least_late = shortlist(columns, Rules(self.rules.on_time_first), operations, None).rows
        margins = self._margins(values)
        allowed = shortlist(columns, self.rules._replace(no_poor_trade=False), operations, margins).rows
        fair = shortlist(columns, self.rules, operations, margins).rows
        preferred = fair[scores_of(points, self.names, self.settings.preferences)[fair].argmax()]
        wanted = [int(preferred), *_best_of(points, np.arange(len(points)), len(self.names))]
        if len(allowed) < len(points):
            wanted += _best_of(points, least_late, len(self.names)) + _best_of(points, allowed, SHORTLISTED)
        return covering(points, most, given=wanted)

    def _margins(self, values: Floats) -> savings.Margins | None:
        """None unless the search has worked out the objective in which the baseline is compared."""
        if not (self._baseline and self.rules.no_worse_than_baseline):
            return None
        baseline = self._baseline.baseline_schedule
        name, field = compared(baseline)
        if name not in self.names:
            return None
        at_rest = self._bases.amounts_at_rest(values[:, MAKESPAN])[field]
        return savings.Margins.against(baseline, values[:, INDEX[name]], at_rest)

    @cached_property
    def _bases(self) -> Bases:
        return Bases(self.problem, self.remainder.tables)

    @cached_property
    def _baseline(self) -> Saving | None:
        """The parts of the saving that are the same for every schedule."""
        if "energy" not in self.writer.supported:
            return None
        saving = Saving(currency_code=self.problem.currency_code if self.problem.prices else "")
        schedule = saving.baseline_schedule
        if self.settings.HasField("baseline") and not self.remainder.reasons:
            saving.baseline = solve_pb2.BASELINE_CALLER_PLAN
            schedule.CopyFrom(
                verdict(self.problem, self.settings.baseline, tables=self.remainder.tables).schedule
            )
            idling = idling_of(self.problem, schedule)
        else:
            saving.baseline = solve_pb2.BASELINE_EARLIEST_DUE_DATE
            items = self._dispatched_items
            if items.values[OVERRUN] > 0:
                return None
            self.writer.write(items, schedule)
            idling = _idling(items)
        (at_rest,) = self._bases.at_rest([schedule.objectives.makespan_s])
        schedule.saving_basis.CopyFrom(self._bases.basis(at_rest, idling))
        joules = self._bases.timer_joules(idling)
        for position in np.argsort(-joules, kind="stable")[:MOST_RULE_MACHINES].tolist():
            if joules[position] > 0:
                machine = self.problem.machines[position].id
                saving.switch_off_rule.machines.add(machine=machine, energy_j=joules[position])
        return saving


def _of_lapsed(waits: Sequence[LapsedWait]) -> str:
    names = [
        f"{quoted(each.operation_id)} of {quoted(each.job)} by {duration(each.excess_s)}"
        for each in waits[:5]
    ]
    more = [f"{len(waits) - len(names):,} more"] if len(waits) > len(names) else []
    return (
        "Work that has already happened leaves no way to keep these longest waits, which are "
        f"passed: {listed(names + more)}."
    )


def _best_of(points: Floats, rows: NDArray[np.intp], count: int) -> list[int]:
    """So many of the rows: each objective's best, and then those that cover the others best."""
    return [int(rows[at]) for at in covering(points[rows], count, rays=1024)]


def _idling(items: Items) -> Idling:
    idle = items.draws["kind"] == energy.IDLE
    return Idling(
        items.machines[idle].astype(np.intp), items.draws["start_s"][idle], items.draws["end_s"][idle]
    )
