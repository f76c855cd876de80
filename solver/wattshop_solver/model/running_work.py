"""Fixed work that is not over: when it ends if it is stated by what is left, and what it holds."""

from collections import defaultdict

from wattshop.v1.problem_pb2 import JobOperation, Machine, Problem
from wattshop.v1.schedule_pb2 import DURING_SETUP
from wattshop_solver.model import calendars
from wattshop_solver.model.calendars import TOLERANCE_S, Calendars
from wattshop_solver.model.matching import fixed_option
from wattshop_solver.model.resources import Need, Resources

_LONGEST_CALENDAR_S = 366 * calendars.DAY_S


def with_ends(problem: Problem) -> Problem:
    """The valid problem, or a copy in which all fixed work that is not over has its end and resources.

    The work that is left goes on whenever its machine and its resources are there, so it becomes pausable.
    """
    if not is_unsettled(problem):
        return problem
    ended = Problem()
    ended.CopyFrom(problem)
    _assign_resources(ended)
    running = [lot for lot in _open_lots(ended) if _has_work_left(lot)]
    ends_s = _ends_s(ended, running, problem.horizon_s)
    # Shifts are laid out until the horizon, but fixed work may run past it.
    if problem.HasField("horizon_s") and max(ends_s, default=0) > problem.horizon_s:
        ends_s = _ends_s(ended, running, _LONGEST_CALENDAR_S)
    for lot, end_s in zip(running, ends_s, strict=True):
        for operation in lot:
            operation.pausable, operation.fixed.end_s = True, end_s
            operation.fixed.ClearField("remaining_s")
    return ended


def is_unsettled(problem: Problem) -> bool:
    """Whether `with_ends` has anything to fill in."""
    if not problem.resources:
        return any(each.fixed.HasField("remaining_s") for job in problem.jobs for each in job.operations)
    resources, machines = Resources(problem), {machine.id: machine for machine in problem.machines}
    return any(_has_work_left(lot) or _unmet(resources, machines, lot) for lot in _open_lots(problem))


def _has_work_left(lot: list[JobOperation]) -> bool:
    return lot[0].fixed.HasField("remaining_s")


def _open_lots(problem: Problem) -> list[list[JobOperation]]:
    """The fixed work that is not over, by its start.

    Each entry is one operation, or the members of a batch.
    """
    batched = {machine.id for machine in problem.machines if machine.batch_capacity}
    lots: dict[tuple[float, str, float, int], list[JobOperation]] = defaultdict(list)
    for job in problem.jobs:
        for operation in job.operations:
            fixed = operation.fixed
            if fixed.end_s > problem.now_s or fixed.HasField("remaining_s"):
                apart = 0 if fixed.machine in batched else len(lots)
                lots[fixed.start_s, fixed.machine, fixed.end_s, apart].append(operation)
    return [lots[key] for key in sorted(lots)]


def _unmet(resources: Resources, machines: dict[str, Machine], lot: list[JobOperation]) -> list[Need]:
    """What the work needs, if it states no resources at all."""
    if any(operation.fixed.resources for operation in lot):
        return []
    messages = list(machines[lot[0].fixed.machine].needs)
    for operation in lot:
        option = fixed_option(operation)
        messages += [*operation.needs, *(() if option is None else operation.options[option].needs)]
    return [need._replace(in_setup=False) for need in resources.needs(messages) if need.in_work]


def _assign_resources(problem: Problem) -> None:
    """Each need gets a resource that is there and has room, or else any. Those that are stated come first."""
    resources, machines = Resources(problem), {machine.id: machine for machine in problem.machines}
    calendar_of = Calendars(problem, problem.resources)
    held: dict[int, list[tuple[float, int]]] = defaultdict(list)  # The end and the units of each use.
    lots = [(lot, _unmet(resources, machines, lot)) for lot in _open_lots(problem)]
    for lot, needs in sorted(
        lots, key=lambda each: (max(each[0][0].fixed.start_s, problem.now_s), bool(each[1]))
    ):
        fixed = lot[0].fixed
        start_s, end_s = max(fixed.start_s, problem.now_s), fixed.end_s or problem.now_s + fixed.remaining_s
        for use in (resources.use(message) for operation in lot for message in operation.fixed.resources):
            held[use.candidates[0]].append((end_s, use.units))
        for need in sorted(needs, key=lambda need: len(need.candidates)):
            obstacles = []
            for index in need.candidates:
                held[index] = [use for use in held[index] if use[0] > start_s + TOLERANCE_S]
                is_busy = sum(units for _, units in held[index]) + need.units > resources.capacities[index]
                obstacles.append((is_busy, bool(calendar_of[resources.ids[index]].holding(start_s))))
                if not any(obstacles[-1]):
                    break
            chosen = need.candidates[obstacles.index(min(obstacles))]
            held[chosen].append((end_s, need.units))
            fixed.resources.append(resources.message(need._replace(candidates=(chosen,))))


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
