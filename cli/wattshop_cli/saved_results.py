"""A result with its problem, from two files or from a solve that a server has kept, and a schedule of it."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wattshop_cli.access import Access
from wattshop_cli.connection import channel
from wattshop_cli.problem_flags import ProblemFlags

if TYPE_CHECKING:
    from wattshop.v1.problem_pb2 import Problem
    from wattshop.v1.solve_pb2 import SolveResult

SourceArgument = Annotated[
    str, typer.Argument(metavar="PROBLEM", help="The problem file, or a kept solve's name: operations/ID.")
]
ResultArgument = Annotated[
    Path | None, typer.Argument(metavar="RESULT", help="The problem file's result, from solve -o.")
]


def load_result(
    source: str, result_path: Path | None, additions: ProblemFlags, access: Access
) -> tuple["Problem", "SolveResult"]:
    from wattshop_ingest.errors import InputError

    if result_path is not None:
        if access.store or access.server:
            raise InputError("A saved result carries its powers: leave out --store and --server.")
        return _saved(Path(source), result_path, additions)
    if not source.startswith("operations/"):
        raise InputError(
            f"{source}: give the problem file and then its result, or a kept solve (operations/ID)"
        )
    if additions != ProblemFlags():
        raise InputError(f"{source}: is kept with its whole problem; leave out the flags that add to one")
    return _kept(source, access)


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
            f"and the same flags of the bill, such as --base-load, or {other_way}."
        )
    return file.problem, result


def _kept(name: str, access: Access) -> tuple["Problem", "SolveResult"]:
    from wattshop_ingest.errors import InputError

    if access.server:
        from wattshop.v1.scheduler_service_pb2 import GetSolveRequest
        from wattshop.v1.scheduler_service_pb2_grpc import SchedulerServiceStub

        with channel(access) as connection:
            solve = SchedulerServiceStub(connection).GetSolve(GetSolveRequest(name=name), timeout=60)
    else:
        from wattshop_plant import Plant
        from wattshop_plant.solves import KeptSolves

        solve = KeptSolves(Plant(access.store).store).get(name)
    if solve.HasField("error"):
        raise InputError(f"{name}: ended without a schedule: {solve.error.message}")
    if not solve.HasField("result"):
        raise InputError(f"{name}: is not done yet; ask again when it is")
    return solve.problem, solve.result
