"""The checks of jobs, their operations and their fixed work."""

from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from wattshop.v1.problem_pb2 import Fixed, JobOperation, Option
from wattshop_solver.model.calendars import TOLERANCE_S
from wattshop_solver.model.checks.findings import (
    CALENDAR_TIME,
    CHARACTERS,
    FACTOR,
    POWER,
    SIGNED_TIME,
    TIME,
    Findings,
    Range,
)
from wattshop_solver.model.checks.machines import check_ids, check_machine_named
from wattshop_solver.model.matching import operation_id
from wattshop_solver.model.phrases import quoted, seconds
from wattshop_solver.model.tables import UNKNOWN, Records, Tables


class _Fact(NamedTuple):
    start_s: float
    end_s: float
    path: str


def check_jobs(found: Findings, tables: Tables) -> None:
    """A large shop has some 100,000 options, nearly always sound, so the tables say which need a look."""
    problem = tables.problem
    is_ordered = _by_id(tables, _is_ordered(tables))
    reach = CALENDAR_TIME if problem.HasField("horizon_s") else TIME
    check_ids(found, "jobs", (job.id for job in problem.jobs))
    found.numbers("jobs[{}].due_s", np.array([job.due_s for job in problem.jobs]), SIGNED_TIME)
    found.numbers("jobs[{}].release_s", tables.jobs["release_s"], TIME)
    found.numbers("jobs[{}].weight", tables.jobs["weight"], FACTOR)
    found.numbers("jobs[{}].quantity", np.array([job.quantity for job in problem.jobs]), FACTOR)
    for j, job in enumerate(problem.jobs):
        if len(job.part) > CHARACTERS:
            found.text(f"jobs[{j}].part", job.part)
    for j, (first, end) in enumerate(pairwise(tables.first_operation.tolist())):
        ids = [each.id for each in tables.messages[first:end]]
        if not ids:
            name = quoted(problem.jobs[j].id)
            found.add(f"jobs[{j}].operations", f"job {name} has no operations; give at least one")
        elif any(ids):
            check_ids(
                found, f"jobs[{j}].operations", map(operation_id, tables.messages[first:end], range(len(ids)))
            )
    sound = _sound_options(tables)
    for row in np.flatnonzero(_doubtful(tables, sound, reach)).tolist():
        path, operation, first = tables.path(row), tables.messages[row], tables.first_option[row]
        found.text(f"{path}.family", operation.family)
        found.number(f"{path}.delay_after_s", operation.delay_after_s, reach)
        found.number(f"{path}.release_s", operation.release_s, TIME)
        found.number(f"{path}.batch_size", operation.batch_size, FACTOR)
        if found.number(f"{path}.max_wait_s", operation.max_wait_s, TIME) and (
            operation.HasField("max_wait_s") and not tables.follows[row]
        ):
            found.add(
                f"{path}.max_wait_s",
                "counts from the operation before it, but this is its job's first; give it to the one that "
                "must not wait",
            )
        if not operation.options and not operation.HasField("fixed"):
            found.add(
                f"{path}.options", "the operation has no options; give at least one machine and duration"
            )
        for position in np.flatnonzero(~sound[first : first + len(operation.options)]):
            _check_option(found, f"{path}.options[{position}]", operation.options[position], is_ordered)
    check_fixed_work(found, tables)


def check_fixed_work(found: Findings, tables: Tables) -> None:
    problem, rows = tables.problem, np.flatnonzero(tables.operations["fixed"])
    is_ordered = _by_id(tables, _is_ordered(tables))
    reach = CALENDAR_TIME if problem.HasField("horizon_s") else TIME
    facts: dict[str, list[_Fact]] = defaultdict(list)
    last_of_job: dict[int, _Fact] = {}
    jobs = tables.job_of[rows]
    for row, j, k in zip(
        rows.tolist(), jobs.tolist(), (rows - tables.first_operation[jobs]).tolist(), strict=True
    ):
        path, operation = f"jobs[{j}].operations[{k}]", tables.messages[row]
        fixed = operation.fixed
        _check_fixed_machine(found, f"{path}.fixed", operation, is_ordered)
        if fixed.HasField("remaining_s"):
            _check_work_left(found, f"{path}.fixed", fixed, problem.now_s, reach)
        elif _check_fixed_times(found, f"{path}.fixed", fixed, is_ordered, reach):
            fact, earlier = _Fact(fixed.start_s, fixed.end_s, path), last_of_job.get(j)
            if earlier is not None and fact.start_s < earlier.end_s - TOLERANCE_S:
                _conflict(found, fact, earlier, "comes before it in the job")
            last_of_job[j] = fact
            facts[fixed.machine].append(fact)
    for machine, on_machine in facts.items():
        if (index := tables.machine_of.get(machine)) is None or tables.machines["outside"][index]:
            continue
        if tables.machines["batch_capacity"][index]:  # Those with the same times are one batch.
            on_machine = list({fact[:2]: fact for fact in on_machine}.values())
        _check_overlaps(found, machine, on_machine)


def _by_id(tables: Tables, flags: Records) -> dict[str, bool]:
    return {name: bool(flags[index]) for name, index in tables.machine_of.items()}


def _is_ordered(tables: Tables) -> Records:
    """For each machine, and then for UNKNOWN, whether it has setups or batches, which need a clear order."""
    is_ordered = np.array(
        [*(bool(each.setups or each.batch_capacity) for each in tables.problem.machines), False]
    )
    is_ordered[tables.options["machine"][tables.options["setup_s"] > 0]] = True
    return np.asarray(is_ordered & ~np.append(tables.machines["outside"], True))


def _sound_options(tables: Tables) -> Records:
    options, is_ordered = tables.options, _is_ordered(tables)
    sound = (options["machine"] != UNKNOWN) & POWER.holds(options["power_w"])
    sound &= TIME.holds(options["duration_s"]) & TIME.holds(options["setup_s"])
    return np.asarray(sound & ~(is_ordered[options["machine"]] & (options["duration_s"] <= TOLERANCE_S)))


def _doubtful(tables: Tables, sound_options: Records, reach: Range) -> Records:
    """Marks the operations that have a fault, apart from their ids and fixed work."""
    operations = tables.operations
    too_long = np.array([len(name) > CHARACTERS for name in tables.family_of], np.bool_)
    doubtful = too_long[operations["family"]] | ~reach.holds(operations["delay_s"])
    doubtful |= ~TIME.holds(operations["release_s"]) | ~FACTOR.holds(operations["batch_size"])
    if tables.uses("max_wait_s"):
        waits = np.array([each.HasField("max_wait_s") for each in tables.messages])
        doubtful |= waits & ~(TIME.holds(operations["max_wait_s"]) & tables.follows)
    doubtful[tables.operation_of[~sound_options]] = True
    return np.asarray(doubtful | ((operations["options"] == 0) & ~operations["fixed"]))


def _check_option(found: Findings, path: str, option: Option, is_ordered: dict[str, bool]) -> None:
    check_machine_named(found, f"{path}.machine", option.machine, is_ordered)
    found.number(f"{path}.power_w", option.power_w, POWER)
    found.number(f"{path}.setup_s", option.setup_s, TIME)
    if not option.HasField("duration_s"):
        found.add(f"{path}.duration_s", "is missing; give the seconds of work")
    elif found.number(f"{path}.duration_s", option.duration_s, TIME) and is_ordered.get(option.machine):
        _check_takes_time(found, f"{path}.duration_s", option.duration_s, option.machine)


def _check_fixed_machine(
    found: Findings, path: str, operation: JobOperation, is_ordered: dict[str, bool]
) -> None:
    fixed = operation.fixed
    check_machine_named(found, f"{path}.machine", fixed.machine, is_ordered)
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
    found: Findings, path: str, fixed: Fixed, is_ordered: dict[str, bool], reach: Range
) -> bool:
    """Whether the times are sound enough to be compared with those of other fixed work."""
    start_is_sound = found.number(f"{path}.start_s", fixed.start_s, reach)
    if not (found.number(f"{path}.end_s", fixed.end_s, reach) and start_is_sound):
        return False
    if fixed.end_s < fixed.start_s:
        found.add(f"{path}.end_s", f"{seconds(fixed.end_s)} is before the start, {seconds(fixed.start_s)}")
        return False
    if is_ordered.get(fixed.machine):
        _check_takes_time(found, f"{path}.end_s", fixed.end_s - fixed.start_s, fixed.machine)
    return True


def _check_takes_time(found: Findings, field: str, duration_s: float, machine: str) -> None:
    if duration_s <= TOLERANCE_S:
        found.add(
            field,
            f"the operation takes no time on {quoted(machine)}, which has setups or batches, so "
            "its place among them "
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
