"""Bookings as records of what ran, to set against the meter."""

from collections import defaultdict
from collections.abc import Container, Iterator
from itertools import pairwise

from wattshop_ingest.read.cells import fold
from wattshop_plant.floor.hours import Hours
from wattshop_plant.floor.state import State
from wattshop_plant.floor.work import Work
from wattshop_plant.metering.runs import Record
from wattshop_plant.metering.timeline import SILENCE_S
from wattshop_solver.model.calendars import Span


def records_of(state: State, jobs: Container[str]) -> dict[str, list[Record]]:
    """Those of some jobs, by the machines' folded names. One with a stamp missing is not exact."""
    lanes: dict[str, list[Work]] = defaultdict(list)
    for work in state.ordered:
        machine = state.machines.get(work.machine)
        if machine and not machine.outside and (work.done or work.start_s is not None):
            lanes[work.machine].append(work)
    begun_s = [
        work.start_s for lane in lanes.values() for work in lane if work.start_s and work.job.id in jobs
    ]
    hours = Hours(state.shop, state.now_s, -min(begun_s, default=0.0), state.hours.stops)
    found: dict[str, list[Record]] = {}
    for name, lane in lanes.items():
        ends_s = [work.end_s for work in lane if work.has_exact_end and work.end_s is not None]
        found.setdefault(fold(name), []).extend(
            record._replace(start_s=record.start_s + state.now_s, end_s=record.end_s + state.now_s)
            for work in lane
            if work.job.id in jobs
            for record in _records(work, state, hours, ends_s)
        )
    return found


def _records(work: Work, state: State, hours: Hours, ends_s: list[float]) -> Iterator[Record]:
    """Work that paused has a record for each stretch, among which its pieces are shared."""
    names = work.job.part, work.operation.id, work.job.id
    lot = work.batch or [work]
    starts_s = [each.start_s for each in lot if each.has_exact_start and each.start_s is not None]
    if not (
        starts_s and work.end_s is not None and any(each.has_exact_end for each in lot) and work.is_placed
    ):
        yield Record(*_unsure_span(work, ends_s), *names, exact=False)
        return
    spans = [(min(starts_s), work.end_s)]
    if work.pauses_on(state.machines[work.machine]):
        calendar, past_s = hours.of(work.machine, work.uses)
        start_s, end_s = spans[0]
        # A stamp outside the open hours shows that work went on, so only whole closed periods are pauses.
        closed = (calendar.touching(start_s + past_s, end_s + past_s) - past_s).tolist()
        edges_s = [
            start_s,
            *(s for each in closed if start_s < each[0] and each[1] < end_s for s in each),
            end_s,
        ]
        spans = list(pairwise(edges_s))[::2]
    whole_s = sum(end_s - start_s for start_s, end_s in spans)
    for start_s, end_s in spans if whole_s > 0 else ():
        yield Record(start_s, end_s, *names, work.job.quantity * (end_s - start_s) / whole_s)


def _unsure_span(work: Work, ends_s: list[float]) -> Span:
    """In which the work ran at some time. `ends_s` are the booked ends on its machine."""
    if work.end_s is None:
        return work.start_s or 0.0, work.alive_s + SILENCE_S
    if work.has_exact_start and work.start_s is not None:
        return work.start_s, work.end_s
    if not work.is_exact:  # Nothing but the plan tells of it.
        if work.start_s is not None:
            return work.start_s, work.end_s
        if work.entry and work.entry.start_s < work.end_s:
            return work.entry.start_s, min(work.entry.end_s, work.end_s)
    by_s = work.end_s if work.start_s is None else work.start_s
    return max([by_s - SILENCE_S, *(end_s for end_s in ends_s if end_s < by_s)]), work.end_s
