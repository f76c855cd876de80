"""Which operation of a problem an entry of a schedule stands for, and which option it runs."""

from collections.abc import Iterator

from wattshop.v1.problem_pb2 import JobOperation, Problem
from wattshop.v1.schedule_pb2 import Schedule, ScheduledOperation

Place = tuple[int, int]
"""The position of a job, and that of an operation in it."""


def operation_id(operation: JobOperation, position: int) -> str:
    """The operation's id, which defaults to its position."""
    return operation.id or str(position)


def options_on(operation: JobOperation, machine: str) -> list[int]:
    """The positions of the operation's options on one machine: its speeds there."""
    return [position for position, option in enumerate(operation.options) if option.machine == machine]


def fixed_option(operation: JobOperation) -> int | None:
    """The option that fixed work ran: the one it names, else the first on its machine, if any."""
    if operation.fixed.HasField("option"):
        return operation.fixed.option
    machine = operation.fixed.machine
    return next((at for at, option in enumerate(operation.options) if option.machine == machine), None)


def offset_s(problem: Problem, schedule: Schedule) -> float:
    """What to add to the schedule's times to get the problem's. It is 0 unless both have a start time."""
    if not (problem.HasField("start_time") and schedule.HasField("start_time")):
        return 0.0
    theirs, ours = schedule.start_time, problem.start_time
    return theirs.seconds - ours.seconds + (theirs.nanos - ours.nanos) / 1e9


def located(problem: Problem, schedule: Schedule) -> Iterator[tuple[ScheduledOperation, Place | None]]:
    """Each entry with its place, or None if the problem has no such operation. An id wins over a position."""
    if not schedule.operations:
        return
    jobs = {
        job.id: (position, {operation_id(operation, k): k for k, operation in enumerate(job.operations)})
        for position, job in enumerate(problem.jobs)
    }
    for entry in schedule.operations:
        job, positions = jobs.get(entry.job) or (-1, {})
        if entry.operation_id:
            position = positions.get(entry.operation_id, -1)
        else:
            position = entry.operation if entry.HasField("operation") else -1
        yield entry, (job, position) if 0 <= position < len(positions) else None


def matched(problem: Problem, schedule: Schedule) -> dict[Place, ScheduledOperation]:
    """The first entry for each operation that is in both. Its times still need `offset_s`."""
    entries: dict[Place, ScheduledOperation] = {}
    for entry, place in located(problem, schedule):
        if place is not None:
            entries.setdefault(place, entry)
    return entries
