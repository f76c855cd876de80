"""The box in which the quality of a front is measured."""

import heapq
import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from wattshop.v1.problem_pb2 import Machine, Problem
from wattshop.v1.schedule_pb2 import Objectives
from wattshop_solver import matching
from wattshop_solver.bounds.capacity import blocked
from wattshop_solver.bounds.lower import lower_bounds
from wattshop_solver.calendars import Calendar
from wattshop_solver.objectives import JOULES_PER_KWH, QUARTER_HOUR_S, job_weight, stated
from wattshop_solver.powers import working_power_w

# How many times a quick plan's figures a schedule may reach and still lie inside. The ends of a front
# that spare work or energy queue for the best machines, so time needs more room than work does.
_TIME_ROOM = 2.0
_WORK_ROOM = 1.25

_GAIN_BY_WAITING = ("cost", "carbon", "peak_power")


class _Sketch(NamedTuple):
    job_ends_s: list[float]
    workloads_s: list[float]
    above_rest_j: float


def box(
    problem: Problem, objectives: Sequence[str], lower: Objectives | None = None
) -> tuple[list[float], list[float]]:
    """A low and a higher value for each objective, from the problem alone, so that solves can be compared.

    The low corner is made of lower bounds. The high one is set by a quick plan, with room to spare.
    A caller that already has the problem's `lower_bounds` can pass them.
    """
    low = {"energy": 0.0, "changes": 0.0} | stated(lower or lower_bounds(problem))
    sketch, now_s = _sketch(problem), problem.now_s
    span_s = _TIME_ROOM * (max(*sketch.job_ends_s, low["makespan"], now_s) - now_s)
    waits = any(name in _GAIN_BY_WAITING for name in objectives)
    last_delay_s = max(job.operations[-1].delay_after_s for job in problem.jobs)
    latest_span_s = max(span_s, problem.horizon_s + last_delay_s - now_s)
    if waits:
        span_s = latest_span_s
    resting_w = sum(map(_resting_w, problem.machines))
    high = {
        "makespan": now_s + span_s,
        "tardiness": _tardiness_s(problem, sketch, span_s, low["tardiness"]),
        "workload": _WORK_ROOM * sum(sketch.workloads_s),
        "max_workload": _TIME_ROOM * max(*sketch.workloads_s, low["max_workload"]),
        "energy": _WORK_ROOM * sketch.above_rest_j + (problem.shop_power_w + resting_w) * span_s,
        "changes": len(matching.matched(problem, problem.previous)) + 1,
    }
    for name, steps in (
        ("cost", [(step.start_s, step.per_kwh) for step in problem.prices]),
        ("carbon", [(step.start_s, step.g_per_kwh) for step in problem.carbon]),
    ):
        if name not in objectives:
            continue
        spans = _steps_between(steps, now_s, now_s + latest_span_s)
        lowest, highest = min(rate for _, rate in spans), max(rate for _, rate in spans)
        high[name] = highest * (high if highest > 0 else low)["energy"] / JOULES_PER_KWH
        low[name] = max(lowest, 0.0) * low["energy"] / JOULES_PER_KWH
        if lowest < 0:
            paid_s = sum(length_s * rate for length_s, rate in spans if rate < 0)
            low[name] = _full_power_w(problem) * paid_s / JOULES_PER_KWH
    if "peak_power" in objectives:
        low["peak_power"] = low["energy"] / (latest_span_s + 2 * QUARTER_HOUR_S)
        high["peak_power"] = min(_full_power_w(problem), high["energy"] / QUARTER_HOUR_S)
    lows = [float(low[name]) for name in objectives]
    return lows, [
        max(high[name], least + (0.1 * abs(least) or 1.0))
        for name, least in zip(objectives, lows, strict=True)
    ]


def _sketch(problem: Problem) -> _Sketch:
    """Jobs in the order in which they get ready, each operation where its end plus its duration is least.

    It takes setups as plain time and ignores the horizon and later fixed work: it only gives a scale.
    """
    machines = {machine.id: machine for machine in problem.machines}
    calendar = dict(zip(machines, map(Calendar, blocked(problem)), strict=True))
    setups_s = {
        m.id: {(s.from_family, s.to_family): s.duration_s for s in m.setups} for m in problem.machines
    }
    transport_s = {(t.from_machine, t.to_machine): t.duration_s for t in problem.transports}
    family = {machine.id: machine.initial_family for machine in problem.machines}
    free_s, workloads_s = dict.fromkeys(machines, problem.now_s), dict.fromkeys(machines, 0.0)
    job_ends_s, above_rest_j = [0.0] * len(problem.jobs), 0.0
    waiting = sorted((job.release_s, j, 0, "") for j, job in enumerate(problem.jobs))
    while waiting:
        ready_s, j, k, source = heapq.heappop(waiting)
        operation = problem.jobs[j].operations[k]
        if operation.HasField("fixed"):
            machine, end_s, option = (
                operation.fixed.machine,
                operation.fixed.end_s,
                matching.fixed_option(operation),
            )
            work_s = end_s - operation.fixed.start_s
            counted_s = min(work_s, max(0.0, end_s - problem.now_s))
        else:
            best_s, wanted, pausable = math.inf, operation.family, operation.pausable
            for position, way in enumerate(operation.options):
                there, takes_s = way.machine, way.duration_s
                start_s = max(
                    ready_s + transport_s.get((source, there), 0.0),
                    free_s[there] + setups_s[there].get((family[there], wanted), 0.0),
                )
                if start_s + 2 * takes_s < best_s:
                    done_s = calendar[there].earliest_end_s(start_s, takes_s, pausable)
                    if done_s + takes_s < best_s:
                        best_s, machine, end_s, option, work_s = (
                            done_s + takes_s,
                            there,
                            done_s,
                            position,
                            takes_s,
                        )
            free_s[machine], family[machine], counted_s = end_s, wanted, work_s
        workloads_s[machine] += work_s
        power_w = working_power_w(operation, option, machines[machine])
        above_rest_j += counted_s * max(0.0, power_w - _resting_w(machines[machine]))
        job_ends_s[j] = end_s + operation.delay_after_s
        if k + 1 < len(problem.jobs[j].operations):
            heapq.heappush(waiting, (job_ends_s[j], j, k + 1, machine))
    return _Sketch(job_ends_s, list(workloads_s.values()), above_rest_j)


def _tardiness_s(problem: Problem, sketch: _Sketch, span_s: float, least_s: float) -> float:
    """The sketch's tardiness once stretched over the span, and at least one job late by all of that."""
    now_s = problem.now_s
    stretch = span_s / (max(sketch.job_ends_s) - now_s) if max(sketch.job_ends_s) > now_s else 1.0
    due = [
        (job, end_s)
        for job, end_s in zip(problem.jobs, sketch.job_ends_s, strict=True)
        if job.HasField("due_s")
    ]
    stretched_s = sum(
        job_weight(job) * max(0.0, max(end_s, now_s + stretch * (end_s - now_s)) - job.due_s)
        for job, end_s in due
    )
    return max(stretched_s, least_s + span_s * max((job_weight(job) for job, _ in due), default=0.0))


def _resting_w(machine: Machine) -> float:
    return max(machine.idle_power_w, machine.standby_power_w)


def _steps_between(steps: list[tuple[float, float]], from_s: float, to_s: float) -> list[tuple[float, float]]:
    """The length and the rate of each step's part of a span."""
    return [
        (min(end_s, to_s) - max(start_s, from_s), rate)
        for (start_s, rate), (end_s, _) in pairwise([*steps, (math.inf, 0.0)])
        if start_s <= to_s and end_s > from_s
    ]


def _full_power_w(problem: Problem) -> float:
    """A little over what the shop draws with every machine at its highest, restarts included."""
    highest_w = {m.id: max(m.processing_power_w, m.idle_power_w, m.standby_power_w) for m in problem.machines}
    for job in problem.jobs:
        for operation in job.operations:
            for option in operation.options:
                highest_w[option.machine] = max(highest_w[option.machine], option.power_w)
    restarts_j = sum(machine.restart.energy_j for machine in problem.machines)
    return 1.1 * (problem.shop_power_w + sum(highest_w.values()) + restarts_j / QUARTER_HOUR_S)
