"""`wattshop convert`: any problem file as JSON, or as a workbook."""

from copy import deepcopy
from pathlib import Path
from typing import Annotated

import typer

from wattshop_cli import terminal
from wattshop_cli.flag_groups import flags_of
from wattshop_cli.problem_flags import ProblemArgument, ProblemFlags


def convert(
    context: typer.Context,
    path: ProblemArgument,
    *,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Write it as .json or .xlsx, not to stdout."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace a workbook that exists.")] = False,
) -> None:
    """Check a problem file, and turn it into the JSON that the service takes, or into a workbook."""
    from wattshop.v1.solve_pb2 import SolveSettings
    from wattshop_cli.faults import placed
    from wattshop_cli.problem_loading import load_problem
    from wattshop_cli.result_files import check_outputs, write_json
    from wattshop_ingest.errors import InputError
    from wattshop_ingest.json_files import to_json
    from wattshop_ingest.tables.problem_workbook import write_problem
    from wattshop_solver import validate

    additions = flags_of(context, ProblemFlags)
    if output and output.suffix.lower() not in (".json", ".xlsx"):
        raise InputError(f"-o {output}: the name must end in .json or .xlsx")
    as_workbook = output is not None and output.suffix.lower() == ".xlsx"
    if output and as_workbook and output.exists() and not force:
        raise InputError(f"-o {output}: exists; give another name, or --force to replace it")
    inputs = [path, *additions.exports, additions.previous]
    check_outputs([output] if output else [], None, inputs)
    file = load_problem(path, additions)
    # Missing powers and work that does not fit are no faults yet: they depend on how it is solved.
    powered = deepcopy(file.problem)
    for machine in powered.machines:
        if not machine.outside and not machine.HasField("fallback"):
            machine.fallback.processing_power_w = machine.fallback.idle_power_w = 0
    with placed(file, {"previous": additions.previous}):
        validate(powered, SolveSettings(objectives=["makespan"], allow_partial=True))
    if output:
        (write_problem if as_workbook else write_json)(output, file.problem)
        terminal.note(f"Wrote {output}")
    else:
        print(to_json(file.problem))
    if file.objectives:
        terminal.note(
            "The problem has no powers. Calibrate its machines, or solve it with "
            f"--objectives {','.join(file.objectives)}"
        )
