"""Problems, results and schedules from files, whose format is told by their content."""

import re
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, tzinfo
from pathlib import Path
from typing import Any, NamedTuple, Unpack

from wattshop.v1.floor_pb2 import Event
from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.schedule_pb2 import Schedule
from wattshop.v1.solve_pb2 import Evaluation, SolveResult
from wattshop_ingest import fjsp
from wattshop_ingest.errors import InputError
from wattshop_ingest.json_parsing import parse_json, to_message
from wattshop_ingest.read.cells import Cell
from wattshop_ingest.read.source import is_workbook, read_text
from wattshop_ingest.tables.edited_plans import read_plan, work_lists
from wattshop_ingest.tables.edited_times import own_start
from wattshop_ingest.tables.following_edits import HoursOf
from wattshop_ingest.tables.options import TableOptions
from wattshop_ingest.tables.orders import read_orders

MAX_BYTES = 128 * 2**20

_JSON_START = re.compile(r"\s*(\{|\[\s*[\[\]{\"]|//|/\*)")


class ProblemFile(NamedTuple):
    problem: Problem
    warnings: list[str]
    # The default objectives that the file can support, or () for the usual ones.
    objectives: tuple[str, ...] = ()
    # A table without any power. It supports the usual objectives once its machines are calibrated.
    lacks_powers: bool = False
    name: str = ""
    # For a table, the cell that each field, such as `jobs[3].operations[1]`, was read from.
    cells: Mapping[str, Cell] = {}
    # Whether the file has times with an offset from UTC (True), and times without one (False).
    offsets: frozenset[bool] = frozenset()
    # For a floor, what a table says has happened.
    events: Sequence[Event] = ()

    def place_of(self, field: str) -> str:
        """The sheet, row and column of a field of the problem, or else the file and the field."""
        part = field
        while part and part not in self.cells:
            part = part.rpartition(".")[0]
        return self.cells[part].place if part else f"{self.name}: {field}".removesuffix(": ")


def read_problem(
    path: Path,
    *,
    plan: Path | None = None,
    horizon_s: float | None = None,
    for_floor: bool = False,
    **options: Unpack[TableOptions],
) -> ProblemFile:
    """From JSON, FJSP text, or tables in CSV or .xlsx. The problem is read, not validated.

    The keywords are for tables. One that sets no start takes that of `plan`, a result, a schedule or a plan.
    `horizon_s` replaces a table's horizon, up to which its tariff is laid out. With `for_floor`, a table's
    done and running work stays as it is, and its progress comes as events.
    """
    text = _text(path, options.get("encoding"))
    if text is not None and _is_json(path, text):
        document = parse_json(text, str(path))
        if "schedules" in document:
            raise InputError(f"{path}: is a result, not a problem; give the file with the machines and jobs")
        problem = to_message(document, Problem(), str(path))
        return ProblemFile(
            problem, [], name=str(path), offsets=frozenset([True] * problem.HasField("start_time"))
        )
    if text is not None and (fjsp.is_fjsp(text) or path.suffix.lower() == ".fjs"):
        return ProblemFile(fjsp.parse_fjsp(text, str(path)), [], fjsp.OBJECTIVES, name=str(path))
    reading = read_orders(
        path, text, options, lambda zone: _start_of(plan, zone, options), horizon_s, for_floor=for_floor
    )
    lacks_powers = not _states_a_power(reading.problem)
    objectives = ("makespan", "tardiness", "workload") if lacks_powers else ()
    return ProblemFile(
        reading.problem,
        reading.warnings,
        objectives,
        lacks_powers,
        str(path),
        reading.sources,
        frozenset(reading.clocks),
        reading.facts or (),
    )


def read_result(path: Path) -> SolveResult:
    """A result as `wattshop solve` or a gRPC client saves it."""
    text = _text(path)
    document = parse_json(text, str(path)) if text is not None and _is_json(path, text) else {}
    if "schedules" not in document:
        raise InputError(f"{path}: is not a result; `wattshop solve PROBLEM -o RESULT.json` writes one")
    return _result(document, path)


def read_schedule(
    path: Path,
    problem: Problem,
    *,
    earlier: bool = False,
    position: int | None = None,
    encoding: str | None = None,
    date_order: str | None = None,
    hours_of: HoursOf = lambda machine, resources: None,
) -> Schedule:
    """A result's recommended schedule, a schedule or an evaluation in JSON, or a plan in CSV or .xlsx.

    With `earlier`, a plan may hold work that the problem no longer has. `position` picks another of a
    result's schedules than the recommended one. With `hours_of`, work that a planner has moved pauses,
    and is set up, as the calendars ask.
    """
    if position is not None:
        schedules = read_result(path).schedules
        if not 0 <= position < len(schedules):
            raise InputError(f"{path}: has no schedule {position}; it has 0 to {len(schedules) - 1}")
        return schedules[position]
    text = _text(path, encoding)
    if text is None or not _is_json(path, text):
        return read_plan(work_lists(path, text), problem, earlier, date_order, hours_of)
    return _schedule(parse_json(text, str(path)), path)


def _schedule(document: dict[str, Any], path: Path) -> Schedule:
    if "jobs" in document:
        raise InputError(f"{path}: is a problem, not a schedule; give a result, a schedule or a plan")
    if "schedules" in document:
        result = _result(document, path)
        return result.schedules[result.recommended]
    if "schedule" in document:
        return to_message(document, Evaluation(), str(path)).schedule
    return to_message(document, Schedule(), str(path))


def _start_of(plan: Path | None, zone: tzinfo, options: TableOptions) -> datetime | None:
    if plan is None:
        return None
    if plan.is_fifo():
        raise InputError(f"{plan}: is a pipe, and can be read only once; save it, or give `start_time`")
    text = _text(plan, options.get("encoding"))
    if text is None or not _is_json(plan, text):
        return own_start(work_lists(plan, text)[0], zone, options.get("date_order"))
    schedule = _schedule(parse_json(text, str(plan)), plan)
    return schedule.start_time.ToDatetime(UTC) if schedule.HasField("start_time") else None


def _text(path: Path, encoding: str | None = None) -> str | None:
    """None for a workbook."""
    if is_workbook(path):
        return None
    text = read_text(path, encoding=encoding, max_bytes=MAX_BYTES)
    if not text or text.isspace():
        raise InputError(f"{path}: is empty")
    return text


def _is_json(path: Path, text: str) -> bool:
    start = _JSON_START.match(text)
    return (start is not None and start[1][0] != "/") or (
        path.suffix.lower() == ".json" and (start is not None or "{" in text[:1000])
    )


def _result(document: dict[str, Any], path: Path) -> SolveResult:
    result = to_message(document, SolveResult(), str(path))
    if not 0 <= result.recommended < len(result.schedules):
        raise InputError(
            f"{path}: recommended: there is no schedule {result.recommended} among the "
            f"{len(result.schedules)} of this result, which count from 0"
        )
    return result


def _states_a_power(problem: Problem) -> bool:
    options = (option for job in problem.jobs for operation in job.operations for option in operation.options)
    return any(option.HasField("power_w") for option in options) or any(
        powers.HasField("processing_power_w") or powers.HasField("idle_power_w")
        for machine in problem.machines
        for powers in (machine, machine.fallback)
    )
