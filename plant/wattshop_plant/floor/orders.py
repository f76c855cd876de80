"""Checking jobs before they are stored, and the facts that their fixed work states."""

from collections.abc import Callable, Iterator

from wattshop.v1 import floor_pb2 as pb
from wattshop.v1.problem_pb2 import Job, JobOperation, Problem
from wattshop_plant.floor.times import seconds, stamp
from wattshop_solver.model.checks.findings import Findings
from wattshop_solver.model.checks.problem import check_problem
from wattshop_solver.model.errors import ProblemError
from wattshop_solver.model.matching import operation_id


def check_orders(problem: Problem, is_closed: Callable[[str], bool]) -> None:
    """As for a solve, but there may be no jobs, and a link may lead to a closed job."""
    checked = Problem()
    checked.CopyFrom(problem)
    listed = {job.id for job in problem.jobs}
    for operation in (operation for job in checked.jobs for operation in job.operations if operation.after):
        kept = [link for link in operation.after if link.job in listed or not is_closed(link.job)]
        del operation.after[:]
        operation.after.extend(kept)
    found = Findings()
    try:
        check_problem(found, checked)
        found.raise_any()
    except ProblemError as error:
        if faults := [each for each in error.violations if problem.jobs or each.field != "jobs"]:
            raise ProblemError(faults) from None


def name_operations(job: Job) -> None:
    """Done work leaves a problem, so no id may depend on a position."""
    for position, operation in enumerate(job.operations):
        operation.id = operation_id(operation, position)


def take_facts(problem: Problem) -> Iterator[pb.Event]:
    """Fixed work that has begun by `now_s` becomes bookings. What is fixed later stays pinned."""
    zero_s, now_s = seconds(problem.start_time), problem.now_s
    for job in problem.jobs:
        for operation in (each for each in job.operations if each.HasField("fixed")):
            fixed = operation.fixed
            give_option(operation)
            if fixed.start_s >= now_s and not fixed.HasField("remaining_s"):
                continue
            known = pb.Event(
                job=job.id, operation_id=operation.id, machine=fixed.machine, resources=fixed.resources
            )
            facts = []
            if fixed.start_s < now_s:
                facts.append(pb.Event(kind=pb.EVENT_KIND_STARTED, time=stamp(fixed.start_s, zero_s)))
            if fixed.HasField("remaining_s") or fixed.end_s > now_s:
                left_s = fixed.remaining_s if fixed.HasField("remaining_s") else fixed.end_s - now_s
                now = stamp(now_s, zero_s)
                facts.append(pb.Event(kind=pb.EVENT_KIND_PROGRESS, time=now, remaining_s=left_s))
                facts[-1].approximate = True
            else:
                facts.append(pb.Event(kind=pb.EVENT_KIND_FINISHED, time=stamp(fixed.end_s, zero_s)))
            for fact in facts:
                fact.MergeFrom(known)
                yield fact
            operation.ClearField("fixed")


def give_option(operation: JobOperation) -> None:
    """Fixed work may have to be planned after all, so it needs a way to run."""
    fixed = operation.fixed
    if not operation.options:
        work_s = fixed.remaining_s if fixed.HasField("remaining_s") else fixed.end_s - fixed.start_s
        operation.options.add(machine=fixed.machine, duration_s=work_s)
