"""A change to try, merged into a copy of the floor by ids."""

from collections.abc import Callable, Hashable
from typing import Any

from google.protobuf.message import Message

from wattshop.v1.problem_pb2 import Problem
from wattshop_plant.floor.ledger import Books
from wattshop_plant.floor.orders import check_orders, give_option, name_operations
from wattshop_plant.floor.times import STEPS, check_time, move_jobs, seconds
from wattshop_solver.model.errors import ProblemError, Violation
from wattshop_solver.model.shifts import DAYS, weekdays

# What tells the entries of each list apart. Periods are added, and any other list is replaced.
_KEYS: dict[str, Callable[[Any], Hashable]] = {
    **dict.fromkeys(("machines", "resources", "jobs", "operations"), lambda each: each.id),
    "options": lambda each: each.machine,
    "setups": lambda each: (each.from_family, each.to_family),
    "transports": lambda each: (each.from_machine, each.to_machine),
}
_PERIODS = ("downtime", "overtime", "power_limits")


def with_change(books: Books, change: Problem, field: str) -> Books:
    """Faults are named under `field`, with the positions of the merged problem."""
    problem, moved = Problem(), Problem()
    problem.CopyFrom(books.problem)
    moved.CopyFrom(change)
    check_time(f"{field}.start_time", change.start_time)
    if change.HasField("start_time"):
        _move(moved, seconds(change.start_time, seconds(problem.start_time)))
    for name in ("start_time", "now_s", "previous", "frozen_until_s"):
        moved.ClearField(name)
    for job in moved.jobs:
        name_operations(job)
    _merge(problem, moved)

    checked = Problem()
    checked.CopyFrom(problem)
    pinned = {job.id for job in change.jobs}
    for operation in (each for job in checked.jobs if job.id not in pinned for each in job.operations):
        operation.ClearField("fixed")  # The floor's own pins may have passed.
    known = {job.id for job in books.closed}
    known |= {link.job for job in books.problem.jobs for each in job.operations for link in each.after}
    try:
        check_orders(checked, known.__contains__)
    except ProblemError as error:
        raise ProblemError(Violation(field, _named(problem, *each)) for each in error.violations) from None
    for operation in (each for job in problem.jobs for each in job.operations if each.HasField("fixed")):
        give_option(operation)
    listed = {job.id for job in problem.jobs}
    return books._replace(problem=problem, closed=[job for job in books.closed if job.id not in listed])


def _named(problem: Problem, field: str, description: str) -> str:
    """A position in the merged problem says nothing to the caller, so the id takes its place."""
    kind, _, rest = field.partition("[")
    position, _, rest = rest.partition("]")
    if kind in ("jobs", "machines", "resources") and position:
        field = f'{kind}["{getattr(problem, kind)[int(position)].id[:60]}"]{rest}'
    return f"{field}: {description}"


def _move(change: Problem, by_s: float) -> None:
    move_jobs(change.jobs, by_s)
    owners: list[Any] = [change, *change.machines, *change.resources]
    for period in (each for owner in owners for name in _PERIODS for each in getattr(owner, name, ())):
        period.start_s += by_s
        period.end_s += by_s
    for step in (step for name in STEPS for step in getattr(change, name)):
        step.start_s += by_s


def _merge(target: Message, change: Message) -> None:
    for field, value in change.ListFields():
        name, own = field.name, getattr(target, field.name)
        if name in _KEYS:
            _merge_list(own, value, _KEYS[name])
        elif name == "shifts":
            _merge_shifts(own, value)
        elif name in STEPS:
            del own[sum(step.start_s < value[0].start_s for step in own) :]
            own.extend(value)
        elif name in _PERIODS:
            own.extend(value)
        elif isinstance(value, Message):
            own.MergeFrom(value)
        elif isinstance(value, str | int | float):
            setattr(target, name, value)
        else:
            del own[:]
            own.extend(value)


def _merge_list(own: Any, stated: Any, key: Callable[[Any], Hashable]) -> None:
    """Entries with one key, such as two speeds on a machine, are matched in their order."""
    unmatched: dict[Hashable, list[Message]] = {}
    for each in own:
        unmatched.setdefault(key(each), []).append(each)
    for each in stated:
        if matches := unmatched.get(key(each)):
            _merge(matches.pop(0), each)
        else:
            own.append(each)


def _merge_shifts(own: Any, stated: Any) -> None:
    """The days that the change names get its shifts, and the others keep theirs."""
    named = set().union(*map(weekdays, stated))
    for position in reversed(range(len(own))):
        own[position].days[:] = [day for day in DAYS if day in weekdays(own[position]) - named]
        if not own[position].days:
            del own[position]
    own.extend(stated)
