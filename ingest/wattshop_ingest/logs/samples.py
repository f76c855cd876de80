"""From a log's rows to samples of power: in watts, and each with its duration."""

from typing import NamedTuple

import numpy as np

from wattshop.v1.log_pb2 import LogOptions, LogSummary
from wattshop_ingest.errors import InputError
from wattshop_ingest.logs import energy, faults
from wattshop_ingest.logs.cells import UNITS
from wattshop_ingest.logs.clock import Clock
from wattshop_ingest.logs.layout import Column
from wattshop_ingest.logs.log import Floats, Mask, State
from wattshop_ingest.logs.table import Table
from wattshop_ingest.logs.time_columns import CycleColumn, stated_time_unit
from wattshop_ingest.logs.timeline import Timeline, apply_cycle_lengths, build_timeline, without_filled_gaps
from wattshop_ingest.read.units import JOULES, SECONDS
from wattshop_ingest.read.wording import counted, listing, quoted


class Samples(NamedTuple):
    timeline: Timeline
    power_w: Floats
    stateless: Mask | None = None  # Those that count for the mean, and for no state.


def make_samples(
    table: Table, phases: list[Column], cycle: CycleColumn | None, options: LogOptions, notes: LogSummary
) -> Samples:
    """Takes the units from `notes.reading`, and adds there what it finds."""
    reading, scale = notes.reading, options.scale or 1.0
    if len({unit in JOULES for unit in reading.units}) > 1:
        raise InputError(f"`power_columns`: {listing(reading.power_columns)} mix power and energy")
    is_energy = reading.units[0] in JOULES
    units = [*reading.units, *(column.power_unit or reading.units[0] for column in phases)]
    for column, unit in zip((*table.summed, *phases), units, strict=True):
        table.numbers[column] *= UNITS[unit] * scale
    phases_w = {column: _plain_mean(table.numbers.pop(column)) for column in phases}
    if table.clock.is_reversed:
        table.take(slice(None, None, -1))
    if len(table.summed) > 1 and not is_energy:
        table.join_staggered()
    table.drop_incomplete(notes)
    table.put_in_order(is_energy, is_energy and any("*" in each for each in options.where.values()), notes)
    if is_energy:
        fullest = max(table.summed, key=lambda each: np.ptp(table.numbers[each]))  # Not an unused phase.
        reading.energy_kind = options.energy_kind or energy.find_energy_kind(
            table.numbers[fullest], fullest.title
        )

    timeline = build_timeline(table.clock.time_s, options.max_gap_s or None)
    has_cycles = False
    if cycle:
        cycle_s = table.numbers.pop(cycle.column) * SECONDS[stated_time_unit(cycle.column) or "s"]
        if has_cycles := apply_cycle_lengths(timeline, cycle_s, cycle.is_certain):
            timeline = without_filled_gaps(timeline)
        table.clock.description += f"; lengths from {quoted(cycle.column.title)}" if has_cycles else ""
    _note_timeline(timeline, table.clock, options, notes)
    if reading.energy_kind == "counter":
        return _from_counters(table, timeline, notes)
    if is_energy:
        for column in table.summed:
            table.numbers[column] = energy.interval_power(table.numbers[column], timeline, has_cycles)
    covered_s = timeline.duration_s.sum()
    means_w = {each: float(table.numbers[each] @ timeline.duration_s / covered_s) for each in table.summed}
    faults.check_clamps(means_w, {} if is_energy else phases_w, notes)
    power_w = table.numbers.pop(table.summed[0])
    for column in table.summed[1:]:
        power_w += table.numbers.pop(column)
    faults.drop_spikes(power_w, timeline.duration_s, options, notes)
    return Samples(timeline, power_w)


def _plain_mean(values: Floats) -> float:
    known = np.isfinite(values)
    return float(values.mean(where=known)) if known.any() else 0.0


def _from_counters(table: Table, timeline: Timeline, notes: LogSummary) -> Samples:
    """A sample runs from reading to reading, over a gap too, or from tick to tick of a coarse counter."""
    start_s = timeline.start_s
    energy_j = np.zeros(len(start_s))
    for column in table.summed:
        energy_j += energy.counter_steps(table.numbers.pop(column), start_s, column.title, notes)
    duration_s, step_s = np.diff(start_s, append=np.inf), timeline.step_s
    stateless = np.isnan(energy_j) | (duration_s > timeline.duration_s + step_s)
    if (ticks := energy.tick_starts(energy_j)) is not None:
        first = np.flatnonzero(ticks | stateless | np.roll(stateless, 1))
        # Only a sample that begins and ends with a tick is known to hold just its own energy.
        stateless = stateless[first] | ~ticks[first] | ~np.roll(ticks[first], -1) | (first == 0)
        energy_j, duration_s = (np.add.reduceat(each, first) for each in (energy_j, duration_s))
        start_s, step_s = start_s[first], float(np.quantile(duration_s, 0.8, method="lower"))
        if table.state is not None:
            stateless |= np.minimum.reduceat(table.state, first) != np.maximum.reduceat(table.state, first)
            table.state = table.state[first]
    if not (known := ~np.isnan(energy_j)).any():
        raise InputError("the counter never rises from one row to the next; check `energy_kind`")
    if table.state is not None:
        table.state = np.where(stateless, np.uint8(State.OTHER), table.state)[known]
    timeline = timeline._replace(start_s=start_s[known], duration_s=duration_s[known], step_s=step_s)
    return Samples(timeline, energy_j[known] / timeline.duration_s, stateless[known])


def _note_timeline(timeline: Timeline, clock: Clock, options: LogOptions, notes: LogSummary) -> None:
    reading, lengths_s = notes.reading, timeline.gap_lengths_s
    reading.step_s, reading.gap_count, reading.gap_s = timeline.step_s, len(lengths_s), lengths_s.sum()
    if timeline.repeat_count:
        notes.warnings.append(f"{counted(timeline.repeat_count, 'row')} with a repeated stamp share its time")
    if not reading.gap_count:
        return
    start = clock.show(timeline.gap_starts_s[np.argmax(lengths_s)])
    gaps = f"{counted(reading.gap_count, 'gap')} without samples, {reading.gap_s:.6g} s in all"
    gaps += f", the longest from {start}"
    is_irregular = np.mean(np.abs(timeline.duration_s[:100_000] / timeline.step_s - 1) < 0.25) < 0.6
    is_much = reading.gap_count > 2 and reading.gap_s > 0.1 * timeline.duration_s.sum()
    if reading.energy_kind == "counter":
        notes.warnings.append(f"{gaps}; the counter covers them for the mean, and for no state")
    elif is_irregular and is_much and not options.max_gap_s:
        notes.doubts.append(
            f"{gaps}; the logger may write only on change; give the longest true step as `max_gap_s`"
        )
    else:
        notes.warnings.append(f"{gaps}; they count for nothing")
