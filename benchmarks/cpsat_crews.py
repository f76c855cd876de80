"""OR-Tools CP-SAT for the least makespan with links and named resources. Durations must be whole seconds."""

import math
from collections import defaultdict
from itertools import pairwise

from ortools.sat.python import cp_model

from wattshop.v1.problem_pb2 import Problem


def least_makespan(problem: Problem, seconds: float, seed: int, workers: int) -> float:
    """Infinite if it finds no schedule in that time."""
    model, machines = cp_model.CpModel(), {machine.id: machine for machine in problem.machines}
    operations = {
        (job.id, each.id or str(k)): each for job in problem.jobs for k, each in enumerate(job.operations)
    }
    horizon = sum(round(max(way.duration_s for way in each.options)) for each in operations.values())
    starts, ends = ({key: model.new_int_var(0, horizon, "") for key in operations} for _ in range(2))
    lanes, holds = defaultdict(list), defaultdict(list)
    for key, operation in operations.items():
        taken = [model.new_bool_var("") for _ in operation.options]
        model.add_exactly_one(taken)
        for way, is_taken in zip(operation.options, taken, strict=True):
            interval = model.new_optional_interval_var(
                starts[key], round(way.duration_s), ends[key], is_taken, ""
            )
            lanes[way.machine].append(interval)
            for need in (*machines[way.machine].needs, *way.needs):
                holds[need.resource].append(interval)
        for link in operation.after:
            model.add(starts[key] >= ends[link.job, link.operation_id])
    for earlier, later in pairwise(operations):
        if earlier[0] == later[0]:
            model.add(starts[later] >= ends[earlier])
    for lane in lanes.values():
        model.add_no_overlap(lane)
    for resource in problem.resources:
        model.add_cumulative(holds[resource.id], [1] * len(holds[resource.id]), resource.capacity or 1)
    makespan = model.new_int_var(0, horizon, "")
    model.add_max_equality(makespan, ends.values())
    model.minimize(makespan)
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.random_seed = seconds, seed
    solver.parameters.num_workers = workers
    found = solver.solve(model) in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    return solver.objective_value if found else math.inf
