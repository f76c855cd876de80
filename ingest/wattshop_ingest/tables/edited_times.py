"""The starts and ends of an edited work list, each of which may stand as a clock time and as seconds."""

import math
import re
from contextlib import suppress
from datetime import UTC, date, datetime
from typing import NamedTuple

from wattshop.v1.problem_pb2 import JobOperation, Problem
from wattshop.v1.schedule_pb2 import ScheduledOperation
from wattshop_ingest.errors import InputError
from wattshop_ingest.tables import quantities
from wattshop_ingest.tables.cells import Cell, Row, as_text
from wattshop_ingest.tables.dates import instant, read_date
from wattshop_ingest.tables.headers import Table
from wattshop_ingest.tables.plans import AS_PLANNED, shop_zone, wall_clock
from wattshop_ingest.tables.units import DURATION

_PLANNED = re.compile(r"(\d+\.?\d*(?:e[-+]\d\d)?)/(\d+\.?\d*(?:e[-+]\d\d)?)/(-1|\d{1,9})", re.IGNORECASE)


class _Planned(NamedTuple):
    start_s: float
    end_s: float
    option: int  # -1 for none


def _planned(table: Table, row: Row) -> _Planned | None:
    found = _PLANNED.fullmatch(table.cell(row, AS_PLANNED).text)
    return _Planned(float(found[1]), float(found[2]), int(found[3])) if found else None


def _snapped(seconds: float | None, expected_s: float) -> float:
    """The expected time, unless another is given that differs by more than a clock's whole second hides."""
    return expected_s if seconds is None or abs(seconds - expected_s) < 1 else seconds


class Times:
    def __init__(self, problem: Problem, table: Table, day_first: bool | None) -> None:
        self._problem = problem
        self._table = table
        keys = ("start", "start again", "end", "end again")
        texts = [as_text(table.cell(row, key).value) for row in table.rows for key in keys]
        # Excel drops the seconds of every clock time when it saves a CSV file again.
        colons = [text.count(":") for text in texts]
        self._to_minutes = colons.count(1) > colons.count(2)
        self._day_first = day_first if day_first is not None else self._order_as_planned()

    def _order_as_planned(self) -> bool | None:
        """Excel also rewrites the dates. The order of day and month is the one that leaves most unchanged."""
        unchanged = {True: 0, False: 0}
        for row in self._table.rows if self._problem.HasField("start_time") else ():
            if planned := _planned(self._table, row):
                for order in unchanged:
                    with suppress(InputError):
                        moment = read_date(self._table.cell(row, "start"), order)
                        unchanged[order] += self._shows(moment, planned.start_s)
        return None if unchanged[True] == unchanged[False] else unchanged[True] > unchanged[False]

    def _shows(self, moment: date | None, seconds: float) -> bool:
        written = wall_clock(self._problem, seconds)
        return moment == written or (self._to_minutes and moment == written.replace(second=0))

    def place(self, row: Row, operation: JobOperation, placed: ScheduledOperation) -> None:
        """An end that was not edited follows the start, the machine and the speed."""
        planned = _planned(self._table, row)
        start_s = self._edited(row, "start", planned.start_s if planned else None)
        end_s = self._edited(row, "end", planned.end_s if planned else None)
        if planned and start_s is None:
            start_s = planned.start_s
        if start_s is None:
            raise self._table.cell(row, "start").is_not("a start")
        placed.start_s = start_s
        option = placed.option if placed.HasField("option") else -1
        if planned and end_s is None and (start_s, option) == (planned.start_s, planned.option):
            end_s = planned.end_s
        elif operation.HasField("fixed"):
            fixed = operation.fixed
            placed.start_s, end_s = _snapped(start_s, fixed.start_s), _snapped(end_s, fixed.end_s)
        elif option < 0:  # An earlier plan's machine, which the operation has lost since.
            end_s = (
                end_s if end_s is not None else start_s + (planned.end_s - planned.start_s if planned else 0)
            )
        else:  # Pauses are not known here. If a move brings any, the evaluator names the right end.
            end_s = _snapped(end_s, start_s + operation.options[option].duration_s)
        placed.end_s = end_s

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
        moment = read_date(cell, self._day_first)
        if moment is None:
            if not cell.unit and problem.HasField("start_time"):
                raise cell.is_not("a date with a time of day, such as 2027-01-25 14:30")
            seconds = quantities.amount(cell, DURATION)
            # Six decimals are written, and Excel saves ten digits.
            same = planned_s is not None and math.isclose(seconds, planned_s, rel_tol=1e-9, abs_tol=1e-6)
            return None if same else seconds
        if not problem.HasField("start_time"):
            raise cell.error("is a date, but the problem has no start; give it one, or write seconds")
        if not isinstance(moment, datetime):
            moment = datetime(moment.year, moment.month, moment.day)
        if planned_s is not None and self._shows(moment, planned_s):
            return None
        return (
            instant(cell, moment, shop_zone(problem)) - problem.start_time.ToDatetime(UTC)
        ).total_seconds()
