"""`wattshop export`: any schedule of a result as a work list."""

from pathlib import Path
from typing import Annotated

import typer

from wattshop_cli import terminal
from wattshop_cli.access import access_of
from wattshop_cli.flag_groups import flags_of
from wattshop_cli.problem_flags import ProblemFlags
from wattshop_cli.saved_results import ResultArgument, SourceArgument, load_result
from wattshop_cli.schedule_choice import ScheduleOption, choice_of, schedule_of


def export(
    context: typer.Context,
    source: SourceArgument,
    result_path: ResultArgument = None,
    *,
    outputs: Annotated[
        list[Path],
        typer.Option("--output", "-o", metavar="FILE", help="The plan to write: .xlsx or .csv. May repeat."),
    ],
    schedule: ScheduleOption = None,
) -> None:
    """Write a schedule of a saved result, or of a solve that a server has kept, as a work list.

    With a saved result, repeat the flags that added to its problem, such as --prices, --previous and --now.
    """
    from wattshop_cli.report.matching import as_solved, broken_rule
    from wattshop_cli.result_files import check_outputs, check_plans_unedited, write_work_list
    from wattshop_ingest.errors import InputError

    access = access_of(context)
    additions = flags_of(context, ProblemFlags)
    for path in outputs:
        if path.suffix.lower() not in (".csv", ".xlsx"):
            raise InputError(f"-o {path}: the name must end in .xlsx or .csv")
    check_outputs(outputs, None, [Path(source), result_path, *additions.exports, additions.previous])
    problem, result = load_result(source, result_path, additions, access)
    choice = choice_of(result, schedule)
    name = "the baseline" if choice == "baseline" else f"schedule {choice}"
    if rule := broken_rule(as_solved(problem, result), schedule_of(result, choice)):
        raise InputError(f"{result_path or source}: {name} breaks a rule of the problem ({rule})")
    check_plans_unedited(outputs, problem)
    for path in outputs:
        write_work_list(path, problem, result, schedule_of(result, choice))
        terminal.note(f"Wrote {name} to {path}")
