"""`wattshop floor show`: the released plan, and how far it has got."""

from typing import Annotated

import typer

from wattshop_cli import terminal
from wattshop_cli.access import access_of
from wattshop_cli.commands.floor.flags import MomentFlags
from wattshop_cli.flag_groups import flags_of
from wattshop_cli.output_flags import JsonOption, OutputsOption, ReportOption
from wattshop_cli.problem_flags import flag


def show(
    context: typer.Context,
    *,
    outputs: OutputsOption = None,
    report: ReportOption = None,
    as_json: JsonOption = False,
    plan: Annotated[
        int | None, flag("N", "Show and write plan N as it was released, without progress.")
    ] = None,
) -> None:
    """Show the released plan by machine and by order, with progress and each order's expected end.

    -o and --report write the plan as it was released.
    """
    from wattshop.v1.floor_service_pb2 import GetFloorRequest, GetPlanRequest
    from wattshop_cli.commands.floor.printing import print_floor
    from wattshop_cli.commands.floor.reaching import open_floors
    from wattshop_cli.commands.floor.reading import asked_for
    from wattshop_cli.result_files import check_outputs, write_outputs
    from wattshop_cli.result_tables import print_result
    from wattshop_ingest.errors import InputError

    access, moment = access_of(context), flags_of(context, MomentFlags)
    check_outputs(outputs or [], report, [access.store])
    if plan is not None and not 0 < plan < 2**31:
        raise InputError(f"--plan: there is no plan {plan}; they count from 1")
    with open_floors(access) as floors:
        if outputs or report or plan:
            released = floors.get_plan(GetPlanRequest(number=plan))
            write_outputs(outputs or [], report, released.problem, released.result)
            if plan:
                if as_json:
                    terminal.print_json(released)
                else:
                    print_result(released.problem, released.result)
                return
        floor = floors.get_floor(GetFloorRequest(assume_followed=moment.assume_followed))
        if moment.now is not None:
            now = asked_for(floor.problem, moment).now_time
            floor = floors.get_floor(GetFloorRequest(now_time=now, assume_followed=moment.assume_followed))
    for warning in floor.warnings:
        terminal.warn(warning)
    if as_json:
        terminal.print_json(floor)
    else:
        print_floor(floor)
