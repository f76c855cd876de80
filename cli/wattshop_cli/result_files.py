"""The files that a solve writes: the result, plans and the report."""

from collections.abc import Sequence
from pathlib import Path

from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.schedule_pb2 import Schedule
from wattshop.v1.solve_pb2 import SolveResult
from wattshop_cli import terminal
from wattshop_cli.result_tables import print_result
from wattshop_ingest.errors import InputError
from wattshop_ingest.json_files import to_json
from wattshop_ingest.output_files import check_spares, check_writable, replacing


def check_outputs(outputs: Sequence[Path], report: Path | None, inputs: Sequence[Path | None] = ()) -> None:
    """Finds what would go wrong before the search, not after it."""
    for path in outputs:
        if path.suffix.lower() not in (".json", ".csv", ".xlsx"):
            raise InputError(
                f"-o {path}: the name must end in .json for the result, or in .csv or .xlsx for the plan. "
                "--json prints the result, and --report writes HTML"
            )
    if report and report.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--report {report}: the name must end in .html")
    for path in filter(None, [*outputs, report]):
        check_writable(path)
        check_spares(path, inputs)


def check_plans_unedited(outputs: Sequence[Path], problem: Problem) -> None:
    """Raises InputError if writing the problem's plan to these files would lose somebody's changes."""
    for path in outputs:
        if path.suffix.lower() != ".json" and path.exists():
            from wattshop_ingest.tables.unedited_plans import check_replaceable

            check_replaceable(path, problem)


def write_and_print(
    outputs: Sequence[Path], report: Path | None, problem: Problem, result: SolveResult, *, as_json: bool
) -> None:
    """The result is printed even if writing fails, so that a full disk does not lose the whole search."""
    try:
        write_outputs(outputs, report, problem, result)
    finally:
        if as_json:
            terminal.print_json(result)
        else:
            print_result(problem, result)


def write_outputs(
    outputs: Sequence[Path], report: Path | None, problem: Problem, result: SolveResult
) -> None:
    """The result comes first, as the rest can be made from it again."""
    for path in sorted(outputs, key=lambda each: each.suffix.lower() != ".json"):
        if path.suffix.lower() == ".json":
            write_json(path, result)
        else:
            check_plans_unedited([path], problem)  # Again, as a search leaves time for an edit.
            write_work_list(path, problem, result, result.schedules[result.recommended])
        terminal.note(f"Wrote {path}")
    if report:
        from wattshop_cli.report import write_solve_report

        write_solve_report(report, problem, result)
        terminal.note(f"Wrote {report}")


def write_json(path: Path, message: Problem | SolveResult) -> None:
    with replacing(path) as draft:
        draft.write_text(to_json(message) + "\n", encoding="utf-8")


def write_work_list(path: Path, problem: Problem, result: SolveResult, schedule: Schedule) -> None:
    from wattshop_cli.order_sheet import order_lines
    from wattshop_ingest.tables import write_plan

    by_order = order_lines(problem, result, schedule) if path.suffix.lower() == ".xlsx" else []
    write_plan(path, problem, schedule, by_order)
