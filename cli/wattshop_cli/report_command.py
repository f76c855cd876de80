"""`wattshop report`: the report of a saved result, or of a solve that a server has kept."""

from pathlib import Path
from typing import Annotated

import typer

from wattshop_cli import terminal
from wattshop_cli.connection import ServerOption, StoreOption, connects
from wattshop_cli.flag_groups import with_flags
from wattshop_cli.problem_flags import ProblemFlags
from wattshop_cli.saved_results import (
    ResultArgument,
    ScheduleOption,
    SourceArgument,
    choice_of,
    load_result,
)


@connects
@with_flags("additions", ProblemFlags)
def report(
    source: SourceArgument,
    result_path: ResultArgument = None,
    *,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE.html", help="The report to write.")],
    schedule: ScheduleOption = None,
    additions: ProblemFlags,
    store: StoreOption = None,
    server: ServerOption = None,
) -> None:
    """Draw a saved result, or a solve that a server has kept, as one HTML file.

    With a saved result, repeat the flags that added to its problem, such as --prices, --previous and --now.
    The report holds every schedule, and opens on that of --schedule.
    """
    from wattshop_cli.report import write_solve_report
    from wattshop_ingest.errors import InputError
    from wattshop_ingest.output_files import check_writable

    if output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"-o {output}: the name must end in .html")
    check_writable(output)
    problem, result = load_result(source, result_path, additions, store, server)
    write_solve_report(output, problem, result, choice_of(result, schedule))
    terminal.note(f"Wrote {output}")
