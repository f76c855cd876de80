"""`wattshop floor solve`: plan what is left."""

from pathlib import Path
from typing import Annotated

import typer

from wattshop_cli import terminal
from wattshop_cli.access import access_of
from wattshop_cli.commands.floor.flags import FreezeOption, MomentFlags, TableFlags
from wattshop_cli.flag_groups import flags_of
from wattshop_cli.output_flags import JsonOption, OutputsOption, ReportOption
from wattshop_cli.search_flags import ORIGINS, search_of, to_settings


def solve(
    context: typer.Context,
    *,
    outputs: OutputsOption = None,
    report: ReportOption = None,
    as_json: JsonOption = False,
    freeze: FreezeOption = None,
    change: Annotated[
        Path | None,
        typer.Option("--with", metavar="FILE", help="Try a change, merged by ids. It cannot be released."),
    ] = None,
) -> None:
    """Plan the work that is left, from the released plan. The floor does not change."""
    from wattshop_cli.commands.floor.reaching import loaded_problem, open_floors
    from wattshop_cli.commands.floor.reading import asked_for, read_addition
    from wattshop_cli.faults import placed
    from wattshop_cli.problem_loading import load_schedule
    from wattshop_cli.result_files import check_outputs, write_and_print
    from wattshop_ingest.errors import InputError
    from wattshop_ingest.problems import ProblemFile

    access = access_of(context)
    search, tables = search_of(context, access), flags_of(context, TableFlags)
    settings, outputs = to_settings(search), outputs or []
    check_outputs(outputs, report, [change, search.baseline, access.store])
    with open_floors(access, search.cluster) as floors:
        shop = loaded_problem(floors)
        asked = asked_for(shop, flags_of(context, MomentFlags), freeze)
        if change:
            asked.what_if.CopyFrom(read_addition(change, tables, shop, shop.start_time))
        if search.baseline:
            settings.baseline.CopyFrom(load_schedule(search.baseline, shop, tables, search.schedule))
        origins = {
            "settings.baseline": search.baseline,
            "floor.what_if": change,
            "floor.freeze_s": "--freeze",
        }
        with placed(ProblemFile(shop, [], name="The floor"), {**ORIGINS, **origins}):
            problem, result = floors.solve_aloud(asked, settings)
    for warning in result.warnings:
        terminal.warn(warning)
    if problem is None:
        terminal.print_json(result)
        raise InputError(
            "The server could not keep the solve, so there is only its JSON. It can be released."
        )
    write_and_print(outputs, report, problem, result, as_json=as_json)
    saved = next((str(path) for path in outputs if path.suffix.lower() == ".json"), result.name)
    if not (change or as_json):
        terminal.note(
            f"To make it the plan: wattshop floor release {saved}"
            if saved
            else "To release a plan, solve with -o RESULT.json."
        )
