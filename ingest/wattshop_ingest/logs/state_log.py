"""States from a separate log of the machine's controller, matched to the power by time."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from wattshop.v1.log_pb2 import LogOptions
from wattshop_ingest.errors import InputError
from wattshop_ingest.logs import names
from wattshop_ingest.logs.clock import Clock, read_clock, usual_step
from wattshop_ingest.logs.faults import check_one_machine, possible_machine_columns
from wattshop_ingest.logs.frames import choose_decimal_mark
from wattshop_ingest.logs.layout import Column, Layout, find_layout
from wattshop_ingest.logs.log import Floats, State, States
from wattshop_ingest.logs.named_states import states_from_names
from wattshop_ingest.logs.rows import Wanted, read_rows
from wattshop_ingest.logs.source import Source
from wattshop_ingest.logs.time_columns import TimeColumns, choose_time, role_of
from wattshop_ingest.logs.timeline import GAP_STEPS
from wattshop_ingest.logs.wording import listing, moment, quoted


class StateLog(NamedTuple):
    start_s: Floats  # (rows,) sorted
    end_s: Floats  # (rows,)
    state: States  # (rows,)
    clock: Clock
    description: str
    where_keys: set[str]  # The conditions that it has a column for.


def read_state_log(path: Path, options: LogOptions, warnings: list[str]) -> StateLog:
    """A state holds until the next row, or its stated end. The layout is always found from the content."""
    own = LogOptions(time_zone=options.time_zone, date_order=options.date_order, time_unit=options.time_unit)
    source = Source(path, str(path), own)
    layout = find_layout(source.head(), own, "\t" if source.is_workbook else "")
    times = choose_time(layout, own)
    column = _state_column(layout, times, options)
    keys = {key for key in options.where if layout.has(key)}  # The rest are for the power log.
    where = {layout.find(key, "`where`"): options.where[key] for key in keys}
    others = possible_machine_columns(layout, [*times, column, *where])
    numbers = [each for each, role in times.items() if role == "number"]
    mark = choose_decimal_mark(source, layout, numbers, warnings) if numbers else "."
    rows = read_rows(
        source, layout, Wanted(times, [], [column, *others], where, mark), warnings, lambda _: None
    )
    if not len(rows.stamps.date):
        raise InputError("has no rows with a time and a state")
    state = states_from_names(column, rows.labels.pop(column, None), options, warnings)
    clock = read_clock(rows.stamps, times, own, warnings)
    start_s = clock.as_written(clock.time_s)
    check_one_machine(start_s, rows.labels)
    order = np.argsort(start_s, kind="stable")[: np.count_nonzero(~np.isnan(start_s))]
    end_s = _ends(start_s[order], state[order])
    for end in layout.columns:
        if end not in times and role_of(end) == "stamp" and names.says(end.name, names.END):
            stamps = read_rows(source, layout, Wanted({end: "stamp"}, where=where), [], lambda _: None).stamps
            if len(stamps.date) == len(start_s):
                ends = read_clock(stamps, {end: "stamp"}, own, [])
                end_s = ends.as_written(ends.time_s)[order]
            else:
                warnings.append(f"some rows have no {quoted(end.title)}, so each state holds until the next")
    description = f"column {quoted(column.title)} of the state log"
    return StateLog(start_s[order], end_s, state[order], clock, description, keys)


def states_at(log: StateLog, middle_s: Floats, clock: Clock, warnings: list[str]) -> States:
    """The state in the middle of each sample, and OTHER where the state log says nothing."""
    if log.clock.dated != clock.dated:
        raise InputError("only one of the power log and the state log has dates, so they cannot be matched")
    if log.clock.is_absolute != clock.is_absolute:
        warnings.append("only one of the power log and the state log states its zone; pass `time_zone`")
    row = np.searchsorted(log.start_s, middle_s, side="right") - 1
    known = (row >= 0) & (middle_s < log.end_s[row])
    if not known.any():
        spans = [
            " to ".join(moment(at, clock.dated) for at in each[[0, -1]]) for each in (log.start_s, middle_s)
        ]
        raise InputError(f"the state log ({spans[0]}) does not overlap the power log ({spans[1]})")
    if not known.all():
        warnings.append(f"the state log says nothing on {1 - known.mean():.1%} of the samples")
    if log.start_s[-1] < middle_s[0] and log.end_s[-1] == np.inf:
        warnings.append("the state log ends before the power log begins, so its last state holds throughout")
    return np.where(known, log.state[row], np.uint8(State.OTHER))


def _state_column(layout: Layout, times: TimeColumns, options: LogOptions) -> Column:
    if options.state_column:
        return layout.find(options.state_column, "`state_column`")
    free = [column for column in layout.columns if column not in times and column.kind in ("text", "number")]
    found = [column for column in free if names.says(column.name, names.STATE)] or free
    if len(found) != 1:
        titles = listing(column.title for column in found or layout.columns)
        raise InputError(f"the state may be in any of {titles}; choose with `state_column`")
    return found[0]


def _ends(start_s: Floats, state: States) -> Floats:
    """A log of changes is silent while a state lasts. One that repeats its state is silent only in a gap."""
    end_s = np.append(start_s[1:], np.inf)
    if len(state) > 20 and np.mean(state[1:] == state[:-1]) > 0.8:
        step_s = usual_step(start_s)
        if np.mean(np.abs(np.diff(start_s) - step_s) < step_s / 2) > 0.8:
            return np.where(end_s - start_s > GAP_STEPS * step_s, start_s + step_s, end_s)
    return end_s
