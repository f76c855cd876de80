"""A result with its problem, from two files or from a solve that a server has kept, and a schedule of it."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from wattshop_cli.connection import channel
from wattshop_cli.problem_flags import ProblemFlags, flag

if TYPE_CHECKING:
    from wattshop.v1.problem_pb2 import Problem
    from wattshop.v1.schedule_pb2 import Schedule
    from wattshop.v1.solve_pb2 import SolveResult

SourceArgument = Annotated[
    str, typer.Argument(metavar="PROBLEM", help="The problem file, or a kept solve's name: operations/ID.")
]
ResultArgument = Annotated[
    Path | None, typer.Argument(metavar="RESULT", help="The problem file's result, from solve -o.")
]
ScheduleOption = Annotated[
    str | None, flag("N", "A schedule of the result: its number, or baseline. Default: the recommended one.")
]

Choice = int | Literal["baseline"]
"""A schedule of a result: its position, or the plan that the saving is stated against."""


def load_result(
    source: str, result_path: Path | None, additions: ProblemFlags, store: Path | None, server: str | None
) -> tuple["Problem", "SolveResult"]:
    from wattshop_ingest.errors import InputError

    if result_path is not None:
        if store or server:
            raise InputError("A saved result carries its powers: leave out --store and --server.")
        return _saved(Path(source), result_path, additions)
    if not source.startswith("operations/"):
        raise InputError(
            f"{source}: give the problem file and then its result, or a kept solve (operations/ID)"
        )
    if additions != ProblemFlags():
        raise InputError(f"{source}: is kept with its whole problem; leave out the flags that add to one")
    return _kept(source, store, server)


def choice_of(result: "SolveResult", text: str | None) -> Choice:
    """What --schedule names."""
    from wattshop_ingest.errors import InputError

    if text is None:
        return result.recommended
    if text.lower() == "baseline":
        if not result.saving.baseline_schedule.operations:
            raise InputError(
                "--schedule baseline: this result holds no baseline. It needs every machine's powers, and "
                "one from wattshop 1.0.0 must be solved again"
            )
        return "baseline"
    numbers = [str(position) for position in range(len(result.schedules))]
    if text not in numbers:
        known = f"a number from 0 to {numbers[-1]}" if len(numbers) > 1 else "0"
        raise InputError(f"--schedule {text}: the result has no such schedule; give {known}, or baseline")
    return int(text)


def schedule_of(result: "SolveResult", choice: Choice) -> "Schedule":
    return result.saving.baseline_schedule if choice == "baseline" else result.schedules[choice]


def _saved(problem_path: Path, result_path: Path, additions: ProblemFlags) -> tuple["Problem", "SolveResult"]:
    from wattshop_cli.faults import placed
    from wattshop_cli.problem_loading import load_problem
    from wattshop_cli.report.matching import mismatch
    from wattshop_ingest.errors import InputError
    from wattshop_ingest.problems import read_result

    result = read_result(result_path)
    file = load_problem(problem_path, additions, plan=result_path)
    with placed(file, {"previous": additions.previous}):
        reason = mismatch(file.problem, result)
    if reason:
        other_way = f"give the kept solve, {result.name}" if result.name else "solve again"
        raise InputError(
            f"{result_path}: is not a result of {problem_path}: {reason}. Give the problem as it was solved, "
            "with the same --prices, --carbon, --previous, --now, --start-time, --time-zone and --horizon, "
            f"or {other_way}."
        )
    return file.problem, result


def _kept(name: str, store: Path | None, server: str | None) -> tuple["Problem", "SolveResult"]:
    from wattshop_ingest.errors import InputError

    if server:
        from wattshop.v1.scheduler_service_pb2 import GetSolveRequest
        from wattshop.v1.scheduler_service_pb2_grpc import SchedulerServiceStub

        with channel(server) as connection:
            solve = SchedulerServiceStub(connection).GetSolve(GetSolveRequest(name=name), timeout=60)
    else:
        from wattshop_plant import Plant
        from wattshop_plant.solves import KeptSolves

        solve = KeptSolves(Plant(store).store).get(name)
    if solve.HasField("error"):
        raise InputError(f"{name}: ended without a schedule: {solve.error.message}")
    if not solve.HasField("result"):
        raise InputError(f"{name}: is not done yet; ask again when it is")
    return solve.problem, solve.result
