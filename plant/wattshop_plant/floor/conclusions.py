"""What untidy bookings say when they are read together. Times are seconds from now."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Mapping

from wattshop.v1.problem_pb2 import Machine
from wattshop_plant.floor.hours import Hours
from wattshop_plant.floor.times import ON_TIME_S
from wattshop_plant.floor.work import Work
from wattshop_solver.model.calendars import TOLERANCE_S
from wattshop_solver.model.phrases import listed, quoted

# Work that overruns is taken to have this share of its duration left, within these bounds.
_LITTLE, _LEAST_S, _MOST_S = 0.1, 60.0, 1800.0


def conclude(works: list[Work], machines: Mapping[str, Machine], hours: Hours) -> None:
    """Each of the works comes after all that it waits for."""
    lanes = _lanes(works, machines)
    batches = {name: _batches(lane, machines[name]) for name, lane in lanes.items()}
    for name, own in batches.items():
        if not machines[name].outside:
            _end_overlaps(own, machines[name], hours)
    _end_earlier_steps(works)
    for own in batches.values():
        for batch in own:
            _end_together(batch)
    for name, own in batches.items():
        unfinished = [[work for work in batch if not (work.done or work.closed)] for batch in own]
        _find_running([batch for batch in unfinished if batch], machines[name], hours)
    for work in works:
        work.links = [other for other in work.links if other.done or not other.closed]
    _find_waiting([work for work in works if not (work.done or work.closed)], hours)


def _start_s(work: Work) -> float:
    assert work.start_s is not None
    return work.start_s


def _lanes(works: list[Work], machines: Mapping[str, Machine]) -> dict[str, list[Work]]:
    """The work that has begun on each machine, in order. Where no machine is known, a free one is taken."""
    lanes: dict[str, list[Work]] = defaultdict(list)
    held: set[str] = set()
    for work in sorted(works, key=lambda each: not each.machine):
        if not work.machine:
            ways = [option.machine for option in work.operation.options]
            free = (name for name in ways if name not in held)
            work.machine = work.entry.machine if work.entry else next(free, ways[0])
        if work.start_s is not None and work.machine in machines:
            lanes[work.machine].append(work)
            if not work.done:
                held.add(work.machine)
    return {name: sorted(lane, key=_start_s) for name, lane in lanes.items()}


def _batches(lane: list[Work], machine: Machine) -> list[list[Work]]:
    """Off a batch machine, each has one member."""
    batches: list[list[Work]] = []
    for work in lane:
        if not (machine.batch_capacity and batches and _joins(work, batches[-1], machine)):
            batches.append([])
        batches[-1].append(work)
        work.batch = batches[-1]
    return batches


def _joins(work: Work, batch: list[Work], machine: Machine) -> bool:
    """Members are stamped one after the other: within minutes, or in its first half if they fit together."""
    first = batch[0]
    later_s = _start_s(work) - _start_s(first)
    steps = [each.operation for each in (*batch, work)]
    size = sum(each.batch_size if each.HasField("batch_size") else 1 for each in steps)
    fits = work.operation.family == first.operation.family and size <= machine.batch_capacity
    is_on = first.end_s is None or first.end_s > _start_s(work)
    return is_on and later_s <= min(first.way_on(machine.id).duration_s / 2, math.inf if fits else ON_TIME_S)


def _end_overlaps(batches: list[list[Work]], machine: Machine, hours: Hours) -> None:
    """Work ended when the next began on its machine, unless it was seen running later."""
    starters = [work for batch in batches for work in batch if work.has_exact_start and work.is_placed]
    for batch in batches:
        alive_s = max(work.alive_s for work in batch)
        if (at := bisect_right(starters, alive_s, key=_start_s)) == len(starters):
            continue
        next_s = _start_s(starters[at])
        for work in (each for each in batch if each.is_placed):
            if (
                work.end_s is None
                and not work.pauses_on(machine)
                and hours.stop_in(machine.id, alive_s, next_s)
            ):
                continue  # It was broken off.
            if work.end_s is None or work.end_s >= next_s:
                work.end_s, work.has_known_end = next_s, True
                if not work.has_exact_end:
                    work.note = (
                        f"No end is booked. It ended when job {quoted(starters[at].job.id)} began there."
                    )


def _end_earlier_steps(works: list[Work]) -> None:
    for work in reversed(works):
        if (begun_s := work.end_s if work.start_s is None else work.start_s) is None:
            continue
        for earlier in work.before:
            if earlier.end_s is None or (earlier.end_s > begun_s and not earlier.has_exact_end):
                earlier.end_s, earlier.has_known_end = begun_s, False
                earlier.note = "No end is booked, but a later step has begun."


def _end_together(batch: list[Work]) -> None:
    ends = [(not work.has_known_end, work.end_s) for work in batch if work.end_s is not None]
    if len(batch) > 1 and ends:
        is_unknown, end_s = min(ends)
        for work in (each for each in batch if each.alive_s <= end_s):
            work.note = work.note if work.done else "No end is booked, but its batch has ended."
            work.end_s, work.has_known_end = end_s, not is_unknown


def _find_running(batches: list[list[Work]], machine: Machine, hours: Hours) -> None:
    running = [batch for batch in batches if _goes_on(batch, machine, hours)]
    running.sort(key=lambda batch: max(work.alive_s for work in batch))
    for work in () if machine.outside else (work for batch in running[:-1] for work in batch):
        work.interrupted = True
        work.note = f"Job {quoted(running[-1][0].job.id)} has taken its machine. The rest is planned there."


def _goes_on(batch: list[Work], machine: Machine, hours: Hours) -> bool:
    """Works out what is left of unfinished work. False if downtime has broken it off."""
    whole_s = max(work.way_on(machine.id).duration_s for work in batch)
    since_s, work_s = _start_s(batch[0]), whole_s
    teller = max(batch, key=lambda work: work.stated_s)
    if stated := teller.stated:
        since_s = teller.stated_s
        work_s = stated.remaining_s if stated.HasField("remaining_s") else whole_s * (1 - stated.done_share)
    is_open = hours.of(machine.id, [use for work in batch for use in work.uses])
    left_s = work_s - is_open.between(since_s, 0.0)
    due_end_s = is_open.span(since_s, work_s, pausable=True)[1]
    if left_s <= TOLERANCE_S:
        left_s = min(max(_LITTLE * whole_s, _LEAST_S), _MOST_S)
    alive_s = max(work.alive_s for work in batch)
    is_broken = not batch[0].pauses_on(machine) and bool(
        hours.stop_in(machine.id, alive_s, left_s)
        or hours.downtime_begins(machine.id, alive_s, since_s + work_s - TOLERANCE_S)
    )
    for work in batch:
        if is_broken:
            work.note = (
                f"Downtime of {quoted(machine.id)} breaks it off. It cannot pause, so it is done again."
            )
        else:
            work.left_s, work.due_end_s = left_s, due_end_s
    return not is_broken


def _find_waiting(works: list[Work], hours: Hours) -> None:
    """Work that may not wait after the step before it holds that step back too."""
    for work in works if hours.stops else ():
        ways = {option.machine for option in work.operation.options}
        names = sorted(ways) if work.left_s is None else [work.machine]
        if all(map(hours.is_lost, names)):
            work.waiting = True
            work.note = f"It waits for {listed([quoted(name) for name in names])}, down until further notice."
    spreading = any(work.waiting for work in works)
    while spreading:
        spreading = False
        for work in works:
            if not work.waiting and (cause := next((each for each in work.before if each.waiting), None)):
                work.waiting, work.note = True, cause.note
            earlier = work.previous if work.waiting and work.operation.HasField("max_wait_s") else None
            if earlier and not (earlier.waiting or earlier.done or earlier.running):
                earlier.waiting, earlier.note, spreading = True, work.note, True
