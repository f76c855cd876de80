"""The flags that add to a problem file: its place in time, prices and carbon, and an earlier plan."""

from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

ProblemArgument = Annotated[
    Path,
    typer.Argument(metavar="PROBLEM", help="A JSON problem, a table of orders (.csv, .xlsx) or FJSP text."),
]


def flag(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


class ProblemFlags(NamedTuple):
    """Each replaces what the file says."""

    start_time: Annotated[str | None, flag("TIME", "The clock time of 0, such as 2030-03-04T06:00.")] = None
    time_zone: Annotated[str | None, flag("ZONE", "The shop's zone, such as Europe/Berlin.")] = None
    horizon: Annotated[str | None, flag("T", "No work ends later: seconds, 36h, 7d or a clock time.")] = None
    previous: Annotated[Path | None, flag("RESULT", "An earlier result or plan to start from.")] = None
    previous_schedule: Annotated[
        int | None, flag("N", "Its schedule N, if it is a result. Default: the recommended one.")
    ] = None
    now: Annotated[
        str | None, flag("T", "Plan from here on, and fix what --previous had started. Written as --horizon.")
    ] = None
    assume_followed: Annotated[
        bool,
        typer.Option("--assume-followed", help="Take out work that --previous had ended before the start."),
    ] = False
    prices: Annotated[Path | None, flag("FILE", "An export of electricity prices.")] = None
    price_column: Annotated[str | None, flag("C", "Its column, by name, part of the name or number.")] = None
    price_unit: Annotated[str | None, flag("U", "Its unit, such as EUR/MWh.")] = None
    price_time_zone: Annotated[str | None, flag("ZONE", "The zone of its times.")] = None
    carbon: Annotated[Path | None, flag("FILE", "An export of carbon intensities.")] = None
    carbon_column: Annotated[str | None, flag("C", "Its column.")] = None
    carbon_unit: Annotated[str | None, flag("U", "Its unit, such as g/kWh.")] = None
    carbon_time_zone: Annotated[str | None, flag("ZONE", "The zone of its times.")] = None
