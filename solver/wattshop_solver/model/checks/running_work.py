"""The check that work which is running allows for its machine's downtime."""

from wattshop.v1.problem_pb2 import JobOperation, Problem
from wattshop_solver.model import calendars
from wattshop_solver.model.calendars import TOLERANCE_S, Calendar, Span
from wattshop_solver.model.checks.findings import Findings
from wattshop_solver.model.matching import fixed_option, operation_id
from wattshop_solver.model.phrases import quoted, seconds


def check_running_work(found: Findings, problem: Problem) -> None:
    """For a valid problem. Shifts do not count here, since running work may go on in overtime."""
    machines = {
        machine.id: machine for machine in problem.machines if machine.downtime and not machine.outside
    }
    if not machines:
        return
    calendar_of = calendars.Calendars(problem)
    for j, job in enumerate(problem.jobs):
        for k, operation in enumerate(job.operations):
            if not operation.HasField("fixed"):
                continue
            fixed = operation.fixed
            is_running = fixed.start_s <= problem.now_s < fixed.end_s - TOLERANCE_S
            if not (is_running and fixed.machine in machines):
                continue
            machine = machines[fixed.machine]
            stops = Calendar(calendars.merged((each.start_s, each.end_s) for each in machine.downtime))
            if period := _ignored_downtime(operation, problem.now_s, stops, calendar_of[machine.id]):
                found.add(
                    f"jobs[{j}].operations[{k}].fixed.end_s",
                    f"operation {quoted(operation_id(operation, k))} of job {quoted(job.id)} is running "
                    f"until {seconds(fixed.end_s)}, but its machine {quoted(machine.id)} has downtime "
                    f"from {seconds(period[0])} to {seconds(period[1])}; give the work that is left as "
                    "remaining_s in place of end_s, or take away fixed to plan it again",
                )


def _ignored_downtime(
    operation: JobOperation, now_s: float, stops: Calendar, calendar: Calendar
) -> Span | None:
    """One of the `stops` between now and the operation's end, unless that end allows for a pause."""
    fixed = operation.fixed
    period = stops.clash(now_s, fixed.end_s)
    if period is None or not operation.pausable:
        return period
    if at_end := stops.holding(fixed.end_s - 2 * TOLERANCE_S):
        return at_end
    option = fixed_option(operation)
    up_s = calendar.up_s(fixed.start_s, fixed.end_s)
    return period if option is not None and up_s < operation.options[option].duration_s - 1 else None
