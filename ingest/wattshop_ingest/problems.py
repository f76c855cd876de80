"""Problems, results and schedules from files, whose format is told by their content."""

import re
from pathlib import Path
from typing import Any, NamedTuple

from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.schedule_pb2 import Schedule
from wattshop.v1.solve_pb2 import Evaluation, SolveResult
from wattshop_ingest import fjsp
from wattshop_ingest.errors import InputError
from wattshop_ingest.json_parsing import parse_json, to_message
from wattshop_ingest.text import ZIP_MAGIC, read_text

MAX_BYTES = 128 * 2**20

_JSON_START = re.compile(r"\s*(\{|\[\s*[\[\]{\"]|//|/\*)")


class ProblemFile(NamedTuple):
    problem: Problem
    warnings: list[str]
    # The default objectives that the file can support, or () for the usual ones.
    objectives: tuple[str, ...] = ()
    # A table without any power. It supports the usual objectives once its machines are calibrated.
    lacks_powers: bool = False


def read_problem(path: Path, *, start_time: str | None = None, time_zone: str | None = None) -> ProblemFile:
    """From JSON, FJSP text, or tables in CSV or .xlsx. The problem is read, not validated.

    The keywords are for tables, whose dates depend on them: they replace the file's Start and Time zone.
    """
    text = _text(path)
    if text is not None and _is_json(path, text):
        document = parse_json(text, str(path))
        if _has(document, "schedules"):
            raise InputError(f"{path}: is a result, not a problem; give the file with the machines and jobs")
        return ProblemFile(to_message(document, Problem(), str(path)), [])
    if text is not None and (fjsp.is_fjsp(text) or path.suffix.lower() == ".fjs"):
        return ProblemFile(fjsp.parse_fjsp(text, str(path)), [], fjsp.OBJECTIVES)

    from wattshop_ingest.tables import read_orders

    problem, warnings = read_orders(path, start_time=start_time, time_zone=time_zone)
    if _states_a_power(problem):
        return ProblemFile(problem, warnings)
    return ProblemFile(problem, warnings, ("makespan", "tardiness", "workload"), lacks_powers=True)


def locate_cells(path: Path, fields: list[str]) -> dict[str, str]:
    """The sheet, row and column that these fields of a problem were read from. Empty unless it is a table."""
    if not path.is_file():
        return {}
    text = _text(path)
    if text is not None and (_is_json(path, text) or fjsp.is_fjsp(text)):
        return {}

    from wattshop_ingest.tables import locate_fields

    return locate_fields(path, fields)


def read_result(path: Path) -> SolveResult:
    """A result as `wattshop solve` or a gRPC client saves it."""
    text = _text(path)
    document = parse_json(text, str(path)) if text is not None and _is_json(path, text) else None
    if not _has(document, "schedules"):
        raise InputError(f"{path}: is not a result; `wattshop solve PROBLEM -o RESULT.json` writes one")
    return _result(document, path)


def read_schedule(
    path: Path, problem: Problem, *, earlier: bool = False, position: int | None = None
) -> Schedule:
    """A result's recommended schedule, a schedule or an evaluation in JSON, or a plan in CSV or .xlsx.

    With `earlier`, a plan may hold work that the problem no longer has. `position` picks another of a
    result's schedules than the recommended one.
    """
    if position is not None:
        schedules = read_result(path).schedules
        if not 0 <= position < len(schedules):
            raise InputError(f"{path}: has no schedule {position}; it has 0 to {len(schedules) - 1}")
        return schedules[position]
    text = _text(path)
    if text is None or not _is_json(path, text):
        from wattshop_ingest.tables import read_plan

        return read_plan(path, problem, earlier=earlier)
    document = parse_json(text, str(path))
    if _has(document, "jobs"):
        raise InputError(f"{path}: is a problem, not a schedule; give a result, a schedule or a plan")
    if _has(document, "schedules"):
        result = _result(document, path)
        return result.schedules[result.recommended]
    if _has(document, "schedule"):
        return to_message(document, Evaluation(), str(path)).schedule
    return to_message(document, Schedule(), str(path))


def _text(path: Path) -> str | None:
    """None for a workbook."""
    if path.is_file():  # A pipe can be read only once.
        with path.open("rb") as file:
            if file.read(len(ZIP_MAGIC)) == ZIP_MAGIC:
                return None
    text = read_text(path, max_bytes=MAX_BYTES)
    if not text or text.isspace():
        raise InputError(f"{path}: is empty")
    return text


def _is_json(path: Path, text: str) -> bool:
    start = _JSON_START.match(text)
    return (start is not None and start[1][0] != "/") or (
        path.suffix.lower() == ".json" and (start is not None or "{" in text[:1000])
    )


def _has(document: Any, key: str) -> bool:
    return isinstance(document, dict) and key in document


def _result(document: Any, path: Path) -> SolveResult:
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
