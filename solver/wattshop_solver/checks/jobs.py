"""The checks of jobs, their operations and their fixed work."""

from collections import defaultdict
from typing import NamedTuple

from wattshop.v1.problem_pb2 import Fixed, JobOperation, Option, Problem
from wattshop_solver.calendars import TOLERANCE_S
from wattshop_solver.checks.findings import CALENDAR_TIME, FACTOR, POWER, SIGNED_TIME, TIME, Findings, Range
from wattshop_solver.checks.machines import check_ids, check_machine_named
from wattshop_solver.matching import operation_id
from wattshop_solver.phrases import quoted, seconds


class _Fact(NamedTuple):
    start_s: float
    end_s: float
    path: str


def check_jobs(found: Findings, problem: Problem) -> None:
    has_setups = {machine.id: bool(machine.setups) for machine in problem.machines}
    reach = CALENDAR_TIME if problem.HasField("horizon_s") else TIME
    facts: dict[str, list[_Fact]] = defaultdict(list)
    check_ids(found, "jobs", (job.id for job in problem.jobs))
    for j, job in enumerate(problem.jobs):
        found.number(f"jobs[{j}].due_s", job.due_s, SIGNED_TIME)
        found.number(f"jobs[{j}].release_s", job.release_s, TIME)
        found.number(f"jobs[{j}].weight", job.weight, FACTOR)
        operations = list(job.operations)
        if not operations:
            found.add(f"jobs[{j}].operations", f"job {quoted(job.id)} has no operations; give at least one")
        check_ids(found, f"jobs[{j}].operations", map(operation_id, operations, range(len(operations))))
        earlier = None
        for k, operation in enumerate(operations):
            path = f"jobs[{j}].operations[{k}]"
            found.number(f"{path}.delay_after_s", operation.delay_after_s, reach)
            _check_options(found, path, operation, has_setups)
            if not operation.HasField("fixed"):
                continue
            _check_fixed_machine(found, f"{path}.fixed", operation, has_setups)
            if operation.fixed.HasField("remaining_s"):
                _check_work_left(found, f"{path}.fixed", operation.fixed, problem.now_s, reach)
            elif _check_fixed_times(found, f"{path}.fixed", operation.fixed, has_setups, reach):
                fact = _Fact(operation.fixed.start_s, operation.fixed.end_s, path)
                if earlier is not None and fact.start_s < earlier.end_s - TOLERANCE_S:
                    _conflict(found, fact, earlier, "comes before it in the job")
                facts[operation.fixed.machine].append(earlier := fact)
    for machine, on_machine in facts.items():
        _check_overlaps(found, machine, on_machine)


def _check_options(found: Findings, path: str, operation: JobOperation, has_setups: dict[str, bool]) -> None:
    if not operation.options and not operation.HasField("fixed"):
        found.add(f"{path}.options", "the operation has no options; give at least one machine and duration")
    longest_s, highest_w = TIME.high, POWER.high
    for position, option in enumerate(operation.options):
        # A large shop has some 100,000 options, nearly always sound: spare them the full check.
        if not (
            option.machine in has_setups
            and TOLERANCE_S < option.duration_s <= longest_s
            and 0 <= option.power_w <= highest_w
        ):
            _check_option(found, f"{path}.options[{position}]", option, has_setups)


def _check_option(found: Findings, path: str, option: Option, has_setups: dict[str, bool]) -> None:
    check_machine_named(found, f"{path}.machine", option.machine, has_setups)
    found.number(f"{path}.power_w", option.power_w, POWER)
    if not option.HasField("duration_s"):
        found.add(f"{path}.duration_s", "is missing; give the seconds of work")
    elif found.number(f"{path}.duration_s", option.duration_s, TIME) and has_setups.get(option.machine):
        _check_takes_time(found, f"{path}.duration_s", option.duration_s, option.machine)


def _check_fixed_machine(
    found: Findings, path: str, operation: JobOperation, has_setups: dict[str, bool]
) -> None:
    fixed = operation.fixed
    check_machine_named(found, f"{path}.machine", fixed.machine, has_setups)
    if fixed.HasField("option"):
        if not 0 <= fixed.option < len(operation.options):
            count = len(operation.options)
            found.add(f"{path}.option", f"is {fixed.option}, but the operation has {count} options, from 0")
        elif (machine := operation.options[fixed.option].machine) != fixed.machine:
            found.add(f"{path}.option", f"is an option on {quoted(machine)}, not on {quoted(fixed.machine)}")


def _check_work_left(found: Findings, path: str, fixed: Fixed, now_s: float, reach: Range) -> None:
    if found.number(f"{path}.remaining_s", fixed.remaining_s, reach) and fixed.end_s:
        found.add(f"{path}.end_s", "follows from remaining_s and the machine's calendar; give one of the two")
    if found.number(f"{path}.start_s", fixed.start_s, reach) and fixed.start_s > now_s + TOLERANCE_S:
        found.add(
            f"{path}.remaining_s",
            f"is for work that is running, but this starts at {seconds(fixed.start_s)}, after now_s at "
            f"{seconds(now_s)}; set now_s, or give end_s instead",
        )


def _check_fixed_times(
    found: Findings, path: str, fixed: Fixed, has_setups: dict[str, bool], reach: Range
) -> bool:
    """Whether the times are sound enough to be compared with those of other fixed work."""
    start_is_sound = found.number(f"{path}.start_s", fixed.start_s, reach)
    if not (found.number(f"{path}.end_s", fixed.end_s, reach) and start_is_sound):
        return False
    if fixed.end_s < fixed.start_s:
        found.add(f"{path}.end_s", f"{seconds(fixed.end_s)} is before the start, {seconds(fixed.start_s)}")
        return False
    if has_setups.get(fixed.machine):
        _check_takes_time(found, f"{path}.end_s", fixed.end_s - fixed.start_s, fixed.machine)
    return True


def _check_takes_time(found: Findings, field: str, duration_s: float, machine: str) -> None:
    if duration_s <= TOLERANCE_S:
        found.add(
            field,
            f"the operation takes no time on {quoted(machine)}, which has setups, so its place among them "
            "would be ambiguous; give it a duration",
        )


def _check_overlaps(found: Findings, machine: str, facts: list[_Fact]) -> None:
    holder, *rest = sorted(facts)
    for fact in rest:
        if fact.start_s < holder.end_s - TOLERANCE_S and holder.start_s < fact.end_s - TOLERANCE_S:
            _conflict(found, fact, holder, f"it overlaps on {quoted(machine)}")
        if fact.end_s > holder.end_s:
            holder = fact


def _conflict(found: Findings, fact: _Fact, other: _Fact, relation: str) -> None:
    found.add(
        f"{fact.path}.fixed",
        f"starts at {seconds(fact.start_s)}, but {other.path}, which {relation}, is fixed until "
        f"{seconds(other.end_s)}; correct one of them",
    )
