"""`wattshop inspect`: what a power log shows, and how it was read."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wattshop_cli import terminal
from wattshop_cli.log_options import StateLogOption, log_options_of
from wattshop_cli.output_flags import JsonOption

if TYPE_CHECKING:
    from wattshop.v1.log_pb2 import LogSummary


def inspect(
    context: typer.Context,
    log: Annotated[
        Path, typer.Argument(metavar="LOG", help="A meter's export: text, a workbook, .gz or .zip.")
    ],
    as_json: JsonOption = False,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Also draw the power and its states.")
    ] = None,
    state_log: StateLogOption = None,
) -> None:
    """Show a power log's idle and processing power, and how the file was read. Nothing is stored."""
    from wattshop_ingest import read_log
    from wattshop_ingest.output_files import check_spares, check_writable

    log_options = log_options_of(context)
    if report:
        check_spares(report, [log, state_log])
        check_writable(report)
    with terminal.progress(f"Reading {log.name}") as advance:
        found = read_log(log, log_options, state_log=state_log, on_progress=advance)
    for warning in found.summary.warnings:
        terminal.warn(warning)
    for doubt in found.summary.doubts:
        terminal.warn(f"calibrate would refuse this log: {doubt}")
    if as_json:
        terminal.print_json(found.summary)
    else:
        _show_reading(found.summary)
        terminal.say()
        _show_powers(found.summary)
    if report:
        from wattshop_cli.report import write_log_report

        write_log_report(report, log.name, found, log_options.time_zone)
        terminal.note(f"Wrote {report}")


def _show_reading(summary: "LogSummary") -> None:
    reading = summary.reading
    delimiter = reading.delimiter if reading.delimiter.isalpha() else f'"{reading.delimiter}"'
    file = [
        reading.format,
        reading.encoding,
        reading.delimiter and f"delimiter {delimiter}",
        f'decimal mark "{reading.decimal_mark}"',
        f"header in line {reading.header_line}" if reading.header_line else "no header",
    ]
    time = " + ".join(f'"{name}"' for name in reading.time_columns)
    power = " + ".join(
        f'"{name}" in {unit}' for name, unit in zip(reading.power_columns, reading.units, strict=True)
    )
    kind = {"counter": ", a running total", "interval": ", for each interval"}.get(reading.energy_kind, "")
    samples = f"{reading.sample_count:,}, usually {reading.step_s:.4g} s apart"
    if summary.HasField("start_time"):
        start, end = (
            f"{each.ToDatetime():%Y-%m-%d %H:%M:%S}" for each in (summary.start_time, summary.end_time)
        )
        samples += f", from {start} to {end} UTC"
    for label, text in (
        ("File", ", ".join(filter(None, file))),
        ("Time", f"{time}: {reading.time_format}" if time else reading.time_format),
        ("Power", power + kind),
        ("Samples", samples),
        ("States", f"from {reading.state_source}"),
    ):
        terminal.say(f"{label:<9}{text}")


def _show_powers(summary: "LogSummary") -> None:
    figures = [(each.state, each.power_w, each.spread_w, each.covered_s) for each in summary.states]
    figures.append(("all", summary.mean_power_w, summary.spread_w, summary.covered_s))
    terminal.table(
        ["State", "Mean kW", "Spread kW", "Time", "Energy kWh"],
        (
            [
                state,
                terminal.kw(mean_w),
                terminal.kw(spread_w),
                terminal.hms(time_s),
                terminal.kwh(mean_w * time_s),
            ]
            for state, mean_w, spread_w, time_s in figures
        ),
    )
