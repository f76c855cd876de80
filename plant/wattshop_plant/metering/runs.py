"""One machine's records, sorted into runs that do not overlap. Times are seconds since 1970."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from wattshop.v1.metering_pb2 import Records
from wattshop_ingest.errors import InputError
from wattshop_ingest.logs.log import Floats
from wattshop_ingest.read.cells import fold
from wattshop_ingest.read.wording import counted, quoted
from wattshop_plant.floor.times import is_time, seconds
from wattshop_solver.model.calendars import merged
from wattshop_solver.model.checks.findings import CHARACTERS, FACTOR

MAX_RECORDS = 1_000_000

# The stamps of one batch, and those of two runs that only touch, differ by no more than these, nor by more
# than this share of the shorter record.
_BATCH_S, _TOUCH_S, _SHARE = 900.0, 120.0, 0.25


class Record(NamedTuple):
    start_s: float
    end_s: float
    part: str = ""
    operation: str = ""
    job: str = ""
    quantity: float = 0.0
    exact: bool = True  # Otherwise the work ran at some time in this span, as when a booking is missing.


@dataclass(frozen=True, eq=False)
class Runs:
    start_s: Floats  # (runs,) rising
    end_s: Floats  # (runs,)
    members: list[list[Record]]  # Of each run. A batch has several.
    unsure_s: Floats  # (spans, 2) in which the records do not settle what ran
    overlaps: list[tuple[Record, Record]]  # They are in no run.

    def __len__(self) -> int:
        return len(self.members)

    def shared(self, field: str) -> list[str]:
        """For each run, its part, operation or job. It is empty where the members of a batch differ."""
        at = Record._fields.index(field)
        return [
            str(own[0][at]) if len(own) == 1 or len({each[at] for each in own}) == 1 else ""
            for own in self.members
        ]

    def overlap_warnings(self, start_s: float, end_s: float) -> list[str]:
        """Of the overlaps within a span."""
        found = [pair for pair in self.overlaps if pair[1].start_s < end_s and pair[1].end_s > start_s]
        if not found:
            return []
        first, second = (f"{quoted(each.job or each.part)} {span_text(*each[:2])}" for each in found[0])
        return [
            f"{counted(len(found), 'pair')} of records overlap and are not one batch, so that time counts "
            f"for no state. The first: {first} and {second}. Correct their times or their machine"
        ]


def span_text(start_s: float, end_s: float) -> str:
    start, end = (f"{datetime.fromtimestamp(each, UTC):%Y-%m-%d %H:%M}" for each in (start_s, end_s))
    return f"from {start} to {end} UTC"


def runs_of(records: Iterable[Record]) -> Runs:
    """Records with nearly the same times are one batch. Of two that overlap a little, the second wins."""
    spans: list[list[float]] = []
    members: list[list[Record]] = []
    unsure, overlaps, spoilt = [], [], set()
    for record in sorted(set(records)):
        start_s, end_s = record[:2]
        if not record.exact:
            unsure.append((start_s, end_s))
        elif end_s <= start_s:
            continue
        elif not spans or start_s >= spans[-1][1]:
            spans.append([start_s, end_s])
            members.append([record])
        else:
            last = spans[-1]
            room_s = _SHARE * min(end_s - start_s, last[1] - last[0])
            if last[1] - start_s <= min(_TOUCH_S, room_s):
                last[1] = start_s
                spans.append([start_s, end_s])
                members.append([record])
                continue
            if max(start_s - last[0], abs(end_s - last[1])) > min(_BATCH_S, room_s):
                overlaps.append((members[-1][0], record))
                spoilt.add(len(spans) - 1)
            last[1] = max(last[1], end_s)
            members[-1].append(record)
    unsure += [(spans[at][0], spans[at][1]) for at in spoilt]
    sound = [at for at in range(len(spans)) if at not in spoilt]
    start, end = np.reshape([spans[at] for at in sound], (-1, 2)).T
    return Runs(start.copy(), end.copy(), [members[at] for at in sound], merged(unsure), overlaps)


def by_machine(table: Records) -> dict[str, list[Record]]:
    """A request's records under their machines' folded names. Raises InputError, which names the record."""
    if len(table.records) > MAX_RECORDS:
        raise InputError(f"records: has more than the limit of {MAX_RECORDS:,} records")
    found: dict[str, list[Record]] = {}
    for position, each in enumerate(table.records):
        names = each.part, each.operation_id, each.job
        record = Record(seconds(each.start_time), seconds(each.end_time), *names, each.quantity)
        if not each.machine.strip():
            fault = "names no machine"
        elif max(map(len, (each.machine, *names))) > CHARACTERS:
            fault = f"has a name of more than {CHARACTERS} characters"
        elif not (each.start_time.seconds and is_time(each.start_time) and is_time(each.end_time)):
            fault = "needs a start_time and an end_time in the years 1970 to 2999"
        elif record.end_s < record.start_s:
            fault = "has no end_time, or ends before it starts"
        elif not FACTOR.low <= each.quantity <= FACTOR.high:
            fault = f"needs a quantity from 0 to {FACTOR.high:g}"
        else:
            found.setdefault(fold(each.machine), []).append(record)
            continue
        raise InputError(f"records.records[{position}]: {fault}")
    return found
