"""The steps of reading a power log, in order. Each notes in the summary what it finds and what it doubts."""

import os
from collections.abc import Callable
from pathlib import Path

import numpy as np

from wattshop.v1.log_pb2 import LogOptions, LogSummary
from wattshop_ingest.errors import InputError, errors_naming
from wattshop_ingest.logs import cutting, faults, meters
from wattshop_ingest.logs.clock import read_clock
from wattshop_ingest.logs.frames import choose_decimal_mark
from wattshop_ingest.logs.layout import Column, Layout, find_layout
from wattshop_ingest.logs.lines import open_source
from wattshop_ingest.logs.log import Log, Mask, State, States, add_means
from wattshop_ingest.logs.named_states import states_from_names
from wattshop_ingest.logs.options import check_options
from wattshop_ingest.logs.power_columns import choose_power
from wattshop_ingest.logs.power_states import states_from_power
from wattshop_ingest.logs.power_units import find_unit, unit_column
from wattshop_ingest.logs.rows import Wanted, read_rows
from wattshop_ingest.logs.samples import Samples, make_samples
from wattshop_ingest.logs.state_log import StateLog, read_state_log, states_at
from wattshop_ingest.logs.table import Table
from wattshop_ingest.logs.time_columns import choose_time, find_cycle_column
from wattshop_ingest.logs.timeline import Timeline
from wattshop_ingest.read.wording import counted, quoted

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
    If the summary has `doubts`, its figures are the file's, but may not be the machine's.
    """
    options, progress, summary = options or LogOptions(), on_progress or (lambda _: None), LogSummary()
    with errors_naming(name or str(path)):
        check_options(options, has_state_log=state_log is not None)
        controller = _read_controller(Path(state_log), options, summary) if state_log is not None else None
        layout = find_layout(open_source(Path(path), options), options)
        keys = [key for key in options.where if not (controller and _is_for_states(key, controller, layout))]
        where = {layout.find(key, "`where`"): options.where[key] for key in keys}
        states = (
            [layout.find(options.state_column, "`state_column`")]
            if options.state_column and not controller
            else []
        )
        table, samples = _read_samples(layout, where, states, options, summary, progress)
        if controller:
            table.state = states_at(controller, samples, table.clock, summary)
        state = _states(samples, table, options, summary)

    clock, start_s, duration_s = table.clock, samples.timeline.start_s, samples.timeline.duration_s
    add_means(summary, duration_s, samples.power_w, state)
    bridged = _bridged(samples.timeline) if summary.reading.energy_kind == "counter" else None
    if clock.folds_s:
        end_s, start_s = clock.as_written(start_s + duration_s), clock.as_written(start_s)
        duration_s = end_s - start_s
    if clock.dated:
        summary.start_time.FromMicroseconds(round(start_s[0] * 1e6))
        summary.end_time.FromMicroseconds(round((start_s[-1] + duration_s[-1]) * 1e6))
    else:
        start_s = start_s - start_s[0]
    summary.reading.time_format, summary.reading.sample_count = clock.description, len(state)
    progress(1.0)
    return Log(summary, start_s, duration_s, samples.power_w, state, clock.zoned, bridged)


def _bridged(timeline: Timeline) -> Mask:
    """The samples in which a gap begins."""
    ends = (timeline.start_s, timeline.start_s + timeline.duration_s)
    return np.not_equal(*(np.searchsorted(timeline.gap_starts_s, each) for each in ends))


def _read_controller(path: Path, options: LogOptions, summary: LogSummary) -> StateLog:
    with errors_naming("state log"):
        controller = read_state_log(path, options, notes := LogSummary())
    summary.warnings.extend(f"state log: {each}" for each in dict.fromkeys(notes.warnings))
    summary.doubts.extend(f"state log: {each}" for each in dict.fromkeys(notes.doubts))
    return controller


def _is_for_states(key: str, controller: StateLog, layout: Layout) -> bool:
    """A column's name may stand in both files. A column's number means the state log's."""
    return key in controller.where_keys and (key.isdecimal() or not layout.has(key))


def _read_samples(
    layout: Layout,
    where: dict[Column, str],
    states: list[Column],
    options: LogOptions,
    notes: LogSummary,
    progress: Callable[[float], None],
) -> tuple[Table, Samples]:
    if len(layout.columns[0].cells) < 2:
        raise InputError("has a single row of values; a log needs at least 2 samples")
    times = choose_time(layout, options)
    summed, phases = choose_power(layout, [*times, *where, *states], options, notes)
    if twice := [column.title for column in (*summed, *states, *where) if column in times]:
        raise InputError(f"column {quoted(twice[0])} holds the time; name another column")
    cycle = find_cycle_column(layout, options) if times else None
    cycle = None if cycle and cycle.column in (*summed, *times) else cycle
    numbers = [*summed, *phases, *([cycle.column] if cycle else [])]
    used = [*times, *numbers, *where, *states]
    quality = [each for each in layout.columns if each not in used and faults.may_be_quality(each)]
    machines = meters.possible_machine_columns(layout, used + quality)
    units = [each for column in summed for each in unit_column(layout, column)]
    labels = list(dict.fromkeys([*states, *where, *units, *quality, *machines]))
    counts = [column for column, role in times.items() if role == "number"]
    mark = options.decimal_mark or choose_decimal_mark(layout, [*summed, *counts])

    wanted = Wanted(times, numbers, labels, where, mark)
    rows = read_rows(layout, wanted, notes, lambda share: progress(_READING_SHARE * share))
    if len(rows.stamps.date) < 2:
        raise InputError("has fewer than 2 rows with a time; a log needs at least 2 samples")
    table = Table(read_clock(rows.stamps, times, options, notes), summed, rows.numbers)
    meters.check_one_machine(
        table.clock.time_s, {c: each for c, each in rows.labels.items() if c in machines}
    )
    for column in (*summed, *phases):
        faults.blank_marks(rows.numbers[column], options)
        for each in rows.labels.keys() & quality:
            rows.numbers[column][faults.bad_rows(each, rows.labels[each])] = np.nan
    for column in states:
        table.state = states_from_names(column, rows.labels.get(column), options, notes)
        notes.reading.state_source = f"column {quoted(column.title)}"
    _describe(layout, wanted, summed, notes)
    notes.reading.units.extend(find_unit(layout, summed, rows, options, notes))
    del rows  # The dates and labels are done with.
    span = cutting.keep_rows(table, options)
    samples = make_samples(table, phases, cycle, options, notes)
    return table, cutting.trimmed(samples, table, span) if span else samples


def _states(samples: Samples, table: Table, options: LogOptions, notes: LogSummary) -> States:
    timeline, power_w, stateless = samples
    state = table.state
    if state is None and stateless is not None and not stateless.all():
        told, state = ~stateless, np.empty(len(power_w), np.uint8)
        timeline = timeline._replace(start_s=timeline.start_s[told], duration_s=timeline.duration_s[told])
        state[told] = states_from_power(power_w[told], timeline, options, notes)
    elif state is None:
        state = states_from_power(power_w, timeline, options, notes)
    if stateless is not None:
        state[stateless] = State.OTHER
    # What is overrange is missing from the top, so even a part of the work would pull its mean down.
    if table.overrange_count > max(np.count_nonzero(state == State.PROCESSING) / 10, len(state) / 100, 3):
        notes.doubts.append(
            f"{counted(table.overrange_count, 'row')} are overrange, so the power is too low; "
            "raise the meter's range, or give their mark as `no_values` if it means something else"
        )
    return state


def _describe(layout: Layout, wanted: Wanted, summed: list[Column], notes: LogSummary) -> None:
    reading = notes.reading
    reading.format, reading.encoding = layout.source.format, layout.source.encoding
    if reading.encoding:
        reading.delimiter = {"\t": "tab", " ": "space"}.get(layout.delimiter, layout.delimiter)
    reading.decimal_mark, reading.header_line = wanted.decimal_mark, layout.header_line
    reading.time_columns.extend(column.title for column in wanted.times)
    reading.power_columns.extend(column.title for column in summed)
