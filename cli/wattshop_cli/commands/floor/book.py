"""`wattshop floor book`: add what has happened."""

from pathlib import Path
from typing import Annotated

import typer

from wattshop_cli import terminal
from wattshop_cli.access import access_of
from wattshop_cli.commands.floor.flags import EventFlags
from wattshop_cli.flag_groups import flags_of
from wattshop_cli.option_names import with_flags
from wattshop_cli.output_flags import JsonOption

_MOST_SHOWN = 50


def book(
    context: typer.Context,
    path: Annotated[Path, typer.Argument(metavar="EVENTS", help="A table of events (.csv, .xlsx), or JSON.")],
    *,
    as_json: JsonOption = False,
) -> None:
    """Add what has happened: starts, progress, ends and breakdowns.

    An event that was booked before counts once. If any is refused, the others count and the exit status is 1.
    """
    from wattshop.v1.floor_service_pb2 import BookEventsRequest
    from wattshop_cli.commands.floor.reaching import loaded_problem, open_floors
    from wattshop_cli.problem_loading import table_options
    from wattshop_ingest.events import read_events

    with open_floors(access_of(context)) as floors:
        options = table_options(flags_of(context, EventFlags))
        file = read_events(path, **options | {"time_zone": loaded_problem(floors).time_zone})
        response = floors.book_events(BookEventsRequest(events=file.events))
    for warning in file.warnings:
        terminal.warn(warning)
    for each in response.refused_events:
        each.reason = f"{file.places[each.position]}: {each.reason}"
    for fault in file.faults:
        response.refused_events.add(reason=with_flags(fault))
    response.refused_count += len(file.faults)
    for each in response.refused_events[:_MOST_SHOWN]:
        terminal.note(f"refused: {each.reason}")
    if as_json:
        terminal.print_json(response)
    else:
        terminal.say(
            f"Booked {response.booked_count:,}, known already {response.repeated_count:,}, "
            f"refused {response.refused_count:,}."
        )
    if response.refused_count:
        raise typer.Exit(1)
