"""From a log's rows to samples of power: in order of time, in watts, and each with its duration."""

from dataclasses import dataclass

import numpy as np

from wattshop.v1.log_pb2 import LogOptions, LogReading
from wattshop_ingest.errors import InputError
from wattshop_ingest.logs import energy, faults
from wattshop_ingest.logs.clock import Clock
from wattshop_ingest.logs.layout import Column
from wattshop_ingest.logs.log import Floats, Ints, Mask, States
from wattshop_ingest.logs.quantities import JOULES, SECONDS, UNITS
from wattshop_ingest.logs.time_columns import CycleColumn, time_unit_of
from wattshop_ingest.logs.timeline import Timeline, apply_cycle_lengths, build_timeline
from wattshop_ingest.logs.wording import counted, listing, moment, quoted


@dataclass
class Table:
    """Arrays of one entry a row, which are cut and ordered together, one at a time to spare memory."""

    clock: Clock
    numbers: dict[Column, Floats]
    state: States | None

    def take(self, rows: Ints | Mask | slice) -> None:
        self.clock.time_s = np.ascontiguousarray(self.clock.time_s[rows])
        for column, values in self.numbers.items():
            self.numbers[column] = np.ascontiguousarray(values[rows])
        if self.state is not None:
            self.state = self.state[rows]


def make_samples(
    table: Table,
    units: dict[Column, str],
    phases: dict[Column, str],
    cycle: CycleColumn | None,
    options: LogOptions,
    reading: LogReading,
    warnings: list[str],
) -> tuple[Timeline, Floats]:
    """The timeline and the power. `units` has the columns to sum. Notes in `reading` what was found."""
    if len({unit in JOULES for unit in units.values()}) > 1:
        raise InputError(f"`power_columns`: {listing(each.title for each in units)} mix power and energy")
    is_energy = any(unit in JOULES for unit in units.values())
    scale = options.scale if options.HasField("scale") else 1.0
    for column, unit in (units | phases).items():
        faults.blank_marks(table.numbers[column], options.no_values)
        table.numbers[column] *= UNITS[unit] * scale
    phases_w = {column: _plain_mean(table.numbers.pop(column)) for column in phases}
    reading.skipped_row_count += _drop_incomplete(table, list(units), warnings)
    _put_in_order(table, list(units), is_energy, warnings)

    timeline = build_timeline(
        table.clock.time_s, options.max_gap_s if options.HasField("max_gap_s") else None
    )
    has_cycles = False
    if cycle:
        cycle_s = table.numbers.pop(cycle.column) * SECONDS[time_unit_of(cycle.column) or "s"]
        has_cycles = apply_cycle_lengths(timeline, cycle_s, cycle.is_certain)
        table.clock.description += f"; lengths from {quoted(cycle.column.title)}" if has_cycles else ""
    if is_energy:
        reading.energy_kind = options.energy_kind or _energy_kind(table, list(units))
    power_w, means_w = np.zeros(len(timeline.start_s)), {}
    for column in units:
        values = table.numbers.pop(column)
        if reading.energy_kind == "counter":
            values = energy.counter_power(values, timeline.start_s, column.title, warnings)
        elif reading.energy_kind == "interval":
            values = energy.interval_power(values, timeline, has_cycles)
        means_w[column] = float(np.nan_to_num(values, copy=is_energy) @ timeline.duration_s)
        means_w[column] /= float(timeline.duration_s.sum())
        power_w += values
    faults.check_clamps(means_w, {} if is_energy else phases_w, warnings)
    _note_timeline(timeline, table.clock, reading, warnings)
    if reading.energy_kind == "counter":
        timeline.duration_s[:-1] = np.diff(timeline.start_s)
        known = ~np.isnan(power_w)
        if not known.any():
            raise InputError("the counter never rises from one row to the next; check `energy_kind`")
        table.state = None if table.state is None else table.state[known]
        timeline = timeline._replace(start_s=timeline.start_s[known], duration_s=timeline.duration_s[known])
        power_w = power_w[known]
    faults.check_outliers(power_w, timeline.duration_s, warnings)
    return timeline, power_w


def _plain_mean(values: Floats) -> float:
    known = ~np.isnan(values)
    return float(values.mean(where=known)) if known.any() else 0.0


def _energy_kind(table: Table, columns: list[Column]) -> str:
    """Judged by the column that holds the most: an unused phase says nothing."""
    column = max(columns, key=lambda each: float(np.ptp(table.numbers[each])))
    return energy.find_energy_kind(table.numbers[column], column.title)


def _drop_incomplete(table: Table, columns: list[Column], warnings: list[str]) -> int:
    time_s = table.clock.time_s
    missing = np.isnan(time_s)
    if missing.any():
        warnings.append(f"left out {counted(missing.sum(), 'row')} with a date that cannot be right")
    for column in columns:
        blank = np.isnan(table.numbers[column]) & ~np.isnan(time_s)
        if blank.all():
            example = next(filter(None, column.cells), None)
            cells = f"cells such as {quoted(example)}" if example else "empty cells"
            raise InputError(
                f"column {quoted(column.title)} has no values, only {cells}; "
                "choose others with `power_columns`"
            )
        if blank.any():
            first = moment(time_s[np.argmax(blank)], table.clock.dated)
            warnings.append(
                f"left out {counted(blank.sum(), 'row')} where {quoted(column.title)} is empty, overrange "
                f"or no number, first at {first}"
            )
        missing |= blank
    count = int(missing.sum())
    if len(missing) - count < 2:
        raise InputError(
            f"has {counted(len(missing) - count, 'row')} with a value; a log needs at least 2 samples"
        )
    if count:
        table.take(~missing)
    return count


def _put_in_order(table: Table, columns: list[Column], is_energy: bool, warnings: list[str]) -> None:
    if table.clock.is_reversed:
        table.take(slice(None, None, -1))
    back = np.flatnonzero(table.clock.time_s[1:] < table.clock.time_s[:-1])
    if back.size:
        first = moment(table.clock.time_s[back[0]], table.clock.dated)
        warnings.append(
            f"the time goes back {counted(back.size, 'time')}, first after {first}; the rows are sorted"
        )
        table.take(np.argsort(table.clock.time_s, kind="stable"))
    # Equal powers under one coarse stamp are samples in their own right. A repeated energy would count twice.
    if back.size or is_energy:
        copies = table.clock.time_s[1:] == table.clock.time_s[:-1]
        for column in columns:
            copies &= table.numbers[column][1:] == table.numbers[column][:-1]
        if copies.any():
            warnings.append(f"left out {counted(copies.sum(), 'row')} with the time and value of another")
            table.take(np.r_[True, ~copies])


def _note_timeline(timeline: Timeline, clock: Clock, reading: LogReading, warnings: list[str]) -> None:
    reading.step_s = timeline.step_s
    reading.gap_count, reading.gap_s = len(timeline.gap_lengths_s), timeline.gap_lengths_s.sum()
    if timeline.repeat_count:
        warnings.append(
            f"{counted(timeline.repeat_count, 'row')} with a repeated stamp: such rows share its time"
        )
    if reading.gap_count:
        longest = np.argmax(timeline.gap_lengths_s)
        start = moment(clock.as_written(timeline.gap_starts_s)[longest], clock.dated)
        effect = (
            "the counter covers them" if reading.energy_kind == "counter" else "`max_gap_s` can bridge them"
        )
        warnings.append(
            f"{counted(reading.gap_count, 'gap')} without samples, {reading.gap_s:.6g} s in all, "
            f"the longest from {start}; {effect}"
        )
