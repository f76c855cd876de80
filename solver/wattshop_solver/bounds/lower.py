"""Lower bounds. Each is the least value, or less, of a shop with some rules dropped, setups among them."""

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Set
from itertools import pairwise

import numpy as np

from wattshop.v1.problem_pb2 import IDLE_POLICY_ALWAYS_ON, Machine, Problem
from wattshop.v1.schedule_pb2 import Objectives
from wattshop_solver.bounds.capacity import Capacity, blocked
from wattshop_solver.model import powers
from wattshop_solver.model.calendars import TOLERANCE_S, Calendar, FloatArray
from wattshop_solver.model.fixed_work import FixedWork, fixed_work
from wattshop_solver.model.running_work import with_ends
from wattshop_solver.model.site import base_load_footprint
from wattshop_solver.model.tables import Records, Tables

_MOST_SHARED_POOLS = 64
_MOST_CREWS = 8  # The resources that may have most to do.
_MOST_POOLED = 600_000  # Operations and periods, over the shared pools. Fewer pools only weaken a bound.


def lower_bounds(problem: Problem, tables: Tables | None = None) -> Objectives:
    """What no schedule can beat in the objectives of time, in late jobs and, with powers, in energy."""
    tables = tables or Tables(with_ends(problem))
    fixed = fixed_work(problem, tables)
    work, calendars = _Work(tables, fixed), blocked(tables)
    makespan_s, tardiness_s = (
        max(float(work.job_end_s.max()), _crew_makespan_s(tables, work)),
        work.own_tardiness_s,
    )
    max_workload_s = max(float(work.fixed_s.max()), float(work.load_s.max(initial=0.0)))
    for machines, inside in work.pools(calendars):
        capacity = Capacity([calendars[machine] for machine in machines])
        makespan_s = max(makespan_s, _pool_makespan_s(work, inside, len(machines), capacity))
        tardiness_s = max(tardiness_s, _pool_tardiness_s(work, inside, capacity))
        load_s = float(work.least_s[inside].sum() + work.fixed_s[machines].sum())
        max_workload_s = max(max_workload_s, load_s / len(machines))

    bounds = Objectives(
        makespan_s=_rounded_up(makespan_s, [work.durations_s, *_other_times_s(tables, calendars)]),
        total_tardiness_s=tardiness_s,
        total_workload_s=work.load_s.sum() + work.fixed_s.sum(),
        max_workload_s=_rounded_up(max_workload_s, [work.durations_s, work.fixed_s]),
        late_job_count=int(np.sum(work.job_end_s > work.due_s + 2 * TOLERANCE_S)),
        total_setup_s=0,
    )
    if not powers.missing(problem):
        bounds.energy_j = _energy_j(problem, tables, fixed, calendars, bounds.makespan_s)
    return bounds


class _Work:
    """The operations that are not fixed, in the problem's order, and what the jobs' chains say of them."""

    def __init__(self, tables: Tables, fixed: FixedWork) -> None:
        operations, free = tables.operations, ~tables.operations["fixed"]
        options = tables.options[free[tables.operation_of]]
        self.durations_s = options["duration_s"]
        least_s = _least(tables, tables.options["duration_s"])
        self.job_of, self.head_s, self.least_s = (
            tables.job_of[free],
            tables.earliest.ready_s[free],
            least_s[free],
        )
        self.tail_s = _tails_s(self.job_of, self.least_s, operations["delay_s"][free])
        self.load_s = _least(tables, tables.options["duration_s"] * _shares(tables))[free]
        self.fixed_s: Records = np.bincount(fixed.table["machine"], fixed.work_s(), len(tables.used))
        self.job_end_s = tables.earliest_job_end_s
        self.due_s, self.weight = tables.jobs["due_s"], tables.jobs["weight"]
        self.own_tardiness_s = float((self.weight * np.maximum(self.job_end_s - self.due_s, 0.0)).sum())

        machines, edges = options["machine"].tolist(), [0, *np.cumsum(operations["options"][free]).tolist()]
        self._groups: dict[frozenset[int], int] = {}  # Each set of machines that an operation chooses among.
        groups = (frozenset(machines[first:end]) for first, end in pairwise(edges))
        self._is_shared = (tables.machines["outside"] | (tables.machines["batch_capacity"] > 0)).tolist()
        self._group_of = np.array([self._groups.setdefault(each, len(self._groups)) for each in groups], int)

    def pools(self, calendars: list[Calendar]) -> Iterator[tuple[list[int], Records]]:
        """Sets of machines, each with the operations that can run nowhere else.

        They are each single machine, all, and the most loaded of the sets that operations choose among. A
        machine that runs several operations at once is in none.
        """
        groups, shared, whole = self._groups, [], set[int]()
        for machines, group in groups.items():
            if any(self._is_shared[machine] for machine in machines):
                continue
            whole |= machines
            if len(machines) == 1:
                yield list(machines), np.flatnonzero(self._group_of == group)
            else:
                shared.append(machines)
        if len(whole) > 1:
            yield sorted(whole), self._inside(whole)
        load_s, pooled = np.bincount(self._group_of, self.least_s).tolist(), 0
        shared.sort(key=lambda machines: -load_s[groups[machines]] / len(machines))
        for pool in shared[:_MOST_SHARED_POOLS]:
            if pool != whole:
                inside = self._inside(pool)
                pooled += len(inside) + sum(len(each.periods) for each in {calendars[m] for m in pool})
                if pooled > _MOST_POOLED:
                    return
                yield sorted(pool), inside

    def _inside(self, pool: Set[int]) -> Records:
        return np.flatnonzero(np.array([pool >= machines for machines in self._groups])[self._group_of])


def _shares(tables: Tables) -> FloatArray:
    """For each option, the least share of its time that counts: none outside, and its part of a batch."""
    machines, sizes = (
        tables.machines[tables.options["machine"]],
        tables.operations["batch_size"][tables.operation_of],
    )
    in_batch = machines["batch_capacity"] > 0
    parts = np.minimum(1, sizes / np.where(in_batch, machines["batch_capacity"], 1))
    return np.asarray(np.where(in_batch, parts, ~machines["outside"]))


def _crew_makespan_s(tables: Tables, work: _Work) -> float:
    """A resource has to do all the work that names it, or a skill of its own, with the units that it has."""
    if not tables.has_needs or not len(work.head_s):
        return 0.0
    units: dict[int, Counter[int]] = defaultdict(Counter)  # By resource, and then by way.
    for way, (of_machine, own) in enumerate(tables.needs):
        for need in of_machine + own:
            if need.in_work and len(need.candidates) == 1:
                units[need.candidates[0]][way] += need.units
    work_s, ways, most_s = tables.options["duration_s"] * _shares(tables), tables.ways.of_option, 0.0
    by_way_s, capacities = np.bincount(ways, work_s).tolist(), tables.resources.capacities
    upper_s = {
        each: sum(by_way_s[way] * count for way, count in held.items()) / capacities[each]
        for each, held in units.items()
    }
    for resource in heapq.nlargest(_MOST_CREWS, upper_s, upper_s.__getitem__):
        held = np.bincount(list(units[resource]), list(units[resource].values()), len(by_way_s))
        least_s = _least(tables, work_s * held[ways])[~tables.operations["fixed"]]
        most_s = max(most_s, least_s.sum() / capacities[resource])
    return float(work.head_s.min() + most_s)


def _least(tables: Tables, numbers: FloatArray) -> FloatArray:
    """From a number for each option, the least of each operation."""
    least = np.full(len(tables.operations), np.inf)
    np.minimum.at(least, tables.operation_of, np.ascontiguousarray(numbers))
    return least


def _tails_s(job_of: Records, least_s: FloatArray, delay_s: FloatArray) -> FloatArray:
    """For each free operation, the least time from its end to its job's.

    A delay between two fixed operations need not be kept, so none after fixed work is counted.
    """
    tails_s, rest_s, later_job = [], 0.0, -1
    for job, work_s, after_s in zip(
        *(each[::-1].tolist() for each in (job_of, least_s, delay_s)), strict=True
    ):
        rest_s, later_job = rest_s if job == later_job else 0.0, job
        tails_s.append(rest_s + after_s)
        rest_s += after_s + work_s
    return np.array(tails_s[::-1])


def _pool_makespan_s(work: _Work, inside: Records, machine_count: int, capacity: Capacity) -> float:
    """Any of a pool's operations need their least head, then all their work, then their least tail."""
    head_s, least_s, tail_s = work.head_s[inside], work.least_s[inside], work.tail_s[inside]
    best_s = 0.0
    for order in (np.argsort(-head_s), np.argsort(-tail_s)):
        done_s = capacity.done_s(np.minimum.accumulate(head_s[order]), np.cumsum(least_s[order]))
        best_s = max(best_s, float((done_s + np.minimum.accumulate(tail_s[order])).max()))
    # Each machine that is used has a first operation with a head, and a last one with a tail, of its own.
    used = np.arange(1, min(machine_count, len(inside)) + 1)
    ends_s = np.cumsum(np.sort(head_s)[: len(used)] + np.sort(tail_s)[: len(used)])
    return max(best_s, float(((least_s.sum() + ends_s) / used).min()))


def _pool_tardiness_s(work: _Work, inside: Records, capacity: Capacity) -> float:
    """The k-th job to leave a pool has the k least loads behind it, and at best the k-th due date."""
    job_of = work.job_of[inside]
    counted = inside[np.isfinite(work.due_s[job_of]) & (work.weight[job_of] > 0)]
    if not len(counted):
        return 0.0
    jobs, first, count = np.unique(work.job_of[counted], return_index=True, return_counts=True)
    load_s = np.sort(np.add.reduceat(work.least_s[counted], first))
    leave_s = capacity.done_s(work.head_s[counted].min(keepdims=True), np.cumsum(load_s))
    # A job that is late by its own chain is counted for that, and here only for any further lateness.
    tail_s = work.tail_s[counted[first + count - 1]]
    leave_by_s = np.sort(np.maximum(work.due_s[jobs], work.job_end_s[jobs]) - tail_s)
    further_s = np.maximum(leave_s - leave_by_s, 0.0).sum()
    return float(work.own_tardiness_s + work.weight[jobs].min() * further_s)


def _other_times_s(tables: Tables, calendars: list[Calendar]) -> list[FloatArray]:
    """Besides durations, all that the starts and ends of a schedule without needless waits are sums of."""
    return [
        np.array([tables.problem.now_s]),
        tables.transports["duration_s"],
        tables.release_s,
        *(tables.operations[name] for name in ("delay_s", "start_s", "end_s")),
        *(each.periods.ravel() for each in set(calendars)),
    ]


def _rounded_up(bound_s: float, terms: Iterable[FloatArray]) -> float:
    """A sum of whole numbers is a multiple of their greatest common divisor."""
    step_s = 0
    for terms_s in terms:
        whole_s = terms_s.astype(np.int64)
        if (whole_s != terms_s).any():
            return bound_s
        step_s = step_s if step_s == 1 else int(np.gcd.reduce(whole_s, initial=step_s))
    return math.ceil((bound_s - 1e-3 - 1e-12 * bound_s) / step_s) * step_s if step_s else bound_s


def _energy_j(
    problem: Problem, tables: Tables, fixed: FixedWork, calendars: list[Calendar], makespan_s: float
) -> float:
    """Each machine draws some floor until the makespan, and each operation adds what it draws above that.

    Floors of 0 are as true as the machines' own. They give more where standby is above processing power.
    """
    floors_w = [
        _floor_w(machine, len(calendar.periods) > 0)
        for machine, calendar in zip(problem.machines, calendars, strict=True)
    ]
    options, working_w, shares = tables.options, tables.working_w(problem), _shares(tables)
    is_free, fixed_s = ~tables.operations["fixed"], fixed.work_s(problem.now_s)

    def above_j(floor_w: FloatArray) -> float:
        joules = options["duration_s"] * (working_w - floor_w[options["machine"]])
        free_j = _least(tables, np.minimum(joules, joules * shares))[is_free].sum()
        return float(free_j + fixed_s @ (fixed.power_w - floor_w[fixed.table["machine"]]))

    span_s = max(0.0, makespan_s - problem.now_s)
    floored_j = above_j(np.array(floors_w)) + sum(floors_w) * span_s
    rest_j = problem.shop_power_w * span_s + base_load_footprint(tables)[0]
    return rest_j + max(above_j(np.zeros(len(floors_w))), floored_j)


def _floor_w(machine: Machine, may_be_down: bool) -> float:
    """The least that a machine can draw while it is not working."""
    if machine.outside:
        return 0.0
    draws_w = [machine.idle_power_w] if machine.HasField("idle_power_w") else []
    if machine.idle_policy != IDLE_POLICY_ALWAYS_ON or may_be_down or machine.HasField("restart"):
        draws_w.append(machine.standby_power_w)
    if machine.restart.duration_s > 0:
        draws_w.append(machine.restart.energy_j / machine.restart.duration_s)
    return min(draws_w)
