"""One pass over a log: the times, numbers and labels of the rows that count."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike, NDArray

from wattshop_ingest.errors import InputError
from wattshop_ingest.logs import names
from wattshop_ingest.logs.cells import TEXT_ROLES, parse_numbers, parse_times
from wattshop_ingest.logs.frames import Frame, read_frames
from wattshop_ingest.logs.layout import Column, Layout
from wattshop_ingest.logs.log import Floats, Mask
from wattshop_ingest.logs.source import Source
from wattshop_ingest.logs.stamps import Stamps
from wattshop_ingest.logs.time_columns import TimeColumns
from wattshop_ingest.logs.wording import counted, listing, quoted
from wattshop_ingest.numbers import parse_number
from wattshop_ingest.text import split_line

MAX_LABELS = 1000


class Labels(NamedTuple):
    """A column of few distinct texts."""

    texts: list[str]
    codes: NDArray[np.int16]  # (rows,) positions in texts


@dataclass
class Wanted:
    times: TimeColumns
    numbers: list[Column] = field(default_factory=list)
    labels: list[Column] = field(default_factory=list)
    where: dict[Column, str] = field(default_factory=dict)
    decimal_mark: str = "."


@dataclass
class Rows:
    stamps: (
        Stamps  # A time that is a plain number is in clock_s; without a time column, so is the row's count.
    )
    numbers: dict[Column, Floats]  # NaN where a cell is no number.
    labels: dict[Column, Labels]  # Without the columns that have over MAX_LABELS texts.
    skipped_count: int


def same_value(text: str, wanted: str) -> bool:
    """Numbers match by value, so 1 is 1.0, and texts whatever their case."""
    if text.strip().casefold() == wanted.strip().casefold():
        return True
    value, wanted_value = (parse_number(each.replace(",", ".")) for each in (text, wanted))
    return value is not None and value == wanted_value


def read_rows(
    source: Source, layout: Layout, wanted: Wanted, warnings: list[str], on_progress: Callable[[float], None]
) -> Rows:
    dtypes: dict[Column, str | None] = dict.fromkeys([*wanted.labels, *wanted.where], "category")
    dtypes |= {column: "object" if role in TEXT_ROLES else None for column, role in wanted.times.items()}
    dtypes |= {column: None for column in wanted.numbers if column not in dtypes}
    collector = _Collector(layout, wanted)
    for frame in read_frames(source, layout, dtypes, wanted.decimal_mark, warnings):
        collector.add(frame)
        on_progress(frame.block.progress)
    return collector.finish(warnings)


class _Growing:
    """An array that grows in place. Joining a list of blocks would need the memory twice."""

    def __init__(self, dtype: DTypeLike) -> None:
        self._dtype, self._bytes = dtype, bytearray()

    def add(self, values: NDArray[np.generic]) -> None:
        self._bytes += np.ascontiguousarray(values, self._dtype).data

    def array(self) -> np.ndarray:
        return np.frombuffer(self._bytes, self._dtype)


class _Collector:
    def __init__(self, layout: Layout, wanted: Wanted) -> None:
        self._layout, self._wanted = layout, wanted
        self._stamps = [_Growing(dtype) for dtype in (np.int32, np.float64, np.float32)]
        self._numbers = {column: _Growing(np.float64) for column in wanted.numbers}
        self._codes = {column: _Growing(np.int16) for column in wanted.labels}
        self._texts: dict[Column, dict[str, int]] = {column: {} for column in (*wanted.labels, *wanted.where)}
        self._kept = self._skipped = self._lost = 0
        self._first_skipped = self._first_lost = ""

    def add(self, frame: Frame) -> None:
        mark = self._wanted.decimal_mark
        numbers = {column: parse_numbers(frame, column, mark) for column in self._numbers}
        stamps, timed = parse_times(frame, self._wanted.times, mark)
        valued = np.zeros(len(timed), bool)
        for values in numbers.values():
            valued |= ~np.isnan(values)
        if not self._wanted.times:
            timed = self._without_notes(frame, valued)
        keep = self._matches(frame, timed)
        if not timed.all():
            self._note_skipped(frame, np.flatnonzero(~timed), valued)
        rows = slice(None) if keep.all() else keep
        count = int(keep.sum())
        if not self._wanted.times:
            stamps.clock_s[rows] = self._kept + np.arange(count)
        self._kept += count
        for growing, part in zip(self._stamps, (stamps.date, stamps.clock_s, stamps.offset_s), strict=True):
            growing.add(np.asarray(part)[rows])
        for column, values in numbers.items():
            self._numbers[column].add(values[rows])
        for column in list(self._codes):
            self._add_labels(column, frame.table[column.position][rows])

    def finish(self, warnings: list[str]) -> Rows:
        if self._lost > max(5, 0.1 * self._kept):
            raise InputError(
                f"the time of {counted(self._lost, 'row')} cannot be read, first in {self._first_lost}; "
                "name another column with `time_columns`, or pass `sample_period_s`"
            )
        if not self._kept and self._wanted.where:
            seen = (f"{quoted(each.title)} holds {listing(self._texts[each])}" for each in self._wanted.where)
            raise InputError(f"`where`: no row matches; {'; '.join(seen)}")
        if self._skipped:
            warnings.append(
                f"left out {counted(self._skipped, 'line')} of other text, first {self._first_skipped}"
            )
        return Rows(
            Stamps(*(growing.array() for growing in self._stamps)),
            {column: growing.array() for column, growing in self._numbers.items()},
            {
                column: Labels(list(self._texts[column]), codes.array())
                for column, codes in self._codes.items()
            },
            self._skipped,
        )

    def _without_notes(self, frame: Frame, valued: Mask) -> Mask:
        """Without a time, a row that has no value still takes its turn, unless it is blank or the header."""
        rows = np.ones(len(valued), bool)
        if not valued.all():
            column = self._wanted.numbers[0]
            rows = valued | ~frame.table[column.position].isin(["", column.name]).to_numpy()
        return rows

    def _matches(self, frame: Frame, timed: Mask) -> Mask:
        keep = timed.copy()
        for column, value in self._wanted.where.items():
            codes, found = pd.factorize(frame.table[column.position][timed])
            texts = list(map(str, found))
            if len(self._texts[column]) < MAX_LABELS:
                self._texts[column] |= dict.fromkeys(texts, 0)
            keep[timed] &= np.array([same_value(text, value) for text in texts], bool)[codes]
        return keep

    def _add_labels(self, column: Column, cells: "pd.Series[str]") -> None:
        codes, found = pd.factorize(cells)
        known = self._texts[column]
        if len(found) <= MAX_LABELS:
            positions = [known.setdefault(str(text).strip(), len(known)) for text in found]
            self._codes[column].add(np.array(positions, np.int16)[codes])
        if max(len(found), len(known)) > MAX_LABELS:
            del self._codes[column]

    def _note_skipped(self, frame: Frame, rows: NDArray[np.intp], valued: Mask) -> None:
        lines = frame.block.data.split(b"\n")
        checked: set[bytes] = set()
        for row in rows.tolist():
            if not lines[row].strip(b' \t,;|"'):
                continue
            self._skipped += 1
            self._lost += bool(valued[row])
            if self._first_lost if valued[row] else lines[row] in checked or len(checked) > 1000:
                continue
            checked.add(lines[row])
            text = lines[row].decode()
            place = f"line {frame.block.first_line + row}: {quoted(text.strip())}"
            self._first_skipped = self._first_skipped or place
            if valued[row]:
                self._first_lost = place
            else:
                self._check_header(split_line(text.lstrip("# "), self._layout.delimiter), place)

    def _check_header(self, cells: list[str], place: str) -> None:
        """A header may come again, but the rows after one with other columns or units would be misread."""
        header = self._layout.header
        if self._layout.delimiter == " " or len(cells) < 2 or not set(cells) & set(filter(None, header)):
            return
        for column in self._wanted.numbers:
            at = slice(column.position, column.position + 1)
            if cells[at] != header[at] and any(names.meaning(cell) for cell in cells):
                raise InputError(f"the columns change in {place}; split the file there")
