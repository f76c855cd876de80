"""Work that is running at `now_s`, and is stated by how much of it is left."""

from wattshop.v1.problem_pb2 import JobOperation, Problem
from wattshop_solver.model import calendars

_LONGEST_CALENDAR_S = 366 * calendars.DAY_S


def with_ends(problem: Problem) -> Problem:
    """The valid problem, or a copy of it in which each `remaining_s` has become an `end_s`.

    The work that is left goes on whenever its machine is up, so the operation becomes pausable.
    """
    if not with_work_left(problem):
        return problem
    ended = Problem()
    ended.CopyFrom(problem)
    running = with_work_left(ended)
    ends_s = _ends_s(problem, running, problem.horizon_s)
    # Shifts are laid out until the horizon, but fixed work may run past it.
    if problem.HasField("horizon_s") and max(ends_s) > problem.horizon_s:
        ends_s = _ends_s(problem, running, _LONGEST_CALENDAR_S)
    for operation, end_s in zip(running, ends_s, strict=True):
        operation.pausable, operation.fixed.end_s = True, end_s
        operation.fixed.ClearField("remaining_s")
    return ended


def with_work_left(problem: Problem) -> list[JobOperation]:
    """The operations that state `remaining_s`."""
    return [each for job in problem.jobs for each in job.operations if each.fixed.HasField("remaining_s")]


def _ends_s(problem: Problem, running: list[JobOperation], horizon_s: float) -> list[float]:
    busy = {operation.fixed.machine for operation in running}
    part = Problem(start_time=problem.start_time, time_zone=problem.time_zone, horizon_s=horizon_s)
    part.machines.extend(machine for machine in problem.machines if machine.id in busy)
    part.jobs.add(operations=running)
    calendar_of = calendars.of_machines(part)
    return [
        calendar_of[operation.fixed.machine].paused_end_s(problem.now_s, operation.fixed.remaining_s)
        for operation in running
    ]
