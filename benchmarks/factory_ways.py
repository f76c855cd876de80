"""Every way in which the work of a small factory can be done, on its grid. Times are ticks."""

from collections.abc import Iterator, Sequence
from itertools import combinations, product
from typing import NamedTuple

from benchmarks.exact_model import ticks
from benchmarks.small_shops import TICK_S
from wattshop.v1.problem_pb2 import JobOperation, Machine, Need, Option, Problem
from wattshop.v1.schedule_pb2 import DURING_SETUP, DURING_SETUP_AND_WORK, DURING_WORK
from wattshop_solver.model.calendars import Calendars

Place = tuple[str, int]  # A job's id and the position of one of its operations.


class Member(NamedTuple):
    """An operation with one of its options."""

    place: Place
    operation: JobOperation
    number: int
    option: Option


class Use(NamedTuple):
    member: int  # The one of the lot that states it.
    resource: str
    units: int
    during: int


class Way(NamedTuple):
    """One operation, or the members of a batch, on a machine and with the resources of the work."""

    machine: Machine
    lot: tuple[Member, ...]
    team: tuple[Use, ...]

    @property
    def family(self) -> str:
        return self.lot[0].operation.family

    @property
    def is_fixed(self) -> bool:
        return self.lot[0].operation.HasField("fixed")

    @property
    def power_w(self) -> float:
        usual_w = self.machine.processing_power_w
        return max(x.option.power_w if x.option.HasField("power_w") else usual_w for x in self.lot)

    def setup_length(self, before: str) -> int:
        """After work of a family. Fixed work of these shops began at 0, so it had no setup."""
        if self.is_fixed:
            return 0
        for pair in self.machine.setups:
            if (pair.from_family, pair.to_family) == (before, self.family):
                return ticks(pair.duration_s)
        return 0 if before and before == self.family else max(ticks(x.option.setup_s) for x in self.lot)


class Factory:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.now, self.horizon = ticks(problem.now_s), ticks(problem.horizon_s)
        self.operations = {(job.id, k): each for job in problem.jobs for k, each in enumerate(job.operations)}
        self.down = {}  # By the id of a machine or a resource.
        for name, calendar in Calendars(problem, [*problem.machines, *problem.resources]).items():
            periods = calendar.periods.tolist()
            self.down[name] = {
                t for t in range(self.horizon) if any(start <= t * TICK_S < end for start, end in periods)
            }
        self.earliest = {}  # Links lead only to later jobs.
        for job in problem.jobs:
            for k, operation in enumerate(job.operations):
                ready = (self._earliest_end(before) for before in self.predecessors((job.id, k)))
                self.earliest[job.id, k] = max(
                    self.now, ticks(job.release_s), ticks(operation.release_s), *ready
                )

    def _earliest_end(self, place: Place) -> int:
        operation = self.operations[place]
        if operation.HasField("fixed"):
            return self.now + ticks(operation.fixed.remaining_s)
        return self.earliest[place] + min(ticks(option.duration_s) for option in operation.options)

    def predecessors(self, place: Place) -> list[Place]:
        """Operations of these shops have no ids but their positions."""
        last = {job.id: len(job.operations) - 1 for job in self.problem.jobs}
        linked = [(x.job, int(x.operation_id or last[x.job])) for x in self.operations[place].after]
        return [(place[0], place[1] - 1), *linked] if place[1] else linked

    def ways(self, machine: Machine) -> Iterator[Way]:
        free = []
        for place, operation in self.operations.items():
            for number, option in enumerate(operation.options):
                member = Member(place, operation, number, option)
                if option.machine == machine.id and not operation.HasField("fixed"):
                    free.append(member)
                elif option.machine == machine.id == operation.fixed.machine:
                    team = (Use(0, x.resource, x.count or 1, DURING_WORK) for x in operation.fixed.resources)
                    yield Way(machine, (member,), tuple(team))
        for lot in _lots(machine, free):
            for team in self._teams(machine, lot, for_setup_alone=False):
                yield Way(machine, lot, team)

    def setters(self, way: Way) -> Iterator[tuple[Use, ...]]:
        """Each choice of all that its setup holds."""
        staying = tuple(use for use in way.team if use.during == DURING_SETUP_AND_WORK)
        return (staying + team for team in self._teams(way.machine, way.lot, for_setup_alone=True))

    def _teams(self, machine: Machine, lot: Sequence[Member], for_setup_alone: bool) -> Iterator[tuple]:
        needs = [(0, need) for need in machine.needs]
        needs += [(k, need) for k, x in enumerate(lot) for need in (*x.operation.needs, *x.option.needs)]
        return product(
            *(
                [Use(k, name, need.count or 1, need.during) for name in self._able(need)]
                for k, need in needs
                if (need.during == DURING_SETUP) == for_setup_alone
            )
        )

    def _able(self, need: Need) -> list[str]:
        return [
            each.id
            for each in self.problem.resources
            if (each.id == need.resource or need.skill in each.skills)
            and (each.capacity or 1) >= (need.count or 1)
        ]

    def closed(self, machine: Machine, uses: Sequence[Use]) -> set[int]:
        return self.down[machine.id].union(*(self.down[use.resource] for use in uses))

    def timings(self, way: Way) -> Iterator[list[int]]:
        """For each possible start, the ticks in which the work goes on."""
        closed, operation = self.closed(way.machine, way.team), way.lot[0].operation
        is_open = [t for t in range(self.now, self.horizon) if t not in closed]
        if way.is_fixed:
            yield [*range(self.now), *is_open[: ticks(operation.fixed.remaining_s)]]
            return
        length = max(ticks(x.option.duration_s) for x in way.lot)
        pauses = way.machine.outside or (operation.pausable and not way.machine.batch_capacity)
        for first in range(len(is_open) - length + 1):
            working = is_open[first : first + length]
            is_ready = all(working[0] >= self.earliest[x.place] for x in way.lot)
            if is_ready and (pauses or working[-1] - working[0] < length):
                yield working

    def frozen(self) -> dict[Place, tuple[str, int]]:
        """The previous machine and start of each operation that the frozen window holds."""
        held, settled = {}, {place for place, each in self.operations.items() if each.HasField("fixed")}
        for old in sorted(self.problem.previous.operations, key=lambda old: old.start_s):
            place, span = (old.job, old.operation), range(ticks(old.start_s), ticks(old.end_s))
            is_exempt = self.down[old.machine].intersection(span) or set(self.predecessors(place)) - settled
            if old.start_s < self.problem.frozen_until_s and place not in settled and not is_exempt:
                held[place] = old.machine, span.start
                settled.add(place)
        return held


def _lots(machine: Machine, members: list[Member]) -> Iterator[tuple[Member, ...]]:
    if not machine.batch_capacity:
        yield from ((member,) for member in members)
        return
    for count in range(1, len(members) + 1):
        for lot in combinations(members, count):
            size = sum(x.operation.batch_size if x.operation.HasField("batch_size") else 1 for x in lot)
            if size <= machine.batch_capacity and len({x.operation.family for x in lot}) == 1:
                yield lot
