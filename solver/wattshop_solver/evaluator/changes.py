"""Which operations of a schedule differ from the previous plan."""

from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.schedule_pb2 import Schedule
from wattshop.v1.solve_pb2 import ChangedOperation
from wattshop_solver.model import matching
from wattshop_solver.model.calendars import TOLERANCE_S
from wattshop_solver.model.objectives import change_tolerance_s


def changed_operations(problem: Problem, schedule: Schedule) -> list[ChangedOperation]:
    """Those that the objective `changes` counts, in the problem's order."""
    if not problem.previous.operations:
        return []
    before = matching.matched(problem, problem.previous)
    before_offset_s, offset_s = (matching.offset_s(problem, each) for each in (problem.previous, schedule))
    tolerance_s = change_tolerance_s(problem) + TOLERANCE_S
    changed = []
    for (j, k), entry in sorted(matching.matched(problem, schedule).items(), key=lambda item: item[0]):
        if (old := before.get((j, k))) is None:
            continue
        old_start_s, start_s = old.start_s + before_offset_s, entry.start_s + offset_s
        if old.machine != entry.machine or abs(start_s - old_start_s) > tolerance_s:
            changed.append(
                ChangedOperation(
                    job=entry.job,
                    operation_id=matching.operation_id(problem.jobs[j].operations[k], k),
                    previous_machine=old.machine,
                    previous_start_s=old_start_s,
                    machine=entry.machine,
                    start_s=start_s,
                )
            )
    return changed
