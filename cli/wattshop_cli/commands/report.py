"""`wattshop report`: the report of a saved result, or of a solve that a server has kept."""

from pathlib import Path
from typing import Annotated

import typer

from wattshop_cli import terminal
from wattshop_cli.access import access_of
from wattshop_cli.flag_groups import flags_of
from wattshop_cli.problem_flags import ProblemFlags
from wattshop_cli.saved_results import ResultArgument, SourceArgument, load_result
from wattshop_cli.schedule_choice import ScheduleOption, choice_of


def report(
    context: typer.Context,
    source: SourceArgument,
    result_path: ResultArgument = None,
    *,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE.html", help="The report to write.")],
    schedule: ScheduleOption = None,
) -> None:
    """Draw a saved result, or a solve that a server has kept, as one HTML file.

    With a saved result, repeat the flags that added to its problem, such as --prices, --previous and --now.
    The report holds every schedule, and opens on that of --schedule.
    """
    from wattshop_cli.report import write_solve_report
    from wattshop_ingest.errors import InputError
    from wattshop_ingest.output_files import check_writable

    access = access_of(context)
    additions = flags_of(context, ProblemFlags)
    if output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"-o {output}: the name must end in .html")
    check_writable(output)
    problem, result = load_result(source, result_path, additions, access)
    write_solve_report(output, problem, result, choice_of(result, schedule))
    terminal.note(f"Wrote {output}")
