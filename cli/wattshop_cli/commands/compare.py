"""`wattshop compare`: results side by side."""

import json
from pathlib import Path
from typing import Annotated

import typer

from wattshop_cli import terminal
from wattshop_cli.access import access_of
from wattshop_cli.flag_groups import flags_of
from wattshop_cli.output_flags import ReportOption
from wattshop_cli.problem_flags import ProblemFlags


def compare(
    context: typer.Context,
    sources: Annotated[
        list[str],
        typer.Argument(
            metavar="RESULT...",
            help="Result files, or kept solves (operations/ID). Add :N or :baseline for another schedule.",
        ),
    ],
    *,
    problems: Annotated[
        list[Path] | None,
        typer.Option(
            "--problem", metavar="FILE", help="The result files' problem: once for all, or once for each."
        ),
    ] = None,
    report: ReportOption = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")] = False,
) -> None:
    """Set plans side by side: late jobs, end, energy, cost and peak, over one span.

    The plans may be of different problems, such as one with a Saturday shift. With --problem, repeat the
    flags that added to the problem, such as --prices.
    """
    from wattshop_cli.comparison import compared, load_plans, write_comparison_report
    from wattshop_cli.result_files import check_outputs

    additions = flags_of(context, ProblemFlags)
    check_outputs([], report, [*map(Path, sources), *(problems or ())])
    plans = load_plans(sources, problems or [], additions, access_of(context))
    comparison = compared(plans, additions.time_zone)
    for warning in comparison.warnings:
        terminal.warn(warning)
    if report:
        write_comparison_report(report, comparison)
        terminal.note(f"Wrote {report}")
    if as_json:
        print(json.dumps(comparison.document(), indent=2, ensure_ascii=False))
        return
    terminal.table(["", *comparison.names], ([row.figure.label, *row.cells] for row in comparison.rows))
    terminal.say("\n".join(["", *comparison.verdicts, "", *comparison.notes]))
