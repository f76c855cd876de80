"""`wattshop floor load`: replace the shop and its open orders."""

import time
from typing import Annotated

import typer

from wattshop_cli import terminal
from wattshop_cli.access import access_of
from wattshop_cli.commands.floor.flags import LoadFlags
from wattshop_cli.flag_groups import flags_of
from wattshop_cli.problem_flags import ProblemArgument, flag


def load(
    context: typer.Context,
    path: ProblemArgument,
    *,
    etag: Annotated[
        str | None, flag("ETAG", "Load only if the floor still has this etag. Default: the one it has now.")
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the new etag and any warnings as JSON.")
    ] = False,
) -> None:
    """Replace the machines, calendars, prices and open orders.

    Bookings stay, matched by ids. A job that is no longer listed is closed.
    """
    from wattshop.v1.floor_service_pb2 import Floor, GetFloorRequest, UpdateFloorRequest
    from wattshop_cli.commands.floor.reaching import open_floors
    from wattshop_cli.faults import placed
    from wattshop_cli.problem_loading import load_problem
    from wattshop_ingest.errors import InputError

    with open_floors(access_of(context)) as floors:
        etag = etag or floors.get_floor(GetFloorRequest()).etag
        file = load_problem(path, flags_of(context, LoadFlags), for_floor=True)
        problem = file.problem
        if not problem.time_zone and True not in file.offsets and (time.timezone or time.daylight):
            raise InputError(
                f"{path}: names no time zone, and a floor needs one to compare bookings with the clock; "
                "give `time_zone`, such as Europe/Berlin"
            )
        with placed(file, {}):
            floor = floors.update_floor(
                UpdateFloorRequest(floor=Floor(problem=problem, etag=etag), events=file.events)
            )
    for warning in floor.warnings:
        terminal.warn(warning)
    if as_json:
        terminal.print_json(
            Floor(name=floor.name, etag=floor.etag, warnings=[*file.warnings, *floor.warnings])
        )
    else:
        operations = sum(len(job.operations) for job in problem.jobs)
        counts = f"machines {len(problem.machines):,}, jobs {len(problem.jobs):,}, operations {operations:,}"
        terminal.say(f"Loaded {path}: {counts}. The floor's etag is {floor.etag}.")
