"""Lower bounds. Each is the least value, or less, of a shop with some rules dropped, setups among them."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from wattshop.v1.problem_pb2 import IDLE_POLICY_ALWAYS_ON, Machine, Problem
from wattshop.v1.schedule_pb2 import Objectives
from wattshop_solver import matching, objectives, powers
from wattshop_solver.bounds.capacity import Capacity, blocked
from wattshop_solver.calendars import Span
from wattshop_solver.chains import Chains
from wattshop_solver.evaluator.plan import spent_s

_MOST_SHARED_POOLS = 64


def lower_bounds(problem: Problem) -> Objectives:
    """What no schedule can beat in makespan, tardiness, workload, max_workload and, with powers, energy."""
    work = _Work(problem)
    periods = blocked(problem)
    period_arrays = [np.array(each, dtype=np.float64) for each in periods]
    makespan_s = float(work.job_end_s.max())
    tardiness_s = float(work.job_tardiness_s.sum())
    max_workload_s = max(float(work.fixed_s.max()), float(work.least_s.max(initial=0.0)))
    for machines, inside in work.pools():
        capacity = Capacity([period_arrays[machine] for machine in machines])
        makespan_s = max(makespan_s, _pool_makespan_s(work, inside, len(machines), capacity))
        tardiness_s = max(tardiness_s, _pool_tardiness_s(work, inside, capacity))
        load_s = float(work.least_s[inside].sum() + work.fixed_s[machines].sum())
        max_workload_s = max(max_workload_s, load_s / len(machines))

    bounds = Objectives(
        makespan_s=_rounded_up(makespan_s, [*work.durations_s, *_other_times_s(problem, periods)]),
        total_tardiness_s=tardiness_s,
        total_workload_s=work.least_s.sum() + work.fixed_s.sum(),
        max_workload_s=_rounded_up(max_workload_s, [*work.durations_s, *work.fixed_s]),
    )
    if not powers.missing(problem):
        bounds.energy_j = _energy_j(problem, work.chains, periods, bounds.makespan_s)
    return bounds


class _Work:
    """The operations that are not fixed, in the problem's order, and what the jobs' chains say of them."""

    def __init__(self, problem: Problem) -> None:
        self.chains = Chains(problem)
        self.durations_s: set[float] = set()
        self.fixed_s = np.zeros(len(problem.machines))  # The fixed work on each machine.
        self._by_machines: dict[frozenset[int], list[int]] = defaultdict(list)
        position = {machine.id: index for index, machine in enumerate(problem.machines)}
        rows: list[tuple[int, float, float]] = []
        tails_s: list[float] = []
        job_ends_s = []
        for j, job in enumerate(problem.jobs):
            steps: list[tuple[float | None, float]] = []
            for operation, earliest in zip(job.operations, self.chains.earliest(job), strict=True):
                least_s = None
                if operation.HasField("fixed"):
                    fixed, calendar = operation.fixed, self.chains.calendars[operation.fixed.machine]
                    self.fixed_s[position[fixed.machine]] += spent_s(
                        operation, calendar, fixed.start_s, fixed.end_s
                    )
                else:
                    options = list(operation.options)
                    durations_s = [option.duration_s for option in options]
                    least_s = min(durations_s)
                    self.durations_s.update(durations_s)
                    self._by_machines[frozenset(position[option.machine] for option in options)].append(
                        len(rows)
                    )
                    rows.append((j, earliest.ready_s, least_s))
                steps.append((least_s, operation.delay_after_s))
            job_ends_s.append(earliest.end_s + steps[-1][1])
            tails_s += _tails_s(steps)

        job_of, self.head_s, self.least_s = np.array(rows, dtype=np.float64).reshape(-1, 3).T
        self.job_of = job_of.astype(np.intp)
        self.tail_s = np.array(tails_s)
        self.job_end_s = np.array(job_ends_s)
        self.due_s = np.array([job.due_s if job.HasField("due_s") else math.inf for job in problem.jobs])
        self.weight = np.array([objectives.job_weight(job) for job in problem.jobs])
        self.job_tardiness_s = self.weight * np.maximum(self.job_end_s - self.due_s, 0.0)

    def pools(self) -> Iterator[tuple[list[int], list[int]]]:
        """Sets of machines, each with the operations that can run nowhere else.

        They are each single machine, the most loaded of the sets that operations choose among, and all.
        """
        groups = self._by_machines
        for machines, inside in groups.items():
            if len(machines) == 1:
                yield list(machines), inside
        least_s = self.least_s.tolist()
        shared = [machines for machines in groups if len(machines) > 1]
        shared.sort(key=lambda machines: -sum(least_s[each] for each in groups[machines]) / len(machines))
        for pool in {*shared[:_MOST_SHARED_POOLS], frozenset().union(*groups)}:
            if len(pool) > 1:
                yield (
                    sorted(pool),
                    sorted(each for machines in groups if machines <= pool for each in groups[machines]),
                )


def _tails_s(steps: list[tuple[float | None, float]]) -> list[float]:
    """For each free operation of a job, the least time from its end to the job's. Fixed work is None."""
    tails_s, rest_s = [], 0.0
    for least_s, delay_s in reversed(steps):
        # A delay between two fixed operations need not be kept, so none after fixed work is counted.
        if least_s is not None:
            tails_s.append(rest_s + delay_s)
            rest_s += delay_s + least_s
    return tails_s[::-1]


def _pool_makespan_s(work: _Work, inside: list[int], machine_count: int, capacity: Capacity) -> float:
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


def _pool_tardiness_s(work: _Work, inside: list[int], capacity: Capacity) -> float:
    """The k-th job to leave a pool has the k least loads behind it, and at best the k-th due date."""
    job_of = work.job_of[inside]
    counted = np.array(inside)[np.isfinite(work.due_s[job_of]) & (work.weight[job_of] > 0)]
    if not len(counted):
        return 0.0
    jobs, first, count = np.unique(work.job_of[counted], return_index=True, return_counts=True)
    load_s = np.sort(np.add.reduceat(work.least_s[counted], first))
    leave_s = capacity.done_s(work.head_s[counted].min(keepdims=True), np.cumsum(load_s))
    # A job that is late by its own chain is counted for that, and here only for any further lateness.
    tail_s = work.tail_s[counted[first + count - 1]]
    leave_by_s = np.sort(np.maximum(work.due_s[jobs], work.job_end_s[jobs]) - tail_s)
    further_s = np.maximum(leave_s - leave_by_s, 0.0).sum()
    return float(work.job_tardiness_s.sum() + work.weight[jobs].min() * further_s)


def _other_times_s(problem: Problem, periods: list[list[Span]]) -> set[float]:
    """Besides durations, all that the starts and ends of a schedule without needless waits are sums of."""
    times_s = {problem.now_s, *(transport.duration_s for transport in problem.transports)}
    times_s.update(edge_s for each in periods for period in each for edge_s in period)
    for job in problem.jobs:
        times_s.add(job.release_s)
        for operation in job.operations:
            times_s.add(operation.delay_after_s)
            if operation.HasField("fixed"):
                times_s.update((operation.fixed.start_s, operation.fixed.end_s))
    return times_s


def _rounded_up(bound_s: float, terms_s: list[float]) -> float:
    """A sum of whole numbers is a multiple of their greatest common divisor."""
    if not all(float(term_s).is_integer() for term_s in terms_s):
        return bound_s
    step_s = math.gcd(*map(int, terms_s))
    return math.ceil((bound_s - 1e-3 - 1e-12 * bound_s) / step_s) * step_s if step_s else bound_s


def _energy_j(problem: Problem, chains: Chains, periods: list[list[Span]], makespan_s: float) -> float:
    """Each machine draws some floor until the makespan, and each operation adds what it draws above that.

    Floors of 0 are as true as the machines' own. They give more where standby is above processing power.
    """
    machines = {machine.id: machine for machine in problem.machines}
    floor_w = {
        machine.id: _floor_w(machine, bool(each))
        for machine, each in zip(problem.machines, periods, strict=True)
    }
    processing_w = {machine.id: machine.processing_power_w for machine in problem.machines}
    floored_j = plain_j = 0.0
    for job in problem.jobs:
        for operation in job.operations:
            if operation.HasField("fixed"):
                fixed = operation.fixed
                start_s, end_s = max(fixed.start_s, problem.now_s), max(fixed.end_s, problem.now_s)
                work_s = spent_s(operation, chains.calendars[fixed.machine], start_s, end_s)
                power_w = powers.working_power_w(
                    operation, matching.fixed_option(operation), machines[fixed.machine]
                )
                ways = [(work_s, power_w, floor_w[fixed.machine])]
            else:
                ways = [
                    (
                        o.duration_s,
                        o.power_w if o.HasField("power_w") else processing_w[o.machine],
                        floor_w[o.machine],
                    )
                    for o in operation.options
                ]
            plain_j += min([work_s * power_w for work_s, power_w, _ in ways])
            floored_j += min([work_s * (power_w - under_w) for work_s, power_w, under_w in ways])
    span_s = max(0.0, makespan_s - problem.now_s)
    return problem.shop_power_w * span_s + max(plain_j, floored_j + sum(floor_w.values()) * span_s)


def _floor_w(machine: Machine, may_be_down: bool) -> float:
    """The least that a machine can draw while it is not working."""
    draws_w = [machine.idle_power_w] if machine.HasField("idle_power_w") else []
    if machine.idle_policy != IDLE_POLICY_ALWAYS_ON or may_be_down or machine.HasField("restart"):
        draws_w.append(machine.standby_power_w)
    if machine.restart.duration_s > 0:
        draws_w.append(machine.restart.energy_j / machine.restart.duration_s)
    return min(draws_w)
