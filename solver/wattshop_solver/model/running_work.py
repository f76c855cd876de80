"""Fixed work that is not over: when it ends if it is stated by what is left, and what it holds."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache, cached_property
from heapq import heappop, heappush

from wattshop.v1.problem_pb2 import JobOperation, Problem
from wattshop.v1.schedule_pb2 import DURING_SETUP, ResourceUse
from wattshop_solver.model import calendars
from wattshop_solver.model.calendars import TOLERANCE_S, Calendars
from wattshop_solver.model.matching import fixed_option
from wattshop_solver.model.resources import Need, Resources

_LONGEST_CALENDAR_S = 366 * calendars.DAY_S


class Unmet:
    """What fixed work needs, if it states no resources at all. The resources are read only if any does."""

    def __init__(self, problem: Problem, resources: Resources | None = None) -> None:
        self._problem, self._given = problem, resources
        machines = {machine.id: machine for machine in problem.machines}
        self._of_machine = cache(lambda name: self.resources.needs(machines[name].needs))

    @cached_property
    def resources(self) -> Resources:
        return self._given or Resources(self._problem)

    def of(self, lot: list[JobOperation]) -> list[Need]:
        if any(operation.fixed.resources for operation in lot):
            return []
        needs = list(self._of_machine(lot[0].fixed.machine))
        for operation in lot:
            needs += self.resources.needs(operation.needs)
            if (option := fixed_option(operation)) is not None:
                needs += self.resources.needs(operation.options[option].needs)
        return [need for need in needs if need.in_work]


def with_ends(problem: Problem) -> Problem:
    """The valid problem, or a copy in which all fixed work that is not over has its end and resources.

    The work that is left goes on whenever its machine and its resources are there, so it becomes pausable.
    """
    unmet = Unmet(problem)
    return settled(problem, unmet) if is_unsettled(problem, unmet) else problem


def settled(problem: Problem, unmet: Unmet) -> Problem:
    """The copy that `with_ends` makes."""
    ended = Problem()
    ended.CopyFrom(problem)
    lots = _open_lots(ended)
    _assign_resources(ended, lots, unmet)
    running = [lot for lot in lots if _has_work_left(lot)]
    ends_s = _ends_s(ended, running, problem.horizon_s)
    # Shifts are laid out until the horizon, but fixed work may run past it.
    if problem.HasField("horizon_s") and max(ends_s, default=0) > problem.horizon_s:
        ends_s = _ends_s(ended, running, _LONGEST_CALENDAR_S)
    for lot, end_s in zip(running, ends_s, strict=True):
        for operation in lot:
            operation.pausable, operation.fixed.end_s = True, end_s
            operation.fixed.ClearField("remaining_s")
    return ended


def is_unsettled(problem: Problem, unmet: Unmet) -> bool:
    """Whether `with_ends` has anything to fill in."""
    if not problem.resources:
        return any(each.fixed.HasField("remaining_s") for each in _fixed(problem))
    works = (each.fixed for each in _fixed(problem))
    if not any(
        work.HasField("remaining_s") or (work.end_s > problem.now_s and not work.resources) for work in works
    ):
        return False
    return any(_has_work_left(lot) or unmet.of(lot) for lot in _open_lots(problem))


def _fixed(problem: Problem) -> Iterator[JobOperation]:
    return (each for job in problem.jobs for each in job.operations if each.HasField("fixed"))


def _has_work_left(lot: list[JobOperation]) -> bool:
    return lot[0].fixed.HasField("remaining_s")


def _open_lots(problem: Problem) -> list[list[JobOperation]]:
    """The fixed work that is not over, by its start.

    Each entry is one operation, or the members of a batch.
    """
    batched = {machine.id for machine in problem.machines if machine.batch_capacity}
    lots: dict[tuple[float, str, float, int], list[JobOperation]] = defaultdict(list)
    for operation in _fixed(problem):
        fixed = operation.fixed
        if fixed.end_s > problem.now_s or fixed.HasField("remaining_s"):
            apart = 0 if fixed.machine in batched else len(lots)
            lots[fixed.start_s, fixed.machine, fixed.end_s, apart].append(operation)
    return [lots[key] for key in sorted(lots)]


def _assign_resources(problem: Problem, open_lots: list[list[JobOperation]], unmet: Unmet) -> None:
    """Each need gets a resource that is there and has room, or else any. Those that are stated come first."""
    resources, calendar_of = unmet.resources, Calendars(problem, problem.resources)
    room, held = list(resources.capacities), list[tuple[float, int, int]]()  # A heap of ends, with the uses.

    @cache
    def message(index: int, units: int) -> ResourceUse:
        return resources.message(Need((index,), units, in_setup=False, in_work=True))

    def hold(index: int, units: int, end_s: float) -> None:
        room[index] -= units
        heappush(held, (end_s, index, units))

    def chosen(need: Need, start_s: float) -> int:
        while held and held[0][0] <= start_s + TOLERANCE_S:
            _, index, units = heappop(held)
            room[index] += units
        if len(need.candidates) == 1:
            return need.candidates[0]
        first_free = None
        for index in need.candidates:
            if need.units <= room[index]:
                if not calendar_of[resources.ids[index]].holding(start_s):
                    return index
                first_free = index if first_free is None else first_free
        if first_free is not None:
            return first_free
        there = (index for index in need.candidates if not calendar_of[resources.ids[index]].holding(start_s))
        return next(there, need.candidates[0])

    lots = [(lot, unmet.of(lot)) for lot in open_lots]
    for lot, needs in sorted(
        lots, key=lambda each: (max(each[0][0].fixed.start_s, problem.now_s), bool(each[1]))
    ):
        fixed = lot[0].fixed
        start_s, end_s = max(fixed.start_s, problem.now_s), fixed.end_s or problem.now_s + fixed.remaining_s
        for use in (resources.use(message) for operation in lot for message in operation.fixed.resources):
            hold(use.candidates[0], use.units, end_s)
        for need in sorted(needs, key=lambda need: len(need.candidates)):
            hold(index := chosen(need, start_s), need.units, end_s)
            fixed.resources.append(message(index, need.units))


def _ends_s(problem: Problem, running: list[list[JobOperation]], horizon_s: float) -> list[float]:
    busy = {lot[0].fixed.machine for lot in running}
    part = Problem(start_time=problem.start_time, time_zone=problem.time_zone, horizon_s=horizon_s)
    part.machines.extend(machine for machine in problem.machines if machine.id in busy)
    part.resources.extend(problem.resources)
    for lot in running:
        part.jobs.add(operations=lot)
    of_machine, of_resource, ends_s = Calendars(part), Calendars(part, part.resources), []
    for lot in running:
        calendar = of_machine[lot[0].fixed.machine].together_with(
            of_resource[name] for name in held_at_work(lot)
        )
        ends_s.append(calendar.paused_end_s(problem.now_s, max(each.fixed.remaining_s for each in lot)))
    return ends_s


def held_at_work(lot: list[JobOperation]) -> list[str]:
    """The ids of the resources that some fixed work holds from its start to its end."""
    return [use.resource for each in lot for use in each.fixed.resources if use.during != DURING_SETUP]
