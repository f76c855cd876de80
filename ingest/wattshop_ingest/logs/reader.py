"""The steps of reading a power log, in order."""

import os
from collections.abc import Callable
from pathlib import Path

from wattshop.v1.log_pb2 import LogOptions, LogReading
from wattshop_ingest.errors import InputError, errors_naming, option
from wattshop_ingest.logs import faults, names
from wattshop_ingest.logs.clock import read_clock
from wattshop_ingest.logs.frames import choose_decimal_mark
from wattshop_ingest.logs.layout import Column, Layout, find_layout
from wattshop_ingest.logs.log import Floats, Log
from wattshop_ingest.logs.named_states import states_from_names
from wattshop_ingest.logs.options import check_options
from wattshop_ingest.logs.power_columns import choose_power, unit_for
from wattshop_ingest.logs.power_states import states_from_power
from wattshop_ingest.logs.rows import Labels, Wanted, read_rows
from wattshop_ingest.logs.samples import Table, make_samples
from wattshop_ingest.logs.source import Source
from wattshop_ingest.logs.state_log import StateLog, read_state_log, states_at
from wattshop_ingest.logs.summary import summarise
from wattshop_ingest.logs.time_columns import choose_time, find_cycle_column
from wattshop_ingest.logs.timeline import Timeline
from wattshop_ingest.logs.wording import listing, quoted

_READING_SHARE = 0.9  # Of the whole work, roughly.


def read_log(
    path: str | os.PathLike[str],
    options: LogOptions | None = None,
    *,
    state_log: str | os.PathLike[str] | None = None,
    name: str | None = None,
    on_progress: Callable[[float], None] | None = None,
) -> Log:
    """Read a meter's export, finding from its content whatever `options` leaves open.

    `state_log` is the controller's log of times and states. `name` is what messages call the file.
    `on_progress` gets the share done, from 0 to 1. Raises InputError if the file is unfit or ambiguous.
    """
    options, name = options or LogOptions(), name or str(path)
    progress = on_progress or (lambda _: None)
    warnings: list[str] = []
    with errors_naming(name):
        check_options(options, has_state_log=state_log is not None)
    controller = None
    if state_log is not None:
        state_warnings: list[str] = []
        with errors_naming(f"{name}: state log"):
            controller = read_state_log(Path(state_log), options, state_warnings)
        warnings += [f"state log: {warning}" for warning in state_warnings]

    with errors_naming(name):
        source, reading = Source(Path(path), name, options), LogReading()
        layout = find_layout(source.head(), options, "\t" if source.is_workbook else "")
        if controller:
            options = _left_for_power_log(options, controller, layout)
        table, timeline, power_w = _read_samples(source, layout, options, reading, warnings, progress)
        clock, start_s, duration_s = table.clock, timeline.start_s, timeline.duration_s
        if controller:
            state = states_at(controller, clock.as_written(start_s + duration_s / 2), clock, warnings)
            reading.state_source = controller.description
        elif table.state is not None:
            state = table.state
        else:
            state, reading.state_source = states_from_power(power_w, timeline, options, warnings)

    summary = summarise(duration_s, power_w, state)
    if clock.folds_s:
        end_s, start_s = clock.as_written(start_s + duration_s), clock.as_written(start_s)
        duration_s = end_s - start_s
    if clock.dated:
        summary.start_time.FromMicroseconds(round(start_s[0] * 1e6))
        summary.end_time.FromMicroseconds(round((start_s[-1] + duration_s[-1]) * 1e6))
    else:
        start_s = start_s - start_s[0]
    reading.time_format, reading.sample_count = clock.description, len(power_w)
    summary.reading.CopyFrom(reading)
    summary.warnings.extend(dict.fromkeys(warnings))
    progress(1.0)
    return Log(summary, start_s, duration_s, power_w, state)


def _left_for_power_log(options: LogOptions, controller: StateLog, layout: Layout) -> LogOptions:
    left = LogOptions()
    left.CopyFrom(options)
    left.ClearField("state_column")
    for key in controller.where_keys:
        if not layout.has(key):
            del left.where[key]
    return left


def _read_samples(
    source: Source,
    layout: Layout,
    options: LogOptions,
    reading: LogReading,
    warnings: list[str],
    progress: Callable[[float], None],
) -> tuple[Table, Timeline, Floats]:
    if len(layout.columns[0].cells) < 2:
        raise InputError("has a single row of values; a log needs at least 2 samples")
    times = choose_time(layout, options)
    summed, phases = choose_power(layout, list(times), options, warnings)
    where = {layout.find(key, "`where`"): value for key, value in options.where.items()}
    states = [layout.find(options.state_column, "`state_column`")] if options.state_column else []
    if twice := [column.title for column in (*summed, *states, *where) if column in times]:
        raise InputError(f"column {quoted(twice[0])} holds the time; name another column")
    cycle = find_cycle_column(layout, options) if times else None
    cycle = None if cycle and cycle.column in (*summed, *times) else cycle
    numbers = [*summed, *phases, *([cycle.column] if cycle else [])]
    unit_columns = [column for column in layout.columns if _holds_units(column)][:1]
    machines = faults.possible_machine_columns(layout, [*times, *numbers, *where, *states])
    counts = [column for column, role in times.items() if role == "number"]
    mark = options.decimal_mark or choose_decimal_mark(source, layout, [*summed, *counts], warnings)

    wanted = Wanted(times, numbers, list(dict.fromkeys([*states, *unit_columns, *machines])), where, mark)
    rows = read_rows(source, layout, wanted, warnings, lambda share: progress(_READING_SHARE * share))
    if len(rows.stamps.date) < 2:
        raise InputError("has fewer than 2 rows with a time; a log needs at least 2 samples")
    table = Table(read_clock(rows.stamps, times, options, warnings), rows.numbers, None)
    faults.check_one_machine(
        table.clock.time_s, {each: rows.labels[each] for each in machines if each in rows.labels}
    )
    for column in states:
        table.state = states_from_names(column, rows.labels.get(column), options, warnings)
        reading.state_source = f"column {quoted(column.title)}"
    row_unit = _row_unit(unit_columns[0], rows.labels.get(unit_columns[0])) if unit_columns else ""
    units = {column: unit_for(column, options, row_unit, warnings) for column in summed}
    phase_units = {column: unit_for(column, options, row_unit, []) for column in phases}
    _describe(reading, source, layout, wanted, units)
    reading.skipped_row_count = rows.skipped_count
    del rows  # The dates and labels are done with.
    return table, *make_samples(table, units, phase_units, cycle, options, reading, warnings)


def _holds_units(column: Column) -> bool:
    """A column called "unit" may also name a machine, so some of its cells must be units."""
    if column.kind != "text" or not names.says(column.name, names.UNIT):
        return False
    return any(names.meaning("", cell) or names.is_other_quantity("", cell) for cell in set(column.cells))


def _row_unit(column: Column, labels: Labels | None) -> str:
    units = [text for text in labels.texts if text] if labels else []
    if len(units) > 1:
        example = option("where", {column.title: units[0]})
        raise InputError(f"the rows have the units {listing(units)}; choose one, as with {example}")
    return "".join(units)


def _describe(
    reading: LogReading, source: Source, layout: Layout, wanted: Wanted, units: dict[Column, str]
) -> None:
    reading.format, reading.encoding = source.format, source.encoding
    if not source.is_workbook:
        reading.delimiter = {"\t": "tab", " ": "space"}.get(layout.delimiter, layout.delimiter)
    reading.decimal_mark, reading.header_line = wanted.decimal_mark, layout.header_line
    reading.time_columns.extend(column.title for column in wanted.times)
    reading.power_columns.extend(column.title for column in units)
    reading.units.extend(units.values())
