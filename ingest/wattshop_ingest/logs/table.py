"""A log's rows made whole and put in order of time."""

from dataclasses import dataclass

import numpy as np

from wattshop.v1.log_pb2 import LogSummary
from wattshop_ingest.errors import InputError
from wattshop_ingest.logs.clock import ONE_METER, Clock
from wattshop_ingest.logs.layout import Column
from wattshop_ingest.logs.log import Floats, Ints, Mask, States
from wattshop_ingest.logs.meters import take_turns
from wattshop_ingest.logs.timeline import GAP_STEPS, usual_step
from wattshop_ingest.read.wording import counted, quoted


@dataclass
class Table:
    """Arrays of one entry a row, which are cut and ordered together, one at a time to spare memory."""

    clock: Clock
    summed: list[Column]
    numbers: dict[Column, Floats]
    state: States | None = None
    overrange_count: int = 0

    def take(self, rows: Ints | Mask | slice) -> None:
        self.clock.time_s = np.ascontiguousarray(self.clock.time_s[rows])
        for column, values in self.numbers.items():
            self.numbers[column] = np.ascontiguousarray(values[rows])
        if self.state is not None:
            self.state = self.state[rows]

    def join_staggered(self) -> None:
        """Where each phase has rows of its own, keep those of the most frequent one, and fill them up.

        Another phase gives its last value before the next such row, unless that lies a gap away.
        """
        some = slice(None, None, len(self.clock.time_s) // 10_000 + 1)
        blanks = np.isnan([self.numbers[column][some] for column in self.summed])
        if np.mean(blanks.any(axis=0) & ~blanks.all(axis=0)) < 0.5:
            return
        time_s = self.clock.time_s
        rows = {column: np.flatnonzero(~np.isnan(self.numbers[column])) for column in self.summed}
        kept = max(rows.values(), key=lambda own: (len(own), -own[:1].sum()))
        for column, own in rows.items():
            if own.size:
                last = own[np.maximum(np.searchsorted(own, np.append(kept[1:], len(time_s))) - 1, 0)]
                is_near = np.abs(time_s[kept] - time_s[last]) <= GAP_STEPS * usual_step(np.sort(time_s[own]))
                self.numbers[column][kept] = np.where(is_near, self.numbers[column][last], np.nan)
        self.take(kept)

    def drop_incomplete(self, notes: LogSummary) -> None:
        undated = np.isnan(self.clock.time_s)
        if undated.any():
            notes.warnings.append(
                f"left out {counted(undated.sum(), 'row')} with a date that cannot be right"
            )
        missing = undated.copy()
        for column in self.summed:
            if not (blank := ~np.isfinite(self.numbers[column]) & ~undated).any():
                continue
            if blank.all():
                example = next(filter(None, column.cells), None)
                cells = f"cells such as {quoted(example)}" if example else "empty cells"
                raise InputError(
                    f"column {quoted(column.title)} has no values, only {cells}; choose with `power_columns`"
                )
            notes.warnings.append(
                f"left out {counted(blank.sum(), 'row')} where {quoted(column.title)} is empty, overrange, "
                f"marked bad or no number, first at {self.clock.show(self.clock.time_s[np.argmax(blank)])}"
            )
            self.overrange_count = max(self.overrange_count, int(np.isinf(self.numbers[column]).sum()))
            missing |= blank
        if (left := np.count_nonzero(~missing)) < 2:
            raise InputError(f"has {counted(int(left), 'row')} with a value; a log needs at least 2 samples")
        if missing.any():
            notes.reading.skipped_row_count += int(missing.sum())
            self.take(~missing)

    def put_in_order(self, is_energy: bool, may_add_up: bool, notes: LogSummary) -> None:
        """`may_add_up` says that rows of one time were chosen together, as a meter's tariff registers are."""
        clock = self.clock
        if (back := np.flatnonzero(clock.time_s[1:] < clock.time_s[:-1])).size:
            times, first = counted(back.size, "time"), clock.show(clock.time_s[back[0]])
            notes.warnings.append(f"the time goes back {times}, first after {first}; the rows are sorted")
            self.take(np.argsort(clock.time_s, kind="stable"))
        repeats = clock.time_s[1:] == clock.time_s[:-1]
        if may_add_up or not (back.size or repeats.any()):
            return
        # Equal powers under one coarse stamp are samples of their own. A repeated energy would count twice.
        copies = repeats & bool(back.size or is_energy)
        for column in self.summed:
            copies &= self.numbers[column][1:] == self.numbers[column][:-1]
        if copies.any():
            notes.warnings.append(
                f"left out {counted(copies.sum(), 'row')} with the time and value of another"
            )
            self.take(np.r_[True, ~copies])
        clashes = np.count_nonzero(repeats & ~copies) if back.size else 0
        if clashes > 0.02 * len(repeats) or take_turns(self.numbers[self.summed[0]]):
            notes.doubts.append(
                f"the same time comes twice with other values, as from two meters; {ONE_METER}"
            )
