"""Drawn shops of real size, one for each kind that the search has a method for."""

import random
from copy import deepcopy
from itertools import permutations

from tests.solver.shops import MONDAY
from wattshop.v1.problem_pb2 import Problem

HOUR_S, DAY_S = 3600, 86_400


def job_shop(jobs, machines, seed=0):
    """Each job visits each machine once, for 1 to 99 minutes."""
    rng, problem = random.Random(seed), Problem(machines=[{"id": f"M{k}"} for k in range(machines)])
    for number in range(jobs):
        route = rng.sample(range(machines), machines)
        steps = [{"options": [{"machine": f"M{k}", "duration_s": 60 * rng.randint(1, 99)}]} for k in route]
        problem.jobs.add(id=f"J{number}", operations=steps)
    return problem


def parallel_machines(jobs, machines, seed=0):
    """Each job is one operation of 1 to 8 hours, on any machine. The machines draw nothing when idle."""
    rng, problem = random.Random(seed), Problem()
    for number in range(machines):
        problem.machines.add(id=f"M{number}", processing_power_w=1000 * rng.randint(1, 6), idle_power_w=0)
    for number in range(jobs):
        duration_s = HOUR_S * rng.randint(1, 8)
        options = [{"machine": machine.id, "duration_s": duration_s} for machine in problem.machines]
        problem.jobs.add(id=f"J{number}", operations=[{"options": options}])
    return problem


def power_hungry(jobs, machines, seed=0):
    """Each job is one operation on a given machine, with a power of its own."""
    rng, problem = random.Random(seed), Problem(horizon_s=2 * DAY_S)
    for number in range(machines):
        problem.machines.add(id=f"M{number}", processing_power_w=0, idle_power_w=0)
    for number in range(jobs):
        option = (
            problem.jobs.add(id=f"J{number}").operations.add().options.add(machine=f"M{number % machines}")
        )
        option.duration_s, option.power_w = 60 * rng.randint(5, 45), 1000 * rng.randint(20, 60)
    return problem


def on_shifts(shop, pausable=False):
    """From 06:00 to 14:00 each day."""
    problem = deepcopy(shop)
    problem.start_time.FromJsonString(MONDAY)
    problem.horizon_s = 60 * DAY_S
    for machine in problem.machines:
        machine.shifts.add(start="06:00", end="14:00")
    for job in problem.jobs:
        for operation in job.operations:
            operation.pausable = pausable
    return problem


def with_setups(shop, seed=0):
    problem, rng = deepcopy(shop), random.Random(seed)
    for machine in problem.machines:
        for before, after in permutations("abcd", 2):
            machine.setups.add(from_family=before, to_family=after, duration_s=60 * rng.randint(5, 40))
    for job in problem.jobs:
        for operation in job.operations:
            operation.family = rng.choice("abcd")
    return problem


def under_prices(shop, hours=120, seed=0):
    problem, rng = deepcopy(shop), random.Random(seed)
    problem.horizon_s = hours * HOUR_S
    for hour in range(hours):
        problem.prices.add(start_s=hour * HOUR_S, per_kwh=rng.randint(1, 8) / 20)
    return problem
