"""The flags that say how to read a power log, for every command that reads one."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from wattshop_cli.flag_groups import flags_of
from wattshop_cli.option_names import flag_of

if TYPE_CHECKING:
    from wattshop.v1.log_pb2 import LogOptions

StateLogOption = Annotated[
    Path | None,
    typer.Option("--state-log", metavar="FILE", help="The controller's log of times and states."),
]


def _flag(field: str, metavar: str, text: str) -> Any:
    return typer.Option(flag_of(field), metavar=metavar, help=text, show_default=False)


class LogFlags(NamedTuple):
    """The fields of `LogOptions`."""

    time_columns: Annotated[
        list[str] | None,
        _flag("time_columns", "C", "The time's column, by name or number from 1. Repeat for date and time."),
    ] = None
    power_columns: Annotated[
        list[str] | None,
        _flag("power_columns", "C", "A column of active power or energy. Repeat to sum several."),
    ] = None
    unit: Annotated[
        str | None, _flag("unit", "U", "Their unit: mW, W, kW, MW, Wh, kWh, MWh, J, kJ or MJ.")
    ] = None
    sample_period_s: Annotated[
        float | None, _flag("sample_period_s", "S", "Seconds from row to row, in place of the file's times.")
    ] = None
    where: Annotated[
        list[str] | None,
        _flag(
            "where",
            "C=V",
            "Keep only the rows in which column C is V, which may have * and ?. May be repeated.",
        ),
    ] = None
    state_column: Annotated[
        str | None, _flag("state_column", "C", "The column that names the machine's state.")
    ] = None
    idle_states: Annotated[
        list[str] | None,
        _flag("idle_states", "GLOB", "A state that is idle. May be repeated, like the next three."),
    ] = None
    processing_states: Annotated[
        list[str] | None,
        _flag("processing_states", "GLOB", "A state that is processing. Default: all that are not named."),
    ] = None
    standby_states: Annotated[
        list[str] | None, _flag("standby_states", "GLOB", "A state that is standby.")
    ] = None
    off_states: Annotated[list[str] | None, _flag("off_states", "GLOB", "A state that is off.")] = None
    processing_above_w: Annotated[
        float | None,
        _flag("processing_above_w", "W", "Take states from thresholds: processing from this many watts."),
    ] = None
    standby_below_w: Annotated[
        float | None, _flag("standby_below_w", "W", "Standby below this many watts.")
    ] = None
    off_below_w: Annotated[float | None, _flag("off_below_w", "W", "Off below this many watts.")] = None
    max_dip_s: Annotated[
        float | None,
        _flag("max_dip_s", "S", "Dips inside an operation of up to this many seconds are processing."),
    ] = None
    max_gap_s: Annotated[
        float | None, _flag("max_gap_s", "S", "A longer step is a gap. Default: ten times the usual step.")
    ] = None
    time_zone: Annotated[
        str | None,
        _flag(
            "time_zone", "ZONE", "The zone of stamps that state none, such as Europe/Berlin. Default: UTC."
        ),
    ] = None
    date_order: Annotated[str | None, _flag("date_order", "ORDER", "dmy, mdy or ymd.")] = None
    time_unit: Annotated[
        str | None,
        _flag("time_unit", "U", "The unit of a time that is a plain number: ns, us, ms, s, min, h or d."),
    ] = None
    energy_kind: Annotated[
        str | None, _flag("energy_kind", "KIND", "What a column of energy holds: counter or interval.")
    ] = None
    scale: Annotated[
        float | None, _flag("scale", "X", "Multiply every value, as for a transformer's ratio.")
    ] = None
    no_values: Annotated[
        list[float] | None, _flag("no_values", "X", "A number that means 'no value'. May be repeated.")
    ] = None
    max_power_w: Annotated[
        float | None,
        _flag("max_power_w", "W", "The most that the machine can draw. Higher values are left out."),
    ] = None
    encoding: Annotated[str | None, _flag("encoding", "NAME", "The text's encoding, such as cp1252.")] = None
    delimiter: Annotated[str | None, _flag("delimiter", "D", "One character, tab or space.")] = None
    decimal_mark: Annotated[str | None, _flag("decimal_mark", "M", "'.' or ','.")] = None
    header_line: Annotated[
        int | None, _flag("header_line", "N", "The line that names the columns; 0 if there is none.")
    ] = None
    sheet: Annotated[str | None, _flag("sheet", "NAME", "The sheet of a workbook.")] = None
    from_time: Annotated[
        str | None,
        _flag("from_time", "T", "Leave out what is earlier, such as 2027-03-01 or 2027-03-01T06:00."),
    ] = None
    to_time: Annotated[
        str | None, _flag("to_time", "T", "Leave out what is later. A date alone is the start of that day.")
    ] = None


def log_options_of(context: typer.Context) -> "LogOptions":
    from wattshop.v1.log_pb2 import LogOptions
    from wattshop_ingest.errors import InputError

    flags = flags_of(context, LogFlags)._asdict()
    where: dict[str, str] = {}
    for condition in flags.pop("where") or ():
        column, equals, value = condition.partition("=")
        if not equals or column in where:
            raise InputError(f"--where {condition}: write COLUMN=VALUE, once for each column")
        where[column] = value
    if abs(flags["header_line"] or 0) >= 2**31:
        raise InputError("--header-line: is too large")
    return LogOptions(where=where, **flags)
