"""Small drawn shops with links, people, batches, outside work, a frozen window and a bill, on one grid."""

import random
from itertools import permutations

from benchmarks.small_shops import FAMILIES, START_TIME, TICK_S, clock, draw_time_s
from wattshop.v1.problem_pb2 import IdlePolicy, Job, Machine, Problem, Resource
from wattshop.v1.schedule_pb2 import DURING_SETUP, DURING_SETUP_AND_WORK, DURING_WORK

HORIZON_TICKS = 21
HORIZON_S = HORIZON_TICKS * TICK_S
STOPS_FROM, STOPS_UNTIL = 4, 12  # When stops and power limits begin. Running work has ended by then.
MACHINES, OVEN, OUTSIDE = ("M1", "M2"), "oven", "plater"
DURINGS = (DURING_WORK, DURING_SETUP, DURING_SETUP_AND_WORK)


def draw_factory(seed: int) -> Problem:
    """Three jobs of two operations. It supports every objective, but may have no schedule."""
    rng = random.Random(seed)
    problem = Problem(
        shop_power_w=rng.choice((0, 500, 2000)),
        horizon_s=HORIZON_S,
        time_zone="Europe/Berlin",
        currency_code="EUR",
    )
    problem.start_time.FromDatetime(START_TIME)
    units = rng.choice((1, 2, 2))
    problem.machines.extend(_machine(rng, name, units) for name in (*MACHINES, OVEN))
    _add_stop(rng, problem.machines.add(id=OUTSIDE, outside=True))
    _add_stop(rng, problem.resources.add(id="ann", skills=["run", "set"], capacity=units))
    _add_stop(rng, problem.resources.add(id="bob", skills=["run"]))
    problem.resources.add(id="jig")
    problem.jobs.extend(_job(rng, f"J{number}") for number in (1, 2, 3))
    _add_links(rng, problem)
    if rng.random() < 0.4:
        for source, target in rng.sample(list(permutations((*MACHINES, OVEN, OUTSIDE), 2)), 5):
            problem.transports.add(from_machine=source, to_machine=target, duration_s=TICK_S)
    if rng.random() < 0.35:
        _add_running_work(rng, problem)
    _add_previous(rng, problem)
    _add_bill(rng, problem)
    return problem


def _machine(rng: random.Random, name: str, most_units: int) -> Machine:
    idle_w = 100 * rng.randint(8, 20)
    machine = Machine(
        id=name,
        processing_power_w=idle_w + 100 * rng.randint(20, 80),
        idle_power_w=idle_w,
        standby_power_w=rng.choice((0, 0, 100, 300)),
        idle_policy=rng.choice(IdlePolicy.values()[1:]),
        batch_capacity=rng.choice((2, 3)) if name == OVEN else 0,
        initial_family=rng.choice(("", *FAMILIES)),
    )
    if rng.random() < 0.3:
        machine.restart.duration_s = TICK_S
        machine.restart.energy_j = TICK_S * idle_w * rng.choice((0.5, 1.5, 2.5))
    _add_stop(rng, machine)
    if rng.random() < 0.25:
        before, after = rng.sample(FAMILIES, 2)
        machine.setups.add(from_family=before, to_family=after, duration_s=draw_time_s(rng, 0, 2))
    if rng.random() < 0.6:
        during = rng.choice(DURINGS)
        count = rng.choice((1, most_units)) if during == DURING_WORK else 1
        machine.needs.add(skill="set" if during == DURING_SETUP else "run", count=count, during=during)
    return machine


def _add_stop(rng: random.Random, owner: Machine | Resource) -> None:
    """Perhaps downtime, or a gap between two shifts, some of which may be worked as overtime."""
    stop_s = draw_time_s(rng, STOPS_FROM, STOPS_UNTIL)
    back_s = stop_s + draw_time_s(rng, 2, 4)
    calendar = rng.choice(("none", "none", "downtime", "shifts", "overtime"))
    if calendar == "downtime":
        owner.downtime.add(start_s=stop_s, end_s=back_s)
    elif calendar != "none":
        owner.shifts.add(days=["mon"], start="06:00", end=clock(stop_s))
        owner.shifts.add(start=clock(back_s), end="14:00")
    if calendar == "overtime":
        owner.overtime.add(start_s=stop_s, end_s=stop_s + TICK_S)


def _job(rng: random.Random, name: str) -> Job:
    job = Job(id=name, release_s=rng.choice((0, 0, draw_time_s(rng, 1, 3))), weight=rng.choice((1, 1, 2, 3)))
    job.due_s = job.release_s + draw_time_s(rng, 4, 11)
    for position in range(2):
        operation = job.operations.add(family=rng.choice(FAMILIES), pausable=rng.random() < 0.35)
        machines = rng.sample(MACHINES, rng.randint(1, 2))
        if position and rng.random() < 0.6:
            machines = [OVEN, *machines[1:]]
            operation.family, operation.batch_size = rng.choice(("red", *FAMILIES)), rng.choice((1, 1, 2))
        for machine in machines:
            option = operation.options.add(machine=machine, duration_s=draw_time_s(rng, 1, 3))
            option.setup_s = rng.choice((0, TICK_S, draw_time_s(rng, 1, 2)))
            if rng.random() < 0.2:
                option.power_w = 100 * rng.randint(25, 90)
            if rng.random() < 0.1:
                option.needs.add(resource="bob", during=rng.choice(DURINGS))
        if rng.random() < 0.2:
            operation.options.add(machine=OUTSIDE, duration_s=draw_time_s(rng, 4, 6))
        elif rng.random() < 0.3:
            operation.needs.add(resource="jig", during=rng.choice((DURING_WORK, DURING_SETUP_AND_WORK)))
    first, second = job.operations
    if rng.random() < 0.2:
        first.delay_after_s = TICK_S
    if rng.random() < 0.35:
        second.max_wait_s = draw_time_s(rng, 0, 2)
    elif rng.random() < 0.25:
        second.release_s = draw_time_s(rng, 4, 9)
    return job


def _add_links(rng: random.Random, problem: Problem) -> None:
    """The last job may be an assembly, whose parts need not have a due date."""
    *parts, assembly = problem.jobs
    for part in parts:
        if rng.random() < 0.4:
            rng.choice(assembly.operations).after.add(job=part.id, operation_id=rng.choice(("", "0")))
            assembly.due_s += 2 * TICK_S
            if rng.random() < 0.5:
                part.ClearField("due_s")


def _add_running_work(rng: random.Random, problem: Problem) -> None:
    """No longest wait follows it, so that none lapses."""
    job, problem.now_s = problem.jobs[0], draw_time_s(rng, 1, 2)
    running = job.operations[0]
    running.fixed.machine, running.fixed.remaining_s = running.options[0].machine, draw_time_s(rng, 1, 2)
    running.fixed.resources.add(resource=rng.choice(("ann", "bob")))
    job.operations[1].ClearField("max_wait_s")


def _add_previous(rng: random.Random, problem: Problem) -> None:
    """A plan that heeds only the order of the work, so that not all of it can be kept. It may be frozen."""
    ends_s, free_s = {}, {machine.id: 0.0 for machine in problem.machines}
    for job in problem.jobs:
        ready_s = job.release_s
        for position, operation in enumerate(job.operations):
            option = rng.choice(operation.options)
            linked_s = (ends_s[link.job, int(link.operation_id or 1)] for link in operation.after)
            start_s = max(ready_s, free_s[option.machine], *linked_s) + draw_time_s(rng, 0, 1)
            end_s = start_s + option.duration_s
            if operation.HasField("fixed"):
                option, start_s, end_s = operation.options[0], 0, problem.now_s + operation.fixed.remaining_s
            ready_s = free_s[option.machine] = ends_s[job.id, position] = end_s
            problem.previous.operations.add(
                job=job.id, operation=position, machine=option.machine, start_s=start_s, end_s=end_s
            )
    if rng.random() < 0.35:
        problem.frozen_until_s = draw_time_s(rng, 3, 7)


def _add_bill(rng: random.Random, problem: Problem) -> None:
    has_base_load, has_generation = rng.random() < 0.5, rng.random() < 0.5
    for start_s in range(0, HORIZON_S, 1800):
        problem.prices.add(start_s=start_s, per_kwh=rng.randint(-3, 40) / 100)
        problem.carbon.add(start_s=start_s, g_per_kwh=10 * rng.randint(5, 60))
    for start_s in range(0, HORIZON_S, 1200):
        if has_base_load:
            problem.base_load.add(start_s=start_s, power_w=500 * rng.randint(0, 4))
        if has_generation:
            problem.generation.add(start_s=start_s, power_w=1000 * rng.choice((0, 0, 3, 6, 12)))
    if has_generation and rng.random() < 0.7:
        problem.feed_in.add(start_s=0, per_kwh=0.08)
    if rng.random() < 0.4:
        problem.demand_charge.per_kw = rng.choice((0.1, 0.5, 2))
        problem.demand_charge.peak_so_far_w = rng.choice((0, 6000, 10_000))
    if rng.random() < 0.4:
        # Above what the site draws without work, so that the limit holds as it is stated.
        resting_w = problem.shop_power_w + 2000 * has_base_load
        resting_w += sum(machine.idle_power_w for machine in problem.machines)
        start_s = draw_time_s(rng, STOPS_FROM + 2, STOPS_UNTIL)
        end_s = start_s + draw_time_s(rng, 2, 7)
        problem.power_limits.add(start_s=start_s, end_s=end_s, power_w=resting_w + 1000 * rng.randint(0, 4))
