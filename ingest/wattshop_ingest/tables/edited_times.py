"""The starts and ends of an edited work list, each of which may stand as a clock time and as seconds."""

import math
import re
from collections import Counter
from contextlib import suppress
from datetime import UTC, datetime, timedelta, tzinfo
from typing import NamedTuple

from wattshop.v1.problem_pb2 import Problem
from wattshop_ingest.errors import InputError
from wattshop_ingest.read.cell_values import DURATION, amount, instant, moment
from wattshop_ingest.read.cells import Cell, Row, as_text
from wattshop_ingest.read.header import Table
from wattshop_ingest.read.times import find_date_order
from wattshop_ingest.tables.following_edits import Entry
from wattshop_ingest.tables.plans import AS_PLANNED, shop_zone, wall_clock

_KEYS = ("start", "start again", "end", "end again")
_SPAN = r"(\d+\.?\d*(?:e[-+]\d\d)?)/(\d+\.?\d*(?:e[-+]\d\d)?)"
_PLANNED = re.compile(rf"{_SPAN}/(-1|\d{{1,9}})(?:/{_SPAN})?", re.IGNORECASE)


class _Planned(NamedTuple):
    start_s: float
    end_s: float
    option: int  # -1 for none
    setup: tuple[float, float] | None


def _planned(table: Table, row: Row) -> _Planned | None:
    found = _PLANNED.fullmatch(table.cell(row, AS_PLANNED).text)
    if not found:
        return None
    setup = (float(found[4]), float(found[5])) if found[4] else None
    return _Planned(float(found[1]), float(found[2]), int(found[3]), setup)


def _snapped(seconds: float | None, expected_s: float) -> float:
    """The expected time, unless another is given that differs by more than a clock's whole second hides."""
    return expected_s if seconds is None or abs(seconds - expected_s) < 1 else seconds


def _texts(table: Table) -> list[str]:
    return [as_text(table.cell(row, key).value) for row in table.rows for key in _KEYS]


def own_start(table: Table, zone: tzinfo, date_order: str | None) -> datetime | None:
    """The time 0 that most rows' clock times and seconds give. Without seconds, the first clock time."""
    order = find_date_order(_texts(table)) or date_order
    has_seconds = AS_PLANNED in table.columns or "start again" in table.columns
    votes: Counter[datetime] = Counter()
    for each in [order] if order else ["dmy", "mdy"]:
        zeros = Counter(filter(None, (_zero(table, row, zone, each) for row in table.rows)))
        votes |= Counter(dict(zeros.most_common(1) if has_seconds else sorted(zeros.items())[:1]))
    starts = [zero for zero in votes if not has_seconds or votes[zero] == max(votes.values())]
    if len(starts) > 1:
        raise InputError(
            f"{table.sheet.place}: its dates may have the day or the month first; give `date_order`"
        )
    return starts[0] if starts else None


def _zero(table: Table, row: Row, zone: tzinfo, order: str) -> datetime | None:
    clock, seconds = sorted((table.cell(row, key) for key in _KEYS[:2]), key=lambda cell: bool(cell.unit))
    with suppress(InputError):  # Reading the plan itself names the fault.
        if shown := moment(clock, order):
            planned = _planned(table, row)
            start_s = planned.start_s if planned else 0 if seconds.empty else amount(seconds, DURATION)
            # A clock time is rounded up to the second, and Excel may have dropped the seconds since.
            zero = instant(clock.place, shown, zone) - timedelta(seconds=math.ceil(start_s - 1e-6))
            return zero + timedelta(seconds=-zero.second % 60 * (clock.text.count(":") < 2))
    return None


class Times:
    def __init__(self, problem: Problem, table: Table, date_order: str | None) -> None:
        self._problem = problem
        self._table = table
        texts = _texts(table)
        # Excel drops the seconds of every clock time when it saves a CSV file again.
        colons = [text.count(":") for text in texts]
        self._to_minutes = colons.count(1) > colons.count(2)
        self._order = find_date_order(texts) or self._order_as_planned() or date_order

    def _order_as_planned(self) -> str:
        """Excel also rewrites the dates. The order of day and month is the one that leaves most unchanged."""
        unchanged = {"dmy": 0, "mdy": 0}
        for row in self._table.rows if self._problem.HasField("start_time") else ():
            if planned := _planned(self._table, row):
                for order in unchanged:
                    with suppress(InputError):
                        clock = moment(self._table.cell(row, "start"), order)
                        unchanged[order] += self._shows(clock, planned.start_s)
        return "" if unchanged["dmy"] == unchanged["mdy"] else max(unchanged, key=unchanged.__getitem__)

    def _shows(self, clock: datetime | None, seconds: float) -> bool:
        written = wall_clock(self._problem, seconds)
        return clock == written or (self._to_minutes and clock == written.replace(second=0))

    def place(self, row: Row, entry: Entry) -> None:
        """Gives the entry its times, and notes which of them were edited."""
        operation, placed = entry.operation, entry.placed
        planned = _planned(self._table, row)
        start_s = self._edited(row, "start", planned.start_s if planned else None)
        end_s = self._edited(row, "end", planned.end_s if planned else None)
        if planned and start_s is None:
            start_s = planned.start_s
        if start_s is None:
            raise self._table.cell(row, "start").is_not("a start")
        placed.start_s = start_s
        option = placed.option if placed.HasField("option") else -1
        entry.has_other_option = planned is not None and option != planned.option
        entry.is_moved = not planned or entry.has_other_option or start_s != planned.start_s
        entry.has_own_end = end_s is not None
        if self._problem.resources:
            self._place_setup(row, entry, planned.setup if planned else None)
        if planned and end_s is None and not entry.is_moved:
            end_s = planned.end_s
        elif operation.HasField("fixed"):
            fixed = operation.fixed
            fixed_end_s = fixed.end_s
            if fixed.HasField("remaining_s"):  # The machine's calendar may put it later, as it was planned.
                fixed_end_s = planned.end_s if planned else self._problem.now_s + fixed.remaining_s
            placed.start_s, end_s = _snapped(start_s, fixed.start_s), _snapped(end_s, fixed_end_s)
        elif option < 0:  # An earlier plan's machine, which the operation has lost since.
            end_s = (
                end_s if end_s is not None else start_s + (planned.end_s - planned.start_s if planned else 0)
            )
        else:
            end_s = _snapped(end_s, start_s + operation.options[option].duration_s)
        placed.end_s = end_s

    def _place_setup(self, row: Row, entry: Entry, planned: tuple[float, float] | None) -> None:
        start_s, end_s = planned or (0, 0)
        edited_s = self._edited(row, "setup from", planned[0] if planned else None)
        entry.has_own_setup = edited_s is not None
        if edited_s is not None:
            start_s, end_s = edited_s, edited_s + end_s - start_s
        if planned or entry.has_own_setup:
            entry.placed.setup.start_s, entry.placed.setup.end_s = start_s, end_s

    def _edited(self, row: Row, key: str, planned_s: float | None) -> float | None:
        """The time in those of its cells that are filled and no longer as planned. These must agree."""
        cells = [self._table.cell(row, column) for column in (key, f"{key} again")]
        cells.sort(key=lambda cell: not cell.unit)  # Seconds first, as they are exact.
        edits = [(cell, self._seconds(cell, planned_s)) for cell in cells if not cell.empty]
        changed = [(cell, seconds) for cell, seconds in edits if seconds is not None]
        if len(changed) == 2 and abs(changed[0][1] - changed[1][1]) >= (60 if self._to_minutes else 1):
            first, second = changed[0][0], changed[1][0]
            raise first.error(
                f'{first.text} is another time than "{second.text}" under "{second.title}"; clear one of them'
            )
        return changed[0][1] if changed else None

    def _seconds(self, cell: Cell, planned_s: float | None) -> float | None:
        """None if the cell still shows the planned time."""
        problem = self._problem
        clock = moment(cell, self._order)
        if clock is None:
            if not cell.unit and problem.HasField("start_time"):
                raise cell.is_not("a date with a time of day, such as 2027-01-25 14:30")
            seconds = amount(cell, DURATION)
            # Six decimals are written, and Excel saves ten digits.
            same = planned_s is not None and math.isclose(seconds, planned_s, rel_tol=1e-9, abs_tol=1e-6)
            return None if same else seconds
        if not problem.HasField("start_time"):
            raise cell.error("is a date, but the problem has no start; give it one, or write seconds")
        if planned_s is not None and self._shows(clock, planned_s):
            return None
        return (
            instant(cell.place, clock, shop_zone(problem)) - problem.start_time.ToDatetime(UTC)
        ).total_seconds()
