"""One pass over a log: the times, numbers and labels of the rows that count."""

from collections.abc import Callable
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike, NDArray

from wattshop.v1.log_pb2 import LogSummary
from wattshop_ingest.errors import InputError
from wattshop_ingest.logs import names
from wattshop_ingest.logs.cells import Stamps, parse_quantities, parse_stamps
from wattshop_ingest.logs.frames import MAX_ROWS, Frame, read_frames
from wattshop_ingest.logs.layout import Column, Layout
from wattshop_ingest.logs.log import Floats, Mask
from wattshop_ingest.logs.time_columns import SERIAL_OF_1970, SERIALS, TimeColumns
from wattshop_ingest.read.delimiters import split_line
from wattshop_ingest.read.numbers import parse_number
from wattshop_ingest.read.units import SECONDS
from wattshop_ingest.read.wording import counted, listing, quoted

MAX_LABELS = 1000

_TEXT_ROLES = ("stamp", "date", "clock")
_DATE_WEIGHTS = {"year": 10_000, "month": 100, "day": 1}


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


class Rows(NamedTuple):
    stamps: Stamps  # A time that is a plain number is in clock_s; without a time, so is the row's count.
    numbers: dict[Column, Floats]  # NaN where a cell is no number.
    labels: dict[Column, Labels]  # Without the columns that have over MAX_LABELS texts.


def fits(text: str, pattern: str) -> bool:
    """Numbers match by value, so 1 is 1.0, and texts whatever their case. A pattern may have * and ?."""
    text, pattern = text.strip().casefold(), pattern.strip().casefold()
    value, wanted = (parse_number(each.replace(",", ".")) for each in (text, pattern))
    return fnmatchcase(text, pattern.replace("[", "[[]")) or (value is not None and value == wanted)


def read_rows(
    layout: Layout, wanted: Wanted, notes: LogSummary, on_progress: Callable[[float], None] = lambda _: None
) -> Rows:
    dtypes: dict[Column, str | None] = dict.fromkeys([*wanted.labels, *wanted.where], "category")
    for column, role in wanted.times.items():
        # As bytes, which spares making a string of each cell, with room for longer ones than the first.
        width = min(max(len(cell.encode()) for cell in column.cells) // 8 * 8 + 24, 128)
        dtypes[column] = f"S{width}" if role in _TEXT_ROLES else "object" if role == "half" else None
    dtypes |= {column: None for column in wanted.numbers if column not in dtypes}
    collector = _Collector(layout, wanted)
    for frame in read_frames(layout, dtypes, wanted.decimal_mark, notes):
        collector.add(frame)
        on_progress(frame.block.progress)
    return collector.finish(notes)


class _Store:
    """A column, with room for the rows that the file seems to have. Joining blocks would need it twice."""

    def __init__(self, dtype: DTypeLike) -> None:
        self._room: NDArray[Any] = np.empty(0, dtype)
        self.values = self._room

    def extend(self, part: NDArray[Any], progress: float) -> None:
        start, end = len(self.values), len(self.values) + len(part)
        if end > len(self._room):
            self._room = np.empty(min(int(1.2 * end / max(progress, 1e-3)), MAX_ROWS + 1), self._room.dtype)
            self._room[:start] = self.values
        self._room[start:end] = part
        self.values = self._room[:end]


class _Collector:
    def __init__(self, layout: Layout, wanted: Wanted) -> None:
        self._layout, self._wanted = layout, wanted
        self._stamps = [_Store(dtype) for dtype in (np.int32, np.float64, np.float32)]
        self._numbers = {column: _Store(np.float64) for column in wanted.numbers}
        self._codes = {column: _Store(np.int16) for column in wanted.labels}
        self._texts: dict[Column, dict[str, int]] = {column: {} for column in wanted.labels}
        self._seen: dict[Column, dict[str, None]] = {column: {} for column in wanted.where}
        self._kept = self._skipped = self._lost = 0
        self._first_skipped = self._first_lost = ""

    def add(self, frame: Frame) -> None:
        numbers = {column: _numbers(frame, column, self._wanted.decimal_mark) for column in self._numbers}
        stamps, timed = _times(frame, self._wanted.times, self._wanted.decimal_mark)
        if not (self._wanted.times and timed.all()):
            valued = np.zeros(len(timed), bool) | np.isfinite([*numbers.values()]).any(axis=0)
            if not self._wanted.times:
                # A row that has no value still takes its turn, unless it is blank or the header.
                column = self._wanted.numbers[0]
                timed = valued | ~frame.table[column.position].isin(["", column.name]).to_numpy()
            self._note_skipped(frame, ~timed, valued)
        keep = self._matches(frame, timed)
        rows, count = slice(None) if keep.all() else keep, int(np.count_nonzero(keep))
        if not self._wanted.times:
            stamps.clock_s[rows] = self._kept + np.arange(count)
        self._kept += count
        parts: list[np.ndarray] = [*stamps, *numbers.values()]
        for kept, part in zip([*self._stamps, *self._numbers.values()], parts, strict=True):
            kept.extend(part[rows], frame.block.progress)
        for column in list(self._codes):
            codes, found = pd.factorize(frame.table[column.position][rows])
            known = self._texts[column]
            positions = [known.setdefault(str(text).strip(), len(known)) for text in found[: MAX_LABELS + 1]]
            if max(len(found), len(known)) > MAX_LABELS:
                del self._codes[column]
            else:
                self._codes[column].extend(np.array(positions, np.int16)[codes], frame.block.progress)

    def finish(self, notes: LogSummary) -> Rows:
        if self._lost > max(5, 0.1 * self._kept):
            raise InputError(
                f"the time of {counted(self._lost, 'row')} cannot be read, first in {self._first_lost}; "
                "name another column with `time_columns`, or give `sample_period_s`"
            )
        if not self._kept and self._seen:
            seen = (f"{quoted(column.title)} holds {listing(texts)}" for column, texts in self._seen.items())
            raise InputError(f"`where`: no row matches; {'; '.join(seen)}")
        if self._skipped:
            notes.reading.skipped_row_count = self._skipped
            notes.warnings.append(
                f"left out {counted(self._skipped, 'line')} of other text, first {self._first_skipped}"
            )
        return Rows(
            Stamps(*(kept.values for kept in self._stamps)),
            {column: kept.values for column, kept in self._numbers.items()},
            {c: Labels(list(self._texts[c]), kept.values) for c, kept in self._codes.items()},
        )

    def _matches(self, frame: Frame, timed: Mask) -> Mask:
        keep = timed.copy()
        for column, pattern in self._wanted.where.items():
            codes, found = pd.factorize(frame.table[column.position][timed])
            texts = list(map(str, found))
            if len(self._seen[column]) < MAX_LABELS:
                self._seen[column] |= dict.fromkeys(texts)
            keep[timed] &= np.array([fits(text, pattern) for text in texts], bool)[codes]
        return keep

    def _note_skipped(self, frame: Frame, skipped: Mask, valued: Mask) -> None:
        lines = frame.block.data.split(b"\n") if skipped.any() else []
        checked: set[bytes] = set()
        for row in np.flatnonzero(skipped).tolist():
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
        places = [slice(column.position, column.position + 1) for column in self._wanted.numbers]
        if any(cells[at] != header[at] for at in places) and any(map(names.meaning, cells)):
            raise InputError(f"the columns change in {place}; split the file there")


def _numbers(frame: Frame, column: Column, decimal_mark: str) -> Floats:
    cells = frame.table[column.position]
    if cells.dtype.kind in "fiu":
        return cells.to_numpy(np.float64)
    return parse_quantities(cells.astype(str).to_numpy(object), decimal_mark, column.power_unit, column.label)


def _times(frame: Frame, times: TimeColumns, decimal_mark: str) -> tuple[Stamps, Mask]:
    """The parts of each row's time put together, and whether the row has them all."""
    count = len(frame.table)
    stamps = Stamps(np.zeros(count, np.int32), np.zeros(count), np.full(count, np.nan, np.float32))
    date, clock_s, offset_s = stamps
    timed = np.ones(count, bool)
    for column, role in times.items():
        if role == "half":
            clock_s[:] = clock_s % 43200 + 43200 * np.isin(frame.table[column.position], ["PM", "pm"])
        elif role in _TEXT_ROLES:
            cells = frame.table[column.position].to_numpy()
            part = parse_stamps(cells if cells.dtype.kind == "S" else cells.astype("S128"))
            if role != "clock":
                date += part.date
                timed &= part.date != 0
            if role != "date":
                if (bare := np.isnan(part.clock_s)).any():
                    # Spreadsheets write midnight as a bare date, but so does a line that was cut off.
                    edges = np.r_[True, part.date[1:] != part.date[:-1], True]
                    timed &= ~bare | ((role == "stamp") & (edges[:-1] | edges[1:]))
                    part.clock_s[bare] = 0
                clock_s += part.clock_s
                offset_s[:] = part.offset_s
        else:
            values = _numbers(frame, column, decimal_mark)
            if role == "serial":
                timed &= (values >= SERIALS.start) & (values < SERIALS.stop)
                days = pd.to_datetime(np.where(timed, values - SERIAL_OF_1970, 0), unit="D")
                date += (days.year * 10_000 + days.month * 100 + days.day).to_numpy()
            elif role in _DATE_WEIGHTS:
                timed &= np.abs(values) < 1e4
                date += np.where(timed, values, 0).astype(np.int32) * _DATE_WEIGHTS[role]
            else:
                timed &= np.abs(values) < 1e19
                clock_s += np.where(timed, values, 0) * SECONDS.get(role, 1.0)
    return stamps, timed
