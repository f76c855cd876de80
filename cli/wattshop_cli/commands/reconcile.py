"""`wattshop reconcile`: the meter against the model and the plans."""

from pathlib import Path
from typing import Annotated

import typer

from wattshop_cli import terminal
from wattshop_cli.access import access_of
from wattshop_cli.calibrations import open_calibrations
from wattshop_cli.flag_groups import flags_of, part_of
from wattshop_cli.log_options import log_options_of
from wattshop_cli.output_flags import JsonOption
from wattshop_cli.problem_flags import ProblemFlags, flag
from wattshop_cli.record_flags import RecordFlags

TariffFlags = part_of(ProblemFlags, lambda name: name.startswith(("price", "carbon")))


def reconcile(
    context: typer.Context,
    logs: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[LOG]...", help="Files or folders of one machine. Default: the store's samples."
        ),
    ] = None,
    *,
    machines: Annotated[
        list[str] | None,
        typer.Option("--machine", metavar="ID", help="The machine of the logs. Without logs, it may repeat."),
    ] = None,
    flat_price: Annotated[str | None, flag("PRICE", "One price for all hours, such as 0.25EUR/kWh.")] = None,
    flat_carbon: Annotated[str | None, flag("G", "One carbon intensity for all hours, in g/kWh.")] = None,
    as_json: JsonOption = False,
    report: Annotated[Path | None, flag("FILE.html", "Write a report to hand on.")] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE.xlsx", help="Write its tables as a workbook."),
    ] = None,
) -> None:
    """Set the meter against the model and the plans: by run, order, part, machine and day.

    It shows the energy that made nothing, which machines have drifted and, with a reference span, the metered
    saving. Nothing is stored.
    """
    from wattshop_cli.reconciliation import asking, page, printing, tables
    from wattshop_cli.result_files import check_outputs
    from wattshop_ingest.errors import InputError

    options, records = log_options_of(context), flags_of(context, RecordFlags)
    tariff = flags_of(context, TariffFlags)
    if output and output.suffix.lower() != ".xlsx":
        raise InputError(f"-o {output}: the name must end in .xlsx. --json prints all figures")
    paths = asking.log_paths(logs or [])
    check_outputs([output] if output else [], report, [*paths, *(records.records or ()), *tariff.exports])
    request, warnings = asking.request_for(paths, machines or [], options, records)
    with open_calibrations(access_of(context)) as calibrations:
        answer = calibrations.reconcile(request)
        if any((*tariff, flat_price, flat_carbon)):  # Only now is the span known that they must cover.
            warnings += asking.add_tariff(request, answer, tariff, flat_price, flat_carbon)
            answer = calibrations.reconcile(request)
    answer.warnings[:] = [*warnings, *answer.warnings]
    for warning in answer.warnings:
        terminal.warn(warning)
    try:
        for path, write in (output, tables.write_workbook), (report, page.write_report):
            if path:
                write(path, answer)
                terminal.note(f"Wrote {path}")
    finally:
        if as_json:
            terminal.print_json(answer)
        else:
            printing.print_reconciliation(answer)
            if not (report or output):
                terminal.say("\n--report FILE.html and -o FILE.xlsx list every day, order and run.")
