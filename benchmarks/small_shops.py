"""Small drawn shops that mix the features of the whole model, with every time on one grid."""

import random
from datetime import UTC, datetime
from itertools import permutations

from wattshop.v1.problem_pb2 import IdlePolicy, Job, Machine, Problem

TICK_S = 300
HORIZON_TICKS = 39
START_TIME = datetime(2024, 3, 4, 5, tzinfo=UTC)  # A Monday, 06:00 in Berlin.
FAMILIES = ("red", "blue")
# Stops begin after the running work has ended, and pinned work lies after the stops.
STOPS_FROM, STOPS_UNTIL = 8, 27


def draw_shop(seed: int) -> Problem:
    """Three jobs on three machines. It supports all nine objectives, but may have no schedule."""
    rng = random.Random(seed)
    problem = Problem(
        shop_power_w=rng.choice((0, 500, 2000)),
        horizon_s=HORIZON_TICKS * TICK_S,
        time_zone="Europe/Berlin",
        currency_code="EUR",
    )
    problem.start_time.FromDatetime(START_TIME)
    problem.machines.extend(_machine(rng, f"M{number}") for number in (1, 2, 3))
    ids = [machine.id for machine in problem.machines]
    problem.jobs.extend(_job(rng, f"J{number}", ids) for number in (1, 2, 3))
    if rng.random() < 0.5:
        for source, target in rng.sample(list(permutations(ids, 2)), 4):
            problem.transports.add(from_machine=source, to_machine=target, duration_s=draw_time_s(rng, 1, 2))
    for start_s in range(0, HORIZON_TICKS * TICK_S, 1800):
        problem.prices.add(start_s=start_s, per_kwh=rng.randint(-3, 40) / 100)
        problem.carbon.add(start_s=start_s, g_per_kwh=10 * rng.randint(5, 60))
    _add_fixed_work(rng, problem)
    _add_previous(rng, problem)
    return problem


def draw_time_s(rng: random.Random, least: int, most: int) -> int:
    return TICK_S * rng.randint(least, most)


def clock(time_s: int) -> str:
    return f"{6 + time_s // 3600:02}:{time_s // 60 % 60:02}"


def _machine(rng: random.Random, name: str) -> Machine:
    idle_w = 100 * rng.randint(8, 30)
    machine = Machine(
        id=name,
        processing_power_w=idle_w + 100 * rng.randint(20, 80),
        idle_power_w=idle_w,
        standby_power_w=rng.choice((0, 0, 100, 300)),
        idle_policy=rng.choice(IdlePolicy.values()[1:]),
    )
    if rng.random() < 0.5:
        machine.restart.duration_s = draw_time_s(rng, 1, 2)
        machine.restart.energy_j = machine.restart.duration_s * idle_w * rng.choice((0.5, 1.5, 2.5))
    stop_s = draw_time_s(rng, STOPS_FROM, STOPS_UNTIL - 5)
    back_s = stop_s + draw_time_s(rng, 2, 5)
    calendar = rng.choice(("none", "downtime", "shifts"))
    if calendar == "downtime":
        machine.downtime.add(start_s=stop_s, end_s=back_s)
    elif calendar == "shifts":
        machine.shifts.add(days=["mon"], start="06:00", end=clock(stop_s))
        machine.shifts.add(start=clock(back_s), end="14:00")
    if rng.random() < 0.4:
        machine.initial_family = rng.choice(FAMILIES)
        for before, after in permutations(FAMILIES):
            machine.setups.add(from_family=before, to_family=after, duration_s=draw_time_s(rng, 1, 3))
    return machine


def _job(rng: random.Random, name: str, machines: list[str]) -> Job:
    job = Job(id=name, release_s=rng.choice((0, draw_time_s(rng, 1, 6))), weight=rng.choice((1, 1, 2, 3)))
    job.due_s = job.release_s + draw_time_s(rng, 6, 16)
    for _ in range(rng.randint(2, 3)):
        operation = job.operations.add(
            family=rng.choice(FAMILIES),
            pausable=rng.random() < 0.35,
            delay_after_s=draw_time_s(rng, 1, 2) if rng.random() < 0.25 else 0,
        )
        for machine in rng.sample(machines, rng.randint(1, 2)):
            operation.options.add(machine=machine, duration_s=draw_time_s(rng, 2, 5))
        if rng.random() < 0.25:
            usual = operation.options[0]
            slow_s = usual.duration_s + draw_time_s(rng, 1, 2)
            operation.options.add(machine=usual.machine, duration_s=slow_s, power_w=100 * rng.randint(31, 45))
    return job


def _add_fixed_work(rng: random.Random, problem: Problem) -> None:
    """Perhaps an operation that has begun by now, and perhaps one pinned to a later time."""

    def fix(operation, start_s: float) -> None:
        option = operation.options[0]
        operation.fixed.machine = option.machine
        operation.fixed.start_s = start_s
        operation.fixed.end_s = start_s + option.duration_s

    if rng.random() < 0.5:
        problem.now_s = draw_time_s(rng, 2, 5)
        fix(problem.jobs[0].operations[0], draw_time_s(rng, 0, 2))
    last = problem.jobs[-1].operations[-1]
    has_setups = {machine.id for machine in problem.machines if machine.setups}
    if rng.random() < 0.25 and last.options[0].machine not in has_setups:
        fix(last, STOPS_UNTIL * TICK_S)


def _add_previous(rng: random.Random, problem: Problem) -> None:
    """A plan made without regard to stops, setups and travel, so that not all of it can be kept."""
    turns = [job for job in problem.jobs for _ in job.operations]
    rng.shuffle(turns)
    done = {job.id: 0 for job in problem.jobs}
    job_free_s = {job.id: job.release_s for job in problem.jobs}
    machine_free_s = {machine.id: 0.0 for machine in problem.machines}
    for job in turns:
        option = rng.choice(job.operations[done[job.id]].options)
        start_s = max(job_free_s[job.id], machine_free_s[option.machine]) + draw_time_s(rng, 0, 1)
        end_s = job_free_s[job.id] = machine_free_s[option.machine] = start_s + option.duration_s
        problem.previous.operations.add(
            job=job.id, operation=done[job.id], machine=option.machine, start_s=start_s, end_s=end_s
        )
        done[job.id] += 1
