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


def assemblies(products, seed=0):
    """Each product is welded from three parts of three steps, each step on one of two among six machines."""
    rng, problem = random.Random(seed), Problem(machines=[{"id": f"M{k}"} for k in range(6)])

    def step():
        return {
            "options": [
                {"machine": f"M{k}", "duration_s": 60 * rng.randint(10, 99)} for k in rng.sample(range(6), 2)
            ]
        }

    for product in range(products):
        parts = [
            problem.jobs.add(id=f"P{product}.{k}", operations=[step(), step(), step()]) for k in range(3)
        ]
        problem.jobs.add(
            id=f"P{product}", operations=[step() | {"after": [{"job": x.id} for x in parts]}, step()]
        )
    return problem


def with_a_crew(shop, people):
    problem = deepcopy(shop)
    problem.resources.add(id="crew", capacity=people)
    for machine in problem.machines:
        machine.needs.add(resource="crew")
    return problem


def with_workers(shop, people, seed=0):
    """Each option becomes three, each by another person and at another pace."""
    problem, rng = deepcopy(shop), random.Random(seed)
    for number in range(people):
        problem.resources.add(id=f"W{number}")
    for operation in (each for job in problem.jobs for each in job.operations):
        ways = [(option.machine, option.duration_s) for option in operation.options]
        operation.ClearField("options")
        for machine, duration_s in ways:
            for person in rng.sample(range(people), 3):
                needs, paced_s = [{"resource": f"W{person}"}], round(duration_s * rng.uniform(0.8, 1.2))
                operation.options.add(machine=machine, duration_s=paced_s, needs=needs)
    return problem


def factory(orders, seed=0):
    """Parts are sawn and milled, and then hardened, plated outside, or welded to the part before them."""
    rng, day = random.Random(seed), [{"start": "06:00", "end": "18:00"}]
    problem = Problem(horizon_s=60 * DAY_S)
    problem.start_time.FromJsonString(MONDAY)
    for name, skills in ("Ada", "saw mill"), ("Ben", "mill quench"), ("Cem", "weld saw quench"):
        hours = [{"start": "08:00", "end": "20:00"}] if name == "Ben" else day
        problem.resources.add(id=name, skills=skills.split(), shifts=hours)
    problem.resources.add(id="jig")
    for name, kw in ("saw", 3), ("mill 1", 12), ("mill 2", 16), ("weld", 6), ("furnace", 40), ("quench", 4):
        machine = problem.machines.add(id=name, processing_power_w=1000 * kw, idle_power_w=250 * kw)
        machine.batch_capacity = 10 * (name in ("furnace", "quench"))
        if name in ("furnace", "mill 2"):  # They run through the night.
            machine.restart.duration_s, machine.restart.energy_j = 1800, 1.5e6 * kw
        else:
            machine.shifts.add(start="06:00", end="20:00")
        if name != "furnace":
            during = "DURING_SETUP" if name == "mill 2" else "DURING_SETUP_AND_WORK"
            machine.needs.add(skill=name.split()[0], during=during)
    problem.machines.add(id="plater", outside=True, shifts=day)
    for number in range(orders):
        job, part = (
            problem.jobs.add(id=f"J{number}", due_s=DAY_S * rng.randint(3, 3 + orders // 4)),
            rng.randrange(6),
        )

        def add(machines, minutes, setup_s=0, job=job, **fields):
            ways = [{"machine": name, "duration_s": 60 * minutes, "setup_s": setup_s} for name in machines]
            return job.operations.add(options=ways, pausable=True, **fields)

        add(["saw"], rng.randint(20, 60), 600, family=f"saw {part}")
        add(["mill 1", "mill 2"], rng.randint(60, 300), 2400, family=f"mill {part}")
        if part < 3:
            size, steel = rng.randint(2, 5), f"steel {part % 2}"
            add(["furnace"], 240, family=steel, batch_size=size)
            add(["quench"], 30, family=steel, batch_size=size, max_wait_s=600)
        elif part == 3 or not number:
            add(["plater"], 720)
        else:
            add(
                ["weld"],
                rng.randint(60, 200),
                1200,
                needs=[{"resource": "jig"}],
                after=[{"job": f"J{number - 1}"}],
            )
    return problem
