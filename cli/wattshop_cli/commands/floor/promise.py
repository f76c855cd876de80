"""`wattshop floor promise`: when a new order can be done."""

from pathlib import Path
from typing import Annotated

import typer

from wattshop_cli import terminal
from wattshop_cli.access import access_of
from wattshop_cli.commands.floor.flags import FreezeOption, MomentFlags, TableFlags
from wattshop_cli.flag_groups import flags_of
from wattshop_cli.output_flags import JsonOption


def promise(
    context: typer.Context,
    path: Annotated[Path, typer.Argument(metavar="ORDER", help="A problem file that has the new job.")],
    *,
    freeze: FreezeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Find the earliest end of a new job that makes no other job late, or later where it is late already.

    The floor does not change.
    """
    from wattshop.v1.floor_service_pb2 import GetFloorRequest, PromiseJobRequest
    from wattshop_cli.commands.floor.printing import print_promise
    from wattshop_cli.commands.floor.reaching import loaded_problem, open_floors
    from wattshop_cli.commands.floor.reading import asked_for, read_addition
    from wattshop_cli.faults import placed
    from wattshop_ingest.problems import ProblemFile

    with open_floors(access_of(context)) as floors:
        shop = loaded_problem(floors)
        asked = asked_for(shop, flags_of(context, MomentFlags), freeze)
        now = asked.now_time if asked.HasField("now_time") else floors.get_floor(GetFloorRequest()).now_time
        order = read_addition(path, flags_of(context, TableFlags), shop, now)
        start = order.start_time if order.HasField("start_time") else now
        with placed(
            ProblemFile(shop, [], name="The floor"), {"floor.freeze_s": "--freeze", "jobs": str(path)}
        ):
            answer = floors.promise_job(PromiseJobRequest(jobs=order.jobs, start_time=start, floor=asked))
    for warning in answer.warnings:
        terminal.warn(warning)
    if as_json:
        terminal.print_json(answer)
    else:
        print_promise(answer, shop)
