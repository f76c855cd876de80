"""A simulated week of orders for a shop of twelve machines, with as many of the model's features as asked."""

import random
from copy import deepcopy
from datetime import datetime
from itertools import permutations

from wattshop.v1.problem_pb2 import IdlePolicy, Problem

MINUTE_S, HOUR_S, DAY_S = 60, 3600, 86_400
MACHINES, JOBS = 12, 80
FAMILIES = ("steel", "aluminium", "brass")
WORKDAYS = ("mon", "tue", "wed", "thu", "fri")


def base_shop(seed: int) -> Problem:
    """The base model only: about 400 operations, each with two to four machines, and due dates."""
    rng = random.Random(seed)
    problem = Problem(shop_power_w=2000)
    for number in range(1, MACHINES + 1):
        working_w = 100 * rng.randint(30, 120)
        idle_w = round(working_w * rng.uniform(0.2, 0.4))
        problem.machines.add(id=f"M{number}", processing_power_w=working_w, idle_power_w=idle_w)
    for number in range(1, JOBS + 1):
        job = problem.jobs.add(id=f"J{number}", due_s=rng.randint(1, 4) * DAY_S + 22 * HOUR_S)
        for _ in range(rng.randint(3, 7)):
            operation, minutes = job.operations.add(), rng.randint(30, 150)
            for machine in rng.sample(list(problem.machines), rng.randint(2, 4)):
                duration_s = MINUTE_S * round(minutes * rng.uniform(0.85, 1.15))
                operation.options.add(machine=machine.id, duration_s=duration_s)
    return problem


def in_two_shifts(base: Problem, monday: datetime) -> Problem:
    """Work is from 06:00 to 22:00 on weekdays. Jobs are released three days before they are due."""
    problem = deepcopy(base)
    problem.start_time.FromDatetime(monday)
    problem.time_zone, problem.horizon_s = str(monday.tzinfo), 12 * DAY_S
    for machine in problem.machines:
        machine.shifts.add(days=WORKDAYS, start="06:00", end="22:00")
        machine.standby_power_w = round(machine.idle_power_w / 20)
    for job in problem.jobs:
        job.release_s = max(0, job.due_s - 3 * DAY_S)
    return problem


def with_switch_off(shop: Problem) -> Problem:
    """A restart takes ten minutes at the processing power."""
    problem = deepcopy(shop)
    for machine in problem.machines:
        machine.restart.duration_s = 10 * MINUTE_S
        machine.restart.energy_j = machine.restart.duration_s * machine.processing_power_w
    return problem


def with_the_rest(shop: Problem, seed: int) -> Problem:
    """Idle policies, setups, transport, weights, pauses, delays, speeds and carbon intensities."""
    problem, rng = deepcopy(shop), random.Random(seed)
    for machine in problem.machines:
        machine.idle_policy = rng.choice(IdlePolicy.values()[1:])
        for before, after in permutations(FAMILIES, 2):
            machine.setups.add(from_family=before, to_family=after, duration_s=MINUTE_S * rng.randint(5, 20))
    for source, target in permutations([machine.id for machine in problem.machines], 2):
        problem.transports.add(
            from_machine=source, to_machine=target, duration_s=MINUTE_S * rng.randint(2, 10)
        )
    for job in problem.jobs:
        job.weight, family = rng.choice((1, 1, 2, 5)), rng.choice(FAMILIES)
        for operation in job.operations:
            operation.family, operation.pausable = family, rng.random() < 0.5
            operation.delay_after_s = rng.choice((0, 0, 0, HOUR_S))
            if rng.random() < 0.2:
                usual = operation.options[0]
                operation.options.add(machine=usual.machine, duration_s=1.5 * usual.duration_s, power_w=4000)
    for start_s in range(0, int(problem.horizon_s), HOUR_S):
        problem.carbon.add(start_s=start_s, g_per_kwh=rng.randint(150, 450))
    return problem
