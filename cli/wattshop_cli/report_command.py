"""`wattshop report`: the report of a saved result, or of a solve that a server has kept."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wattshop_cli import terminal
from wattshop_cli.connection import ServerOption, StoreOption, channel, connects
from wattshop_cli.flag_groups import with_flags
from wattshop_cli.problem_flags import ProblemFlags

if TYPE_CHECKING:
    from wattshop.v1.problem_pb2 import Problem
    from wattshop.v1.solve_pb2 import SolveResult


@connects
@with_flags("additions", ProblemFlags)
def report(
    source: Annotated[
        str,
        typer.Argument(metavar="PROBLEM", help="The problem file, or a kept solve's name: operations/ID."),
    ],
    result_path: Annotated[
        Path | None, typer.Argument(metavar="RESULT", help="The problem file's result, from solve -o.")
    ] = None,
    *,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE.html", help="The report to write.")],
    additions: ProblemFlags,
    store: StoreOption = None,
    server: ServerOption = None,
) -> None:
    """Draw a saved result, or a solve that a server has kept, as one HTML file.

    With a saved result, repeat the flags that added to its problem, such as --prices, --previous and --now.
    """
    from wattshop_cli.report import write_solve_report
    from wattshop_ingest.errors import InputError
    from wattshop_ingest.output_files import check_writable

    if output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"-o {output}: the name must end in .html")
    check_writable(output)
    if result_path is not None:
        if store or server:
            raise InputError("A saved result carries its powers: leave out --store and --server.")
        problem, result = _saved(Path(source), result_path, additions)
    elif not source.startswith("operations/"):
        raise InputError(
            f"{source}: give the problem file and then its result, or a kept solve (operations/ID)"
        )
    elif additions != ProblemFlags():
        raise InputError(f"{source}: is kept with its whole problem; leave out the flags that add to one")
    else:
        problem, result = _kept(source, store, server)
    write_solve_report(output, problem, result)
    terminal.note(f"Wrote {output}")


def _saved(problem_path: Path, result_path: Path, additions: ProblemFlags) -> tuple["Problem", "SolveResult"]:
    from wattshop_cli.faults import placed
    from wattshop_cli.problem_loading import load_problem
    from wattshop_cli.report.matching import mismatch
    from wattshop_ingest.errors import InputError
    from wattshop_ingest.problems import read_result

    result = read_result(result_path)
    problem = load_problem(problem_path, additions).problem
    with placed(problem_path, {"previous": additions.previous}):
        reason = mismatch(problem, result)
    if reason:
        other_way = f"report the kept solve, {result.name}" if result.name else "solve again with --report"
        raise InputError(
            f"{result_path}: is not a result of {problem_path}: {reason}. Give the problem as it was solved, "
            "with the same --prices, --carbon, --previous, --now, --start-time, --time-zone and --horizon, "
            f"or {other_way}."
        )
    return problem, result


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
