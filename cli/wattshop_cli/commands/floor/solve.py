"""`wattshop floor solve`: plan what is left."""

from pathlib import Path
from typing import Annotated

import typer

from wattshop_cli import terminal
from wattshop_cli.access import access_of
from wattshop_cli.calibrations import JsonOption
from wattshop_cli.commands.floor.flags import FreezeOption, MomentFlags, OutputsOption, TableFlags
from wattshop_cli.commands.solve import ReportOption
from wattshop_cli.flag_groups import flags_of
from wattshop_cli.problem_flags import flag
from wattshop_cli.search_flags import ORIGINS, SearchFlags, to_settings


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
    schedule: Annotated[int | None, flag("N", "Take schedule N of the result given as --baseline.")] = None,
    cluster: Annotated[str | None, flag("ADDRESS", "Search on the Dask cluster of this scheduler.")] = None,
) -> None:
    """Plan the work that is left, from the released plan. The floor does not change."""
    from wattshop_cli.commands.floor.reaching import loaded_problem, open_floors
    from wattshop_cli.commands.floor.reading import asked_for, read_addition
    from wattshop_cli.faults import placed
    from wattshop_cli.problem_loading import load_schedule
    from wattshop_cli.result_files import check_outputs, write_outputs
    from wattshop_cli.result_tables import print_result
    from wattshop_ingest.errors import InputError
    from wattshop_ingest.json_files import to_json
    from wattshop_ingest.problems import ProblemFile

    access, search, tables = access_of(context), flags_of(context, SearchFlags), flags_of(context, TableFlags)
    if cluster and access.server:
        raise InputError("Give --cluster or --server, not both: a server chooses where it searches.")
    settings, outputs = to_settings(search), outputs or []
    check_outputs(outputs, report, [change, search.baseline, access.store])
    with open_floors(access, cluster) as floors:
        shop = loaded_problem(floors)
        asked = asked_for(shop, flags_of(context, MomentFlags), freeze)
        if change:
            asked.what_if.CopyFrom(read_addition(change, tables, shop, shop.start_time))
        if search.baseline:
            settings.baseline.CopyFrom(load_schedule(search.baseline, shop, tables, schedule))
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
        print(to_json(result))
        raise InputError(
            "The server could not keep the solve, so there is only its JSON. It can be released."
        )
    try:
        write_outputs(outputs, report, problem, result)
    finally:
        if as_json:
            print(to_json(result))
        else:
            print_result(problem, result)
    saved = next((str(path) for path in outputs if path.suffix.lower() == ".json"), result.name)
    if not (change or as_json):
        terminal.note(
            f"To make it the plan: wattshop floor release {saved}"
            if saved
            else "To release a plan, solve with -o RESULT.json."
        )
