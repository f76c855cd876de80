"""`wattshop floor release`: make a schedule the plan."""

from pathlib import Path
from typing import Annotated

import typer

from wattshop_cli import terminal
from wattshop_cli.access import access_of
from wattshop_cli.output_flags import JsonOption
from wattshop_cli.problem_flags import flag


def release(
    context: typer.Context,
    source: Annotated[
        str, typer.Argument(metavar="RESULT", help="A result of floor solve, or a kept one: operations/ID.")
    ],
    *,
    schedule: Annotated[int | None, flag("N", "Its schedule N. Default: the recommended one.")] = None,
    etag: Annotated[str | None, flag("ETAG", "The floor's etag, to replace a plan released since.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Make a schedule the plan. It is refused if later bookings or orders contradict it."""
    from wattshop.v1.floor_service_pb2 import ReleasePlanRequest
    from wattshop_cli.commands.floor.reaching import loaded_problem, open_floors
    from wattshop_ingest.errors import InputError
    from wattshop_ingest.problems import read_result
    from wattshop_plant.floor.times import clock_time

    if schedule is not None and not 0 <= schedule < 2**31:
        raise InputError(f"--schedule: {schedule} is negative or too large")
    request = ReleasePlanRequest(schedule=schedule, etag=etag or "")
    if source.startswith("operations/") and not Path(source).exists():
        request.name = source
    else:
        request.result.CopyFrom(read_result(Path(source)))
        # The other schedules keep their places, and need not travel.
        for position, each in enumerate(request.result.schedules):
            if position != (request.result.recommended if schedule is None else schedule):
                each.Clear()
    with open_floors(access_of(context)) as floors:
        shop = loaded_problem(floors)
        plan = floors.release_plan(request)
    if as_json:
        terminal.print_json(plan)
    else:
        terminal.say(f"Released plan {plan.number}, which begins at {clock_time(plan.now_time, shop)}.")
