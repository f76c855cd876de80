"""The rule `max_wait`, and the waits that lapse because what has happened leaves no way to keep them."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from itertools import islice, product

import numpy as np

from wattshop.v1.solve_pb2 import BrokenRule, LapsedWait
from wattshop_solver.evaluator.plan import Plan
from wattshop_solver.evaluator.run import Run
from wattshop_solver.model.calendars import TOLERANCE_S, Calendar, Span, merged
from wattshop_solver.model.frozen import Frozen, frozen_work
from wattshop_solver.model.matching import operation_id
from wattshop_solver.model.phrases import seconds

_MOST_TEAMS = 16  # So many choices of resources are tried to keep a wait.


def long_waits(plan: Plan) -> Iterator[tuple[Run, Run, float]]:
    """Each run that waits too long, after the run before it, and by how much. Two facts are not judged."""
    for row in np.flatnonzero(plan.tables.operations["max_wait_s"] < np.inf).tolist():
        before, run = plan.run_at.get(row - 1), plan.run_at.get(row)
        if before and run and not (before.fixed and run.fixed):
            excess_s = run.start_s - plan.arrival_s(before, run) - run.operation.max_wait_s
            if excess_s > TOLERANCE_S:
                yield before, run, excess_s


def wait_faults(plan: Plan) -> Iterator[BrokenRule]:
    obstacles = _Obstacles(plan)
    for before, run, excess_s in long_waits(plan):
        if not before.fixed or obstacles.leave_room_for(run):
            waits = f"waits {seconds(run.operation.max_wait_s + excess_s)} after the operation before it"
            yield plan.fault(
                "max_wait", run.place, f"{waits}, but may wait {seconds(run.operation.max_wait_s)}"
            )


def lapsed_waits(plan: Plan) -> list[LapsedWait]:
    """Of a valid plan."""
    return [
        LapsedWait(
            job=plan.problem.jobs[run.place[0]].id,
            operation_id=operation_id(run.operation, run.place[1]),
            excess_s=excess_s,
        )
        for _, run, excess_s in long_waits(plan)
    ]


class _Obstacles:
    """What may rightly keep an operation from starting in time after fixed work.

    Besides the calendars, that is the work that need not give way to it: fixed work, frozen work, and other
    operations that must follow such work in time. Free work of that kind counts as ahead of it until it ends.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan = plan

    @cached_property
    def _frozen(self) -> dict[int, Frozen]:
        return frozen_work(self._plan.tables)

    @cached_property
    def _first_in_line(self) -> dict[str | int, list[Run]]:
        """That work, by the id of its machine and by the position of each resource that it holds."""
        plan, runs = self._plan, defaultdict[str | int, list[Run]](list)
        operations, frozen = plan.tables.operations, self._frozen
        is_ahead = False
        for row, run in plan.run_at.items():
            is_ahead = run.fixed or row in frozen or (is_ahead and operations["max_wait_s"][row] < np.inf)
            if is_ahead and run.end_s > plan.problem.now_s:
                runs[run.machine].append(run)
                for resource in {resource for resource, _, _ in plan.holds(run)}:
                    runs[resource].append(run)
        return runs

    def _taken(self, key: str | int, run: Run) -> list[Span]:
        others = (each for each in self._first_in_line[key] if each is not run)
        return [(each.start_s if each.fixed else 0.0, each.end_s) for each in others]

    def leave_room_for(self, run: Run) -> bool:
        """Whether the run could have started in time by any of its options."""
        plan, tables, row = self._plan, self._plan.tables, self._plan.row(run)
        limits = plan.problem.power_limits
        if any(not each.fixed for each in plan.linked_runs(run)) or any(
            limit.start_s < run.end_s and limit.end_s > plan.problem.now_s for limit in limits
        ):
            return False  # What then holds it up depends on all the rest of the plan.
        frozen, linked_s = (
            self._frozen.get(row),
            (plan.arrival_s(each, run) for each in plan.linked_runs(run)),
        )
        ready_s = max(
            plan.problem.now_s, tables.release_s[row], frozen.earliest_s if frozen else 0.0, *linked_s
        )
        for at in range(tables.first_option[row], tables.first_option[row + 1]):
            index = int(tables.options["machine"][at])
            if not tables.fits[at] or (frozen and frozen.machine != index):
                continue
            latest_s, needs = (
                tables.wait_ends_s(row, index),
                tables.needs_of(at),
            )
            from_s = max(ready_s, latest_s - run.operation.max_wait_s)
            teams = islice(product(*(need.candidates for need in needs)), _MOST_TEAMS)
            apart = (team for team in teams if len(set(team)) == len(team))
            if any(self._start_s(run, at, team, from_s) <= latest_s + 1e-8 for team in apart):
                return True
        return False

    def _start_s(self, run: Run, at: int, team: tuple[int, ...], from_s: float) -> float:
        """The earliest start by an option and a team, after the longest setup that it may need."""
        plan, tables = self._plan, self._plan.tables
        index, work_s, setup_s, *_ = tables.options[at].tolist()
        machine = plan.problem.machines[index]
        calendar = plan.calendars[machine.id].together_with(map(plan.calendar_of, team))
        keys = [*team, *([] if machine.outside else [machine.id])]
        taken = Calendar(merged(span for key in keys for span in self._taken(key, run)))
        pairs_s = (each.duration_s for each in machine.setups if each.to_family == run.operation.family)
        setup_s = 0.0 if machine.outside else max([setup_s, *pairs_s])
        back_s = max((each.duration_s for each in machine.setups), default=0.0)
        both = calendar.together_with([taken])
        start_s = max(from_s, both.earliest_end_s(plan.problem.now_s, setup_s, False))
        pauses = bool(tables.pauses[at])
        unbroken_s = min(work_s, 1e-3) if pauses else work_s
        while True:
            first_s = both.earliest_end_s(start_s, unbroken_s, False) - unbroken_s
            end_s = calendar.earliest_end_s(first_s, work_s, pauses)
            if not (period := taken.clash(plan.problem.now_s if setup_s else first_s, end_s + back_s)):
                return first_s
            taken = Calendar(taken.periods[taken.periods[:, 0] > period[0]])
            start_s = max(start_s, both.earliest_end_s(period[1], setup_s, False))
