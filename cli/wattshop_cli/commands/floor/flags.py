"""The flags that the floor's commands share."""

from typing import Annotated, NamedTuple

import typer

from wattshop_cli.flag_groups import part_of
from wattshop_cli.problem_flags import ProblemFlags, flag

_OF_AN_EARLIER_PLAN = ("previous", "previous_schedule", "now", "freeze", "assume_followed")
_OF_EVENTS = ("column", "ignore", "duration_unit", "date_order", "encoding")
_OF_TABLES = (*_OF_EVENTS, "status", "power_unit", "duration_per", "machines_are", "config")

LoadFlags = part_of(ProblemFlags, lambda name: name not in _OF_AN_EARLIER_PLAN)
TableFlags = part_of(ProblemFlags, _OF_TABLES.__contains__)
EventFlags = part_of(ProblemFlags, _OF_EVENTS.__contains__)

FreezeOption = Annotated[
    str | None, flag("T", "Keep the released plan for so much open time, or until a clock time. Default: 8h.")
]


class MomentFlags(NamedTuple):
    now: Annotated[str | None, flag("TIME", "Such as 2030-03-04T10:30. Default: the clock.")] = None
    assume_followed: Annotated[
        bool, typer.Option("--assume-followed", help="Take unbooked work to have run as the plan had it.")
    ] = False
