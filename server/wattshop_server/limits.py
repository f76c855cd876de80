"""The server's limits on a problem and its settings, and how much search a deadline leaves."""

from typing import NamedTuple

from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.solve_pb2 import SolveSettings
from wattshop_server.options import ServerOptions
from wattshop_solver.model.checks.settings import MOST_SCHEDULES
from wattshop_solver.model.columns import merged_lists
from wattshop_solver.model.errors import ProblemError, Violation

# How long a worker may take to check, evaluate or rank. The largest allowed requests take a few seconds.
MAX_CHECK_S = 30.0

_MAX_RESULT_OPERATIONS = 250_000
# An operation under a factory's rules can take so many times as long to check and to plan.
_FACTORY_WEIGHT = 5

# A solve takes this time beside its search, mostly to build and send the schedules, on a busy machine.
_FIXED_S = 0.1
_PER_OPERATION_S = 50e-6
_PER_SCHEDULE_S = 500e-6
_PER_RESULT_OPERATION_S = 6e-6


def bad_field(field: str, description: str) -> ProblemError:
    return ProblemError([Violation(field, description)])


def count_operations(problem: Problem) -> int:
    return sum(len(job.operations) for job in problem.jobs)


def check_size(problem: Problem, options: ServerOptions) -> None:
    if (count := count_operations(problem)) > options.max_operations:
        limit = options.max_operations
        raise bad_field(
            "jobs", f"has {count:,} operations, and this server takes {limit:,} (--max-operations)"
        )
    count += len(problem.machines) + len(problem.resources)
    if count > (limit := most_in_a_factory(options)) and (field := _costly_field(problem)):
        raise bad_field(
            "jobs",
            f"makes {count:,} operations, machines and resources in all, and this server takes {limit:,} "
            f"in a problem with {field} (--max-operations divided by {_FACTORY_WEIGHT})",
        )


def most_in_a_factory(options: ServerOptions) -> int:
    """Operations, machines and resources together. Each takes about as long to prepare."""
    return options.max_operations // _FACTORY_WEIGHT


def _costly_field(problem: Problem) -> str | None:
    """One of the factory's fields that the problem uses, of those that add work for each operation."""
    operations = merged_lists(problem).jobs.operations
    uses = {
        "resources": problem.resources,
        "after": operations.after,
        "max_wait_s": operations.max_wait_s,
        "batch_capacity": any(machine.batch_capacity for machine in problem.machines),
        "frozen_until_s": problem.HasField("frozen_until_s"),
        "power_limits": problem.power_limits,
    }
    return next((field for field, is_used in uses.items() if is_used), None)


def check_time_limit(settings: SolveSettings, options: ServerOptions) -> None:
    if settings.time_limit_s > options.max_time_limit:
        raise bad_field(
            "settings.time_limit_s",
            f"is {settings.time_limit_s:g} s; the most is {options.max_time_limit:g} (--max-time-limit)",
        )


class Budget(NamedTuple):
    search_s: float
    max_schedules: int | None  # Set where the usual number would take too much of the time.


def budget(operations: int, settings: SolveSettings, remaining_s: float) -> Budget:
    """How to spend the time until a deadline so that the answer arrives before it."""
    usual = _usual_schedules(operations, settings)
    schedules = max(1, int(min(usual, remaining_s / 4 / _schedule_s(operations))))
    reserve_s = _FIXED_S + min(remaining_s / 10, 1) + _around_s(operations, schedules)
    return Budget(max(remaining_s - reserve_s, 0.001), schedules if schedules < usual else None)


def patience_s(operations: int, settings: SolveSettings) -> float:
    """How long a worker gets beyond its search, to prepare it and write the result, before it is killed."""
    return 5 + 8 * _around_s(operations, _usual_schedules(operations, settings))


def _usual_schedules(operations: int, settings: SolveSettings) -> int:
    return max(1, min(settings.max_schedules or MOST_SCHEDULES, _MAX_RESULT_OPERATIONS // operations))


def _around_s(operations: int, schedules: int) -> float:
    """A result also holds the baseline's schedule."""
    return operations * _PER_OPERATION_S + (schedules + 1) * _schedule_s(operations)


def _schedule_s(operations: int) -> float:
    return _PER_SCHEDULE_S + operations * _PER_RESULT_OPERATION_S
