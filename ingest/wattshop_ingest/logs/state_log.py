"""States from a separate log of the machine's controller, matched to the power by time."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from wattshop.v1.log_pb2 import LogOptions, LogSummary
from wattshop_ingest.errors import InputError
from wattshop_ingest.logs import names
from wattshop_ingest.logs.clock import Clock, read_clock
from wattshop_ingest.logs.frames import choose_decimal_mark
from wattshop_ingest.logs.layout import Column, Layout, find_layout
from wattshop_ingest.logs.lines import open_source
from wattshop_ingest.logs.log import Floats, State, States, chunks
from wattshop_ingest.logs.meters import check_one_machine, possible_machine_columns
from wattshop_ingest.logs.named_states import states_from_names
from wattshop_ingest.logs.rows import Wanted, read_rows
from wattshop_ingest.logs.samples import Samples
from wattshop_ingest.logs.time_columns import TimeColumns, choose_time, role_of
from wattshop_ingest.logs.timeline import GAP_STEPS, usual_step
from wattshop_ingest.read.wording import listing, quoted

_SHIFTS_S = (15, 30, 60, 120, 180, 300, 600, 900, 1800, *range(3600, 15 * 3600, 3600))


class StateLog(NamedTuple):
    start_s: Floats  # (rows,) sorted
    end_s: Floats  # (rows,) the last one is infinite, unless the log states or shows its end
    state: States  # (rows,)
    clock: Clock
    title: str
    where_keys: set[str]  # The conditions that it has a column for.

    def at(self, time_s: Floats) -> States:
        row = np.searchsorted(self.start_s, time_s, side="right") - 1
        return np.where((row >= 0) & (time_s < self.end_s[row]), self.state[row], np.uint8(State.OTHER))


def read_state_log(path: Path, options: LogOptions, notes: LogSummary) -> StateLog:
    """A state holds until the next row, or its stated end. The layout is always found from the content."""
    own = LogOptions(time_zone=options.time_zone, date_order=options.date_order, time_unit=options.time_unit)
    layout = find_layout(open_source(path, own), own)
    times = choose_time(layout, own)
    column = _state_column(layout, times, options)
    keys = {key for key in options.where if layout.has(key)}  # The rest are for the power log.
    where = {layout.find(key, "`where`"): options.where[key] for key in keys}
    others = possible_machine_columns(layout, [*times, column, *where])
    mark = choose_decimal_mark(layout, [each for each, role in times.items() if role == "number"])
    rows = read_rows(layout, Wanted(times, [], [column, *others], where, mark), notes)
    if not len(rows.stamps.date):
        raise InputError("has no rows with a time and a state")
    clock = read_clock(rows.stamps, times, own, notes)
    start_s, labels = clock.as_written(clock.time_s), rows.labels.pop(column, None)
    check_one_machine(start_s, rows.labels)
    order = np.argsort(start_s, kind="stable")[: np.count_nonzero(~np.isnan(start_s))]
    state = states_from_names(column, labels, options, notes)[order]
    end_s = _ends(start_s[order], state)
    for end in layout.columns:
        if end not in times and role_of(end) == "stamp" and names.says(end.name, names.END):
            stamps = read_rows(layout, Wanted({end: "stamp"}, where=where), LogSummary()).stamps
            ends = read_clock(stamps, {end: "stamp"}, own, notes)
            # Each state lasts until the first end after its start, or the next state if that comes sooner.
            stated_s = np.sort(np.append(np.nan_to_num(ends.as_written(ends.time_s)), np.inf))
            end_s = np.minimum(end_s, stated_s[np.searchsorted(stated_s, start_s[order], side="right")])
    return StateLog(start_s[order], end_s, state, clock, column.title, keys)


def states_at(log: StateLog, samples: Samples, clock: Clock, notes: LogSummary) -> States:
    """The state of each sample. It is OTHER where the state log says nothing, or the state changes inside."""
    start_s, duration_s, power_w = (
        clock.as_written(samples.timeline.start_s),
        samples.timeline.duration_s,
        samples.power_w,
    )
    if log.clock.dated != clock.dated:
        raise InputError("only one of the power log and the state log has dates, so they cannot be matched")
    if log.clock.zoned != clock.zoned:
        raise InputError("only one of the power log and the state log states its zone; give `time_zone`")
    is_open = log.end_s[-1] == np.inf
    if log.start_s[0] > start_s[-1] or (log.start_s if is_open else log.end_s).max() < start_s[0]:
        spans = [" to ".join(map(clock.show, each[[0, -1]])) for each in (log.start_s, start_s)]
        raise InputError(
            f"the state log ({spans[0]}) does not overlap the power log ({spans[1]}); export it again"
        )
    changes_s = log.start_s[1:][log.state[1:] != log.state[:-1]]
    state = np.empty(len(start_s), np.uint8)
    for at in chunks(len(state)):
        early, late = (
            np.searchsorted(changes_s, start_s[at] + share * duration_s[at]) for share in (0.1, 0.9)
        )
        state[at] = np.where(early == late, log.at(start_s[at] + duration_s[at] / 2), State.OTHER)
    last = int(np.searchsorted(start_s, log.start_s[-1]))
    if is_open and not _goes_on(power_w[last:], power_w[:last][state[:last] == log.state[-1]]):
        state[last:] = State.OTHER
        notes.warnings.append(
            f"the state log ends at {clock.show(log.start_s[-1])}, so the rest has no state"
        )
    some = slice(None, None, len(state) // 20_000 + 1)
    _check_shift(log, start_s[some] + duration_s[some] / 2, power_w[some], notes)
    notes.reading.state_source = f"column {quoted(log.title)} of the state log"
    return state


def _goes_on(after_w: Floats, before_w: Floats) -> bool:
    """Whether the power after a state log's last row is that of its last state, or the log just stopped."""
    if len(after_w) and len(before_w):
        return bool(abs(after_w.mean() - before_w.mean()) <= 0.1 * abs(before_w.mean()) + 1)
    return not len(after_w) or bool(after_w.std() <= 0.25 * abs(after_w.mean()) + 1)


def _check_shift(log: StateLog, time_s: Floats, power_w: Floats, notes: LogSummary) -> None:
    """If the states fit the power much better a little earlier or later, the two clocks differ."""

    def fit(shift_s: float) -> float:
        """The share of the power's variance that is explained by more power while processing."""
        state = log.at(time_s + shift_s)
        known = state != State.OTHER
        working, known_w = state[known] == State.PROCESSING, power_w[known]
        if 2 * len(known_w) < len(power_w) or working.all() or not working.any() or not np.ptp(known_w):
            return 0.0
        return max(float(np.corrcoef(working, known_w)[0, 1]), 0) ** 2

    best_s = max(
        (sign * each for each in _SHIFTS_S for sign in (1, -1)), key=lambda each: round(fit(each), 2)
    )
    state = log.at(time_s)
    if fit(best_s) > max(fit(0) + 0.2, 0.7) and np.count_nonzero(state[1:] != state[:-1]) > 1:
        notes.doubts.append(
            f"the state log fits the power better {abs(best_s)} s {'earlier' if best_s > 0 else 'later'}, "
            "so the clocks or their zones differ; set them alike, or export both with their zones"
        )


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
