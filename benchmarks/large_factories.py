"""What a large request gains as a factory: people, links, batches, waits, frozen work and a bill."""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass, replace

from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.schedule_pb2 import During
from wattshop_solver.model.checks import sizes


@dataclass(frozen=True)
class Factory:
    """How many there are of each thing in the whole request, unless a comment says otherwise."""

    resources: int = 0
    skills: int = 0  # Of each resource. There are twice as many in all.
    absences: int = 0  # Periods of downtime of resources, and as many of overtime.
    machine_needs: int = 0  # Of each machine.
    own_needs: int = 0  # Of operations and options.
    links: int = 0
    power_steps: int = 0  # Of base load, of generation and of feed-in.
    power_limits: int = 0
    batch_capacity: int = 0  # Of every second machine.
    outside: bool = False  # Whether every third machine is.
    own_setups: bool = False
    waits: float = 0  # The share of operations after a job's first that have a longest wait.
    frozen: float = 0  # The share of the previous plan's operations that start in the frozen window.

    def cut(self, share: Callable[[], float]) -> "Factory":
        """With each long list cut to a share."""
        names = ("resources", "absences", "own_needs", "links", "power_steps", "power_limits")
        return replace(self, **{name: math.ceil(getattr(self, name) * share()) for name in names})


def draw_factory(rng: random.Random) -> Factory:
    """Each count is often absent, often at its limit, and otherwise anywhere in between."""

    def count(most: int) -> int:
        return rng.choice([0, most, most, round(most ** rng.random())])

    return Factory(
        resources=count(sizes.RESOURCES),
        skills=count(sizes.NAMES),
        absences=count(sizes.ALL_ABSENCES // 2),
        machine_needs=count(sizes.NEEDS),
        own_needs=count(500_000),
        links=count(sizes.LINKS),
        power_steps=count(sizes.SITE_STEPS),
        power_limits=count(sizes.POWER_LIMITS),
        batch_capacity=count(1000),
        outside=rng.random() < 0.3,
        own_setups=rng.random() < 0.6,
        waits=rng.choice([0, 0.1, 1]),
        frozen=rng.choice([0, 0.1, 1]),
    )


def add_factory(problem: Problem, factory: Factory, rng: random.Random) -> None:
    for number, machine in enumerate(problem.machines):
        if factory.outside and number % 3 == 2:
            machine.outside = True
        elif number % 2 == 0:
            machine.batch_capacity = factory.batch_capacity
    for job in problem.jobs:
        for position, operation in enumerate(job.operations):
            if position and rng.random() < factory.waits:
                operation.max_wait_s = operation.options[0].duration_s * rng.choice([0, 1, 10])
            for option in operation.options if factory.own_setups else ():
                option.setup_s = option.duration_s / 10
    if factory.resources:
        _add_resources(problem, factory, rng)
        _add_needs(problem, factory, rng)
    _add_links(problem, factory.links, rng)
    _add_bill(problem, factory, rng)
    if factory.frozen and (starts_s := sorted(each.start_s for each in problem.previous.operations)):
        problem.frozen_until_s = min(starts_s[int(factory.frozen * (len(starts_s) - 1))], problem.horizon_s)


def _add_resources(problem: Problem, factory: Factory, rng: random.Random) -> None:
    """Each has room for all the needs of one operation, and a machine's shifts."""
    for number in range(factory.resources):
        resource = problem.resources.add(id=f"r{number:x}", capacity=3 * sizes.NEEDS)
        resource.skills.extend(
            f"{skill:x}" for skill in rng.sample(range(2 * factory.skills), factory.skills)
        )
        resource.shifts.extend(problem.machines[number % len(problem.machines)].shifts)
        stops = min(len(range(number, factory.absences, factory.resources)), sizes.ABSENCES)
        for stop in range(stops):
            slot_s = problem.horizon_s / stops
            start_s = (stop + rng.random() / 2) * slot_s
            resource.downtime.add(start_s=start_s, end_s=start_s + slot_s / 100)
            resource.overtime.add(start_s=start_s + slot_s / 4, end_s=start_s + slot_s / 2)


def _add_needs(problem: Problem, factory: Factory, rng: random.Random) -> None:
    def add(needs, count: int) -> None:
        for _ in range(min(count, sizes.NEEDS)):
            resource, need = rng.choice(problem.resources), needs.add(during=rng.choice(During.values()))
            if resource.skills and rng.random() < 0.7:
                need.skill = rng.choice(resource.skills)
            else:
                need.resource = resource.id

    # Needs stop at their limits here, so that no other list has to be cut for their sake.
    operations = [operation for job in problem.jobs for operation in job.operations]
    of_machines = min(factory.machine_needs, sizes.USUAL_NEEDS + sizes.EXTRA_NEEDS // len(operations))
    for machine in problem.machines:
        add(machine.needs, of_machines)
    owners = len(operations) + sum(len(operation.options) for operation in operations)
    wanted = (len(range(number, factory.own_needs, owners)) for number in range(owners))
    free = max(of_machines, sizes.USUAL_NEEDS)
    spare = sizes.EXTRA_NEEDS - (free - sizes.USUAL_NEEDS) * len(operations)
    for operation in operations:
        room, count = min(sizes.OPTION_NEEDS, free + spare) - of_machines, next(wanted)
        # Where the operation and its options want more than the machine leaves, they share that at random.
        add(operation.needs, min(count, max(room - count, rng.randint(0, room))))
        for option in operation.options:
            add(option.needs, min(next(wanted), room - len(operation.needs)))
        most = of_machines + len(operation.needs) + max(len(option.needs) for option in operation.options)
        spare -= max(0, most - free)


def _add_links(problem: Problem, count: int, rng: random.Random) -> None:
    """They lead from earlier jobs to free work, so that there is no cycle."""
    jobs = list(problem.jobs)
    for _ in range(count if len(jobs) > 1 else 0):
        later = rng.randrange(1, len(jobs))
        if not (operation := rng.choice(jobs[later].operations)).HasField("fixed"):
            operation.after.add(job=jobs[rng.randrange(later)].id)


def _add_bill(problem: Problem, factory: Factory, rng: random.Random) -> None:
    for step in range(factory.power_steps):
        start_s = step * problem.horizon_s / factory.power_steps
        problem.base_load.add(start_s=start_s, power_w=rng.randint(0, 5000))
        problem.generation.add(start_s=start_s, power_w=rng.randint(0, 20_000))
        problem.feed_in.add(start_s=start_s, per_kwh=rng.uniform(0, 0.1))
    if factory.power_steps:
        problem.demand_charge.per_kw = 10
    for _ in range(factory.power_limits):
        start_s, length_s = (problem.horizon_s * share for share in (rng.random(), rng.random() ** 8))
        power_w = 15_000 + len(problem.machines) * rng.randint(3000, 9000)
        problem.power_limits.add(
            start_s=start_s, end_s=min(start_s + length_s + 1, problem.horizon_s), power_w=power_w
        )
