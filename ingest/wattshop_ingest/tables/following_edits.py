"""What follows from a planner's edits: ends, batches, setups, and what each person or tool is held for."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Protocol

from wattshop.v1.problem_pb2 import JobOperation, Machine, Need, Option, Problem, Resource
from wattshop.v1.schedule_pb2 import DURING_SETUP, DURING_WORK, ResourceUse, ScheduledOperation

_TOLERANCE_S = 1e-6
_UNABLE = 1_000_000


class Hours(Protocol):
    """When a machine and some resources are all there."""

    def paused_end_s(self, start_s: float, work_s: float) -> float: ...

    def latest_window(self, from_s: float, to_s: float, length_s: float) -> tuple[float, float] | None: ...


# Takes the ids of a machine and of resources. Without hours, work counts as never interrupted.
HoursOf = Callable[[str, Sequence[str]], Hours | None]


@dataclass
class Entry:
    """One row of a plan, and what the planner has changed in it."""

    operation: JobOperation
    placed: ScheduledOperation
    is_moved: bool = False
    has_other_option: bool = False
    has_own_end: bool = False
    has_own_setup: bool = False

    @property
    def is_free(self) -> bool:
        return self.placed.HasField("option") and not self.operation.HasField("fixed")

    @property
    def way(self) -> Option:
        return self.operation.options[self.placed.option] if self.placed.HasField("option") else Option()


def follow_edits(problem: Problem, entries: list[Entry], hours_of: HoursOf) -> None:
    """No start changes, and whatever the planner has typed stays, for the evaluator to judge."""
    machines = {machine.id: machine for machine in problem.machines}
    resources = {resource.id: resource for resource in problem.resources}
    is_edited = any(entry.is_moved for entry in entries)
    entries = sorted(entries, key=lambda each: (each.placed.machine, each.placed.start_s, each.placed.end_s))
    for name, lane in groupby(entries, key=lambda each: each.placed.machine):
        machine = machines[name]
        setups_s = {(each.from_family, each.to_family): each.duration_s for each in machine.setups}
        family, free_s = machine.initial_family, problem.now_s
        for lot in _lots(machine, lane):
            following = lot[0].operation.family
            own_s = 0 if family and family == following else max(each.way.setup_s for each in lot)
            setup_s = setups_s.get((family, following), own_s)
            if lot[0].is_free and resources:
                _staff(machine, lot, resources, has_setup=setup_s > 0)
            if lot[0].is_free and (lot[0].is_moved or (is_edited and machine.batch_capacity)):
                _end(machine, lot, hours_of)
            if lot[0].is_free and resources and (is_edited or any(each.has_own_setup for each in lot)):
                _set_up(lot, free_s, setup_s, hours_of)
            family, free_s = following, max(free_s, lot[0].placed.end_s)


def _lots(machine: Machine, lane: Iterable[Entry]) -> list[list[Entry]]:
    """Work that starts together on a batch machine is one batch. A clock time hides parts of a second."""
    lots: list[list[Entry]] = []
    for entry in lane:
        first = lots[-1][0] if lots and machine.batch_capacity else None
        if first and first.is_free == entry.is_free and entry.placed.start_s - first.placed.start_s < 1:
            lots[-1].append(entry)
            if entry.is_moved and entry.is_free:
                entry.placed.start_s = first.placed.start_s
        else:
            lots.append([entry])
    return lots


def _held(lot: list[Entry], apart_from: int) -> list[str]:
    uses = (use for each in lot for use in each.placed.resources)
    return [use.resource for use in uses if use.during != apart_from]


def _end(machine: Machine, lot: list[Entry], hours_of: HoursOf) -> None:
    start_s, work_s = lot[0].placed.start_s, max(each.way.duration_s for each in lot)
    pauses = machine.outside or (lot[0].operation.pausable and not machine.batch_capacity)
    hours = hours_of(machine.id, _held(lot, DURING_SETUP)) if pauses and work_s else None
    end_s = hours.paused_end_s(start_s, work_s) if hours else start_s + work_s
    for each in lot:
        if not each.has_own_end or abs(each.placed.end_s - end_s) < 1:
            each.placed.end_s = end_s


def _set_up(lot: list[Entry], free_s: float, setup_s: float, hours_of: HoursOf) -> None:
    """A setup stays where it is while it fits there. Otherwise it lies as late as it can."""
    stated = [each for each in lot if each.placed.HasField("setup")]
    entry = max(stated or lot, key=lambda each: each.has_own_setup)
    setup, start_s = entry.placed.setup, entry.placed.start_s
    is_same = (
        stated and not entry.has_other_option and abs(setup.end_s - setup.start_s - setup_s) < _TOLERANCE_S
    )
    if is_same and free_s - _TOLERANCE_S <= setup.start_s and setup.end_s <= start_s + _TOLERANCE_S:
        from_s = setup.start_s
    elif entry.has_own_setup:  # A clock time is rounded up to the second.
        from_s = start_s - setup_s if abs(setup.start_s + setup_s - start_s) < 1 else setup.start_s
    else:
        hours = hours_of(entry.placed.machine, _held(lot, DURING_WORK)) if setup_s else None
        window = hours.latest_window(free_s, start_s, setup_s) if hours else None
        from_s = window[0] if window else start_s - setup_s
    for each in lot:
        if setup_s and (each is entry or each in stated):
            each.placed.setup.start_s, each.placed.setup.end_s = from_s, from_s + setup_s
        else:
            each.placed.ClearField("setup")


def _staff(machine: Machine, lot: list[Entry], resources: dict[str, Resource], *, has_setup: bool) -> None:
    """Each name takes the count and span of the need that it meets. A need with one candidate gets it."""
    from scipy.optimize import linear_sum_assignment  # It is slow to load.

    own = (need for each in lot for part in (each.operation, each.way) for need in part.needs)
    needs = [need for need in (*machine.needs, *own) if has_setup or need.during != DURING_SETUP]
    uses = [(each, use) for each in lot for use in each.placed.resources]
    costs = [[_misfit(need, use, resources[use.resource]) for _, use in uses] for need in needs]
    pairs = zip(*linear_sum_assignment(costs), strict=True) if needs and uses else ()
    met = {int(use): int(need) for need, use in pairs if costs[need][use] < _UNABLE}
    kept: list[tuple[Entry, ResourceUse]] = []
    for at, (each, use) in enumerate(uses):
        if at in met:
            kept.append((each, _use_for(needs[met[at]], use.resource)))
        elif not each.has_other_option and not (each.is_moved and machine.batch_capacity):
            kept += [(each, use)] * (has_setup or use.during != DURING_SETUP)
    for need in (need for at, need in enumerate(needs) if at not in met.values()):
        if len(able := [name for name, resource in resources.items() if _can_meet(resource, need)]) == 1:
            kept.append((lot[0], _use_for(need, able[0])))
    for each in lot:
        del each.placed.resources[:]
        each.placed.resources.extend(use for owner, use in kept if owner is each)


def _can_meet(resource: Resource, need: Need) -> bool:
    return need.resource == resource.id or need.skill in resource.skills


def _use_for(need: Need, resource: str) -> ResourceUse:
    return ResourceUse(resource=resource, count=need.count or 1, during=need.during or DURING_WORK)


def _misfit(need: Need, use: ResourceUse, resource: Resource) -> int:
    return int(use != _use_for(need, use.resource)) if _can_meet(resource, need) else _UNABLE
