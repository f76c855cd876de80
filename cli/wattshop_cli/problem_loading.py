"""A problem file, with what the flags add to it."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, cast

from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.schedule_pb2 import Schedule
from wattshop_cli import terminal
from wattshop_cli.bill_flags import with_bill
from wattshop_cli.faults import placed
from wattshop_cli.flag_values import SECONDS, amount, pairs
from wattshop_cli.option_names import with_flags
from wattshop_cli.problem_flags import ProblemFlags
from wattshop_cli.problem_times import Clock
from wattshop_ingest.errors import InputError
from wattshop_ingest.problems import ProblemFile, read_problem, read_schedule
from wattshop_ingest.tables.following_edits import Hours, HoursOf
from wattshop_ingest.tables.options import TableOptions, read_options
from wattshop_ingest.tables.tariff import STEPS
from wattshop_solver import fix_started
from wattshop_solver.model.checks.findings import Findings
from wattshop_solver.model.checks.problem import check_problem
from wattshop_solver.model.errors import ProblemError
from wattshop_solver.model.tables import Tables

_ONLY_FOR_TABLES = (
    "column",
    "ignore",
    "status",
    "duration_unit",
    "power_unit",
    "duration_per",
    "machines_are",
)


def load_problem(
    path: Path, flags: ProblemFlags, plan: Path | None = None, *, for_floor: bool = False
) -> ProblemFile:
    """Prints the warnings of all the files read, and returns them too.

    A table that sets no start takes that of `plan`, which is read with it, or else of --previous.
    """
    read = partial(
        read_problem, path, plan=plan or flags.previous, for_floor=for_floor, **table_options(flags)
    )
    file = read()
    if not file.cells and (given := [name for name in _ONLY_FOR_TABLES if getattr(flags, name)]):
        raise InputError(f"`{given[0]}`: says how to read a table of orders, which {path} is not")
    clock = Clock(file, flags)
    if flags.horizon is not None and file.cells.keys() & {*STEPS, "power_limits"}:
        file = read(horizon_s=file.problem.horizon_s)  # A tariff is laid out until the horizon.
        clock = Clock(file, flags)
    now_s = None if flags.now is None else clock.seconds("--now", flags.now)
    problem, warnings = with_bill(file.problem, flags, clock.is_local)
    warnings[:0] = [*file.warnings, *clock.warnings()]
    if flags.safety_time is not None:
        problem.safety_time_s = amount("--safety-time", flags.safety_time, SECONDS)
    if flags.previous_schedule is not None and not flags.previous:
        raise InputError("A schedule's number picks from a result, which --previous must name.")
    if flags.assume_followed and not (flags.previous and flags.now):
        raise InputError("--assume-followed: says that a plan was followed; give --previous and --now too")
    if flags.previous:
        schedule = load_schedule(flags.previous, problem, flags, flags.previous_schedule, earlier=True)
        if now_s is not None:
            with placed(file, {"schedule": flags.previous, "now_s": "--now"}):
                problem = fix_started(problem, schedule, now_s, assume_followed=flags.assume_followed)
            if _shape(problem) != _shape(file.problem):  # Positions have shifted, and lead to other cells.
                file = file._replace(cells={k: v for k, v in file.cells.items() if not k.startswith("jobs")})
        else:
            problem.previous.CopyFrom(schedule)
            if not {each.job for each in schedule.operations} & {job.id for job in problem.jobs}:
                warnings.append(f"{flags.previous}: has none of this problem's jobs, so nothing is kept")
    elif now_s is not None:
        problem.now_s = now_s
    if flags.freeze is not None:
        if not problem.previous.operations and not flags.previous:
            raise InputError("--freeze: keeps the start of an earlier plan, which --previous must name")
        problem.frozen_until_s = clock.seconds("--freeze", flags.freeze, from_s=problem.now_s)
    for warning in warnings:
        terminal.warn(warning)
    return file._replace(problem=problem, warnings=list(map(with_flags, warnings)))


def load_schedule(
    path: Path, problem: Problem, flags: ProblemFlags, position: int | None = None, *, earlier: bool = False
) -> Schedule:
    """As `read_schedule`, with the flags that say how to read a file."""
    options = table_options(flags)
    encoding, order = options.get("encoding"), options.get("date_order")
    return read_schedule(
        path,
        problem,
        earlier=earlier,
        position=position,
        encoding=encoding,
        date_order=order,
        hours_of=_hours_of(problem),
    )


def _shape(problem: Problem) -> list[int]:
    return [len(job.operations) for job in problem.jobs]


def table_options(flags: ProblemFlags) -> TableOptions:
    """A flag wins over the same key in plant.toml, or adds to its list."""
    kept: Any = read_options(flags.config) if flags.config else {}
    options: Any = kept | {
        key: value for key in TableOptions.__annotations__ if (value := getattr(flags, key, None))
    }
    options["columns"] = kept.get("columns", {}) | pairs("--column", flags.column, "Their title=Due")
    options["status"] = kept.get("status", {}) | pairs("--status", flags.status, "On hold=done")
    options["ignore"] = [*kept.get("ignore", ()), *(flags.ignore or ())]
    return cast(TableOptions, options)


def _hours_of(problem: Problem) -> HoursOf:
    """The problem's calendars, laid out when an edit first asks for them. An invalid problem has none."""

    @cache
    def tables() -> Tables | None:
        found = Findings()
        with suppress(ProblemError):
            checked = check_problem(found, problem)
            found.raise_any()
            return checked
        return None

    def hours_of(machine: str, resources: Sequence[str]) -> Hours | None:
        if (laid_out := tables()) is None:
            return None
        return laid_out.calendars[machine].together_with(
            laid_out.resource_calendars[each] for each in resources
        )

    return hours_of
