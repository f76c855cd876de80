"""A quick plan, which only gives a scale."""

import heapq
import math
from typing import NamedTuple

import numpy as np

from wattshop.v1.problem_pb2 import Machine, Problem
from wattshop_solver.bounds.capacity import blocked
from wattshop_solver.model.tables import Tables


class Sketch(NamedTuple):
    job_ends_s: list[float]
    workloads_s: list[float]
    above_rest_j: float


def resting_w(machine: Machine) -> float:
    return max(machine.idle_power_w, machine.standby_power_w)


def sketched(problem: Problem, tables: Tables) -> Sketch:
    """Jobs in the order in which they get ready, each operation where its end plus its duration is least.

    It takes setups as plain time, and ignores the horizon and later fixed work.
    """
    now_s, calendars, count = problem.now_s, blocked(tables), len(problem.machines)
    setups_s = [
        dict(zip((each["first"] << 32 | each["second"]).tolist(), each["duration_s"].tolist(), strict=True))
        for each in tables.setups
    ]
    # The last row is for a job that comes from no machine.
    transport_s = [row.data for row in tables.transport_s] + [np.zeros(count).data]
    machines, durations_s = tables.options["machine"].tolist(), tables.options["duration_s"].tolist()
    operations, first_option = tables.operations.tolist(), tables.first_option.tolist()
    working_w, fixed_w = tables.working_w(problem).data, tables.fixed_w(problem).data
    rest_w, first_operation = list(map(resting_w, problem.machines)), tables.first_operation.tolist()
    family = [tables.family_of[machine.initial_family] << 32 for machine in problem.machines]
    free_s, workloads_s, job_ends_s, above_rest_j = (
        [now_s] * count,
        [0.0] * count,
        [0.0] * len(problem.jobs),
        0.0,
    )
    waiting = sorted(
        (release_s, j, first_operation[j], -1)
        for j, release_s in enumerate(tables.jobs["release_s"].tolist())
    )
    while waiting:
        ready_s, j, row, source = heapq.heappop(waiting)
        _, wanted, delay_s, pausable, is_fixed, machine, start_s, end_s = operations[row]
        if is_fixed:
            work_s, power_w = end_s - start_s, fixed_w[row]
            counted_s = min(work_s, max(0.0, end_s - now_s))
        else:
            best_s, travel_s = math.inf, transport_s[source]
            for option in range(first_option[row], first_option[row + 1]):
                there, takes_s = machines[option], durations_s[option]
                if (start_s := free_s[there]) + 2 * takes_s >= best_s:
                    continue
                start_s += setups_s[there].get(family[there] | wanted, 0.0)
                if (arrival_s := ready_s + travel_s[there]) > start_s:
                    start_s = arrival_s
                if start_s + 2 * takes_s < best_s:
                    done_s = calendars[there].earliest_end_s(start_s, takes_s, pausable)
                    if done_s + takes_s < best_s:
                        best_s, end_s, chosen = done_s + takes_s, done_s, option
            machine, work_s, power_w = machines[chosen], durations_s[chosen], working_w[chosen]
            free_s[machine], family[machine], counted_s = end_s, wanted << 32, work_s
        workloads_s[machine] += work_s
        above_rest_j += counted_s * max(0.0, power_w - rest_w[machine])
        job_ends_s[j] = end_s + delay_s
        if row + 1 < first_operation[j + 1]:
            heapq.heappush(waiting, (job_ends_s[j], j, row + 1, machine))
    return Sketch(job_ends_s, workloads_s, above_rest_j)
