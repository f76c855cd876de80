"""The flags that say how to read a power log, for every command that reads one.

A command declares a parameter `log_options: "LogOptions"` and is decorated with `@with_log_options`.
"""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from wattshop_cli.option_names import flag_of

if TYPE_CHECKING:
    from wattshop.v1.log_pb2 import LogOptions

StateLogOption = Annotated[
    Path | None,
    typer.Option("--state-log", metavar="FILE", help="The controller's log of times and states."),
]

# Field of LogOptions, type, metavar, help.
_FLAGS: tuple[tuple[str, Any, str, str], ...] = (
    (
        "time_columns",
        list[str],
        "C",
        "The time's column, by name or number from 1. Repeat for date and time.",
    ),
    ("power_columns", list[str], "C", "A column of active power or energy. Repeat to sum several."),
    ("unit", str, "U", "Their unit: mW, W, kW, MW, Wh, kWh, MWh, J, kJ or MJ."),
    ("sample_period_s", float, "S", "Seconds from row to row, in place of the file's times."),
    (
        "where",
        list[str],
        "C=V",
        "Keep only the rows in which column C is V, which may have * and ?. May be repeated.",
    ),
    ("state_column", str, "C", "The column that names the machine's state."),
    ("idle_states", list[str], "GLOB", "A state that is idle. May be repeated, like the next three."),
    ("processing_states", list[str], "GLOB", "A state that is processing. Default: all that are not named."),
    ("standby_states", list[str], "GLOB", "A state that is standby."),
    ("off_states", list[str], "GLOB", "A state that is off."),
    ("processing_above_w", float, "W", "Take states from thresholds: processing from this many watts."),
    ("standby_below_w", float, "W", "Standby below this many watts."),
    ("off_below_w", float, "W", "Off below this many watts."),
    ("max_dip_s", float, "S", "Dips inside an operation of up to this many seconds are processing."),
    ("max_gap_s", float, "S", "A longer step is a gap. Default: ten times the usual step."),
    ("time_zone", str, "ZONE", "The zone of stamps that state none, such as Europe/Berlin. Default: UTC."),
    ("date_order", str, "ORDER", "dmy, mdy or ymd."),
    ("time_unit", str, "U", "The unit of a time that is a plain number: ns, us, ms, s, min, h or d."),
    ("energy_kind", str, "KIND", "What a column of energy holds: counter or interval."),
    ("scale", float, "X", "Multiply every value, as for a transformer's ratio."),
    ("no_values", list[float], "X", "A number that means 'no value'. May be repeated."),
    ("max_power_w", float, "W", "The most that the machine can draw. Higher values are left out."),
    ("encoding", str, "NAME", "The text's encoding, such as cp1252."),
    ("delimiter", str, "D", "One character, tab or space."),
    ("decimal_mark", str, "M", "'.' or ','."),
    ("header_line", int, "N", "The line that names the columns; 0 if there is none."),
    ("sheet", str, "NAME", "The sheet of a workbook."),
)


def with_log_options(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the reading flags in place of the parameter `log_options`, and pass them as one message."""

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        flags = {field: arguments.pop(field) for field, *_ in _FLAGS}
        command(**arguments, log_options=_message(flags))

    own = [each for each in inspect.signature(command).parameters.values() if each.name != "log_options"]
    parameters = [*own, *(_parameter(*flag) for flag in _FLAGS)]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run


def _parameter(field: str, kind: Any, metavar: str, text: str) -> inspect.Parameter:
    option = typer.Option(flag_of(field), metavar=metavar, help=text, show_default=False)
    return inspect.Parameter(
        field, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind | None, option]
    )


def _message(flags: dict[str, Any]) -> "LogOptions":
    from wattshop.v1.log_pb2 import LogOptions
    from wattshop_ingest.errors import InputError

    where: dict[str, str] = {}
    for condition in flags.pop("where") or ():
        column, equals, value = condition.partition("=")
        if not equals or column in where:
            raise InputError(f"--where {condition}: write COLUMN=VALUE, once for each column")
        where[column] = value
    if abs(flags["header_line"] or 0) >= 2**31:
        raise InputError("--header-line: is too large")
    return LogOptions(where=where, **flags)
