"""Writing a problem as a workbook of orders, which is kept only if it reads back as the same problem."""

import math
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any

from google.protobuf.json_format import MessageToDict

from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.schedule_pb2 import DURING_WORK
from wattshop_ingest.errors import InputError
from wattshop_ingest.output_files import replacing
from wattshop_ingest.read.cells import MAX_ROWS
from wattshop_ingest.tables import writing
from wattshop_ingest.tables.calendars import DAYS
from wattshop_ingest.tables.orders import read_orders
from wattshop_ingest.tables.problem_sheets import problem_sheets
from wattshop_ingest.tables.tariff import STEPS

_NOT_IN_A_WORKBOOK = ("previous", "now_s", "frozen_until_s", "change_tolerance_s", "safety_time_s")


def write_problem(path: Path, problem: Problem) -> None:
    """Raises InputError, which names the field, for a valid problem that a workbook cannot state."""

    def refusal(reason: str) -> InputError:
        return InputError(f"{path}: {reason}, so nothing was written; write the problem as .json instead")

    if field := next(_unstatable(problem), None):
        raise refusal(f"a workbook has no place for {field}")
    sheets = problem_sheets(problem)
    if name := next((name for name, lines in sheets.items() if len(lines) > MAX_ROWS), None):
        raise refusal(f"the sheet {name} would pass the limit of {MAX_ROWS:,} rows")
    workbook = writing.new_workbook()
    for name, lines in sheets.items():
        writing.add_sheet(workbook, name, lines)
    with replacing(path) as draft:
        draft.write_bytes(writing.workbook_bytes(workbook))
        try:
            read = read_orders(draft, None, {}, lambda _: None).problem
        except InputError as error:
            fault = str(error).removeprefix(str(draft)).lstrip(",: ")
            raise refusal(f"the workbook could not be read again ({fault})") from None
        if field := next(_differences(_meaning(problem), _meaning(read), ""), None):
            raise refusal(f"a workbook cannot state {field} as it is")


def _unstatable(problem: Problem) -> Iterator[str]:
    yield from (field.name for field, _ in problem.ListFields() if field.name in _NOT_IN_A_WORKBOOK)
    for j, job in enumerate(problem.jobs):
        for k, operation in enumerate(job.operations):
            fixed = operation.fixed
            if operation.HasField("fixed") and (
                k or not fixed.HasField("remaining_s") or not operation.options
            ):
                yield f"jobs[{j}].operations[{k}].fixed"


def _meaning(given: Problem) -> dict[str, Any]:
    """The problem, written in one of the ways that all mean the same."""
    problem = Problem()
    problem.CopyFrom(given)
    problem.time_zone = problem.time_zone or "UTC"
    needs = [need for machine in problem.machines for need in machine.needs]
    for job in problem.jobs:
        for position, operation in enumerate(job.operations):
            operation.id = operation.id or str(position)
            for option in operation.options:
                option.needs.extend(operation.needs)
                needs += option.needs
            del operation.needs[:]
    for need in needs:
        need.count, need.during = need.count or 1, need.during or DURING_WORK
    for resource in problem.resources:
        resource.capacity = resource.capacity or 1
    problem.resources.sort(key=lambda resource: resource.id)
    for shift in (
        shift for group in (problem.machines, problem.resources) for o in group for shift in o.shifts
    ):
        shift.days[:] = [day[:3] for day in DAYS if day[:3] in shift.days]
        shift.start, shift.end = (f"{clock}:00"[:8] for clock in (shift.start, shift.end))
    document = MessageToDict(problem, preserving_proto_field_name=True)
    for key, field in STEPS.items():
        steps = getattr(problem, key)
        steps = steps[max(sum(step.start_s <= 0 for step in steps) - 1, 0) :]
        changes = groupby(steps, key=lambda step: getattr(step, field))
        document[key] = [[max(next(same).start_s, 0), value] for value, same in changes]
    return document


def _rounded(entry: dict[str, Any]) -> str:
    return str(
        sorted((key, f"{each:.12g}" if isinstance(each, float) else each) for key, each in entry.items())
    )


def _differences(given: Any, read: Any, path: str) -> Iterator[str]:
    if path.endswith(".needs"):
        given, read = (sorted(entries or (), key=_rounded) for entries in (given, read))
    elif path.endswith((".shifts", ".downtime", ".overtime", ".setups", ".after")):  # A repeat adds nothing.
        given, read = ({_rounded(each) for each in entries or ()} for entries in (given, read))
    if isinstance(given, dict) or isinstance(read, dict):
        for key in dict.fromkeys([*(given or ()), *(read or ())]):
            yield from _differences(
                (given or {}).get(key), (read or {}).get(key), f"{path}.{key}".lstrip(".")
            )
    elif isinstance(given, list) and isinstance(read, list) and len(given) == len(read):
        for at, pair in enumerate(zip(given, read, strict=True)):
            yield from _differences(*pair, f"{path}[{at}]")
    elif isinstance(given, float | int) and isinstance(read, float | int):
        if not math.isclose(given, read, rel_tol=1e-12, abs_tol=1e-9):
            yield path
    elif given != read:
        yield path
