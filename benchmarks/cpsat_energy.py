"""Time-indexed CP-SAT models for the sets under prices and under power limits. Each job is one operation."""

import math
from collections import Counter, defaultdict

import numpy as np
from ortools.sat.python import cp_model

from wattshop.v1.problem_pb2 import Problem

Sum = cp_model.LinearExpr


def least_cost(problem: Problem, seconds: float, seed: int, workers: int) -> float:
    """On a grid of hours. Jobs of one length are alike, so a variable says only that one of them starts."""
    model, before = cp_model.CpModel(), np.r_[0, np.cumsum([step.per_kwh for step in problem.prices])]
    lengths = Counter(round(job.operations[0].options[0].duration_s / 3600) for job in problem.jobs)
    starts, costs, users = [], [], defaultdict(list)
    for length, count in lengths.items():
        first = len(starts)
        for machine in problem.machines:
            for hour in range(len(before) - length):
                starts.append(model.new_bool_var(""))
                costs.append(machine.processing_power_w / 1000 * (before[hour + length] - before[hour]))
                for busy in range(hour, hour + length):
                    users[machine.id, busy].append(starts[-1])
        model.add(Sum.sum(starts[first:]) == count)
    for rivals in users.values():
        model.add_at_most_one(rivals)
    return _least(model, Sum.weighted_sum(starts, costs), seconds, seed, workers)


def least_minutes(problem: Problem, peak_w: float, seconds: float, seed: int, workers: int) -> float:
    """The makespan on a grid of minutes, with each quarter-hour's mean power under the limit."""
    model, horizon = cp_model.CpModel(), round(problem.horizon_s / 60)
    makespan, lanes, loads = model.new_int_var(0, horizon, ""), defaultdict(list), defaultdict(list)
    for option in (job.operations[0].options[0] for job in problem.jobs):
        length = round(option.duration_s / 60)
        taken = [model.new_bool_var("") for _ in range(horizon - length + 1)]
        start = model.new_int_var(0, horizon - length, "")
        model.add_map_domain(start, taken)
        model.add_exactly_one(taken)
        model.add(makespan >= start + length)
        lanes[option.machine].append(model.new_fixed_size_interval_var(start, length, ""))
        for minute, literal in enumerate(taken):
            for quarter, minutes in Counter(each // 15 for each in range(minute, minute + length)).items():
                loads[quarter].append((literal, round(minutes * option.power_w)))
    for lane in lanes.values():
        model.add_no_overlap(lane)
    for terms in loads.values():
        model.add(Sum.weighted_sum(*zip(*terms, strict=True)) <= round(15 * peak_w))
    return _least(model, makespan, seconds, seed, workers)


def _least(model: cp_model.CpModel, objective: Sum, seconds: float, seed: int, workers: int) -> float:
    """Infinite if no schedule is found in the time."""
    model.minimize(objective)
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, workers
    solver.parameters.random_seed = seed
    return (
        solver.objective_value if solver.solve(model) in (cp_model.OPTIMAL, cp_model.FEASIBLE) else math.inf
    )
