"""Shops for tests: one to work out by hand, short ways to write others, and ones that hypothesis draws."""

import random
from itertools import product

from google.protobuf.json_format import ParseDict
from hypothesis import strategies as st

from wattshop.v1.problem_pb2 import IdlePolicy, Problem
from wattshop.v1.schedule_pb2 import Schedule
from wattshop_solver.model import calendars

MONDAY = "2026-03-02T00:00:00Z"


def step(fields=None, **durations_s):
    """An operation with an option for each keyword: `step(lathe=30, mill=40)`."""
    options = [{"machine": machine, "duration_s": duration_s} for machine, duration_s in durations_s.items()]
    return {"options": options, **(fields or {})}


def fixed(machine, start_s, end_s, **fields):
    return {"fixed": {"machine": machine, "start_s": start_s, "end_s": end_s}, **fields}


def job(name, *operations, **fields):
    return {"id": name, "operations": list(operations), **fields}


def periods(*spans):
    return [{"start_s": start_s, "end_s": end_s} for start_s, end_s in spans]


def shop(*jobs, lathe=None, mill=None, **fields):
    """Jobs on a lathe (1,000 W working, 100 W idle) and a mill (2,000 W, 200 W), each with further fields."""
    machines = [
        {"id": "lathe", "processing_power_w": 1000, "idle_power_w": 100, **(lathe or {})},
        {"id": "mill", "processing_power_w": 2000, "idle_power_w": 200, **(mill or {})},
    ]
    return ParseDict({"machines": machines, "jobs": list(jobs), **fields}, Problem())


def plan(*rows):
    """A schedule from rows of job, position, machine, start and end."""
    names = ("job", "operation", "machine", "start_s", "end_s")
    return Schedule(operations=[dict(zip(names, row, strict=True)) for row in rows])


def tiny_shop():
    """J1 is milled and then turned; J2 takes either machine. The shop itself draws 50 W."""
    return shop(
        job("J1", step(mill=30), step(lathe=10), due_s=35),
        job("J2", step(lathe=20, mill=5), due_s=60),
        shop_power_w=50,
    )


def tiny_plan():
    """For `tiny_shop`: a makespan of 40 s, 5 s late, 60 s of work and 93,000 J."""
    return plan(("J1", 0, "mill", 0, 30), ("J1", 1, "lathe", 30, 40), ("J2", 0, "lathe", 0, 20))


def drawn_shop(jobs, seed=0):
    """A base problem with five operations to a job, each with three options among five machines."""
    rng, names = random.Random(seed), [f"M{number}" for number in range(5)]
    problem = Problem(shop_power_w=2000)
    for name in names:
        problem.machines.add(
            id=name, processing_power_w=rng.randint(3000, 9000), idle_power_w=rng.randint(500, 2500)
        )
    for number in range(jobs):
        drawn = problem.jobs.add(id=f"J{number}", due_s=60 * rng.randint(20, 20 + 4 * jobs))
        for _ in range(5):
            options = [
                {"machine": name, "duration_s": 60 * rng.randint(2, 9)} for name in rng.sample(names, 3)
            ]
            drawn.operations.add(options=options)
    return problem


_FAMILIES = ("", "a", "b")
_POWERS_W = st.sampled_from([1000.0, 0.0, 40.0, 333.3, 2500.0])


def _times(draw, units_s):
    """Times as multiples of one unit, so that they often tie, or touch an edge exactly."""
    unit_s = draw(st.sampled_from(units_s))
    return lambda least, most: draw(st.integers(least, most)) * unit_s


def _draw_base(draw, time_s, shortest):
    problem = Problem(shop_power_w=draw(_POWERS_W))
    for position in range(draw(st.integers(1, 3))):
        problem.machines.add(
            id=f"M{position}", processing_power_w=draw(_POWERS_W), idle_power_w=draw(_POWERS_W)
        )
    names = st.sampled_from([machine.id for machine in problem.machines])
    for position in range(draw(st.integers(1, 4))):
        drawn = problem.jobs.add(id=f"J{position}", due_s=time_s(-2, 25) if draw(st.integers(0, 3)) else None)
        for _ in range(draw(st.integers(1, 3))):
            operation = drawn.operations.add()
            for machine in draw(st.lists(names, min_size=1, max_size=3)):
                operation.options.add(machine=machine, duration_s=time_s(shortest, 8))
    return problem


@st.composite
def base_problems(draw):
    """Up to 12 operations of the base model, with whole, fractional and zero durations."""
    return _draw_base(draw, _times(draw, [1.0, 0.1, 7 / 3, 60.0]), shortest=draw(st.sampled_from([1, 1, 0])))


@st.composite
def whole_problems(draw):
    """Small problems that mix every feature. Each is valid, and has a schedule that is easy to find."""

    def sometimes():
        return draw(st.integers(0, 2)) == 2

    time_s = _times(draw, [1.0, 0.1, 700 / 3, 300.0, 900.0])
    shortest = draw(st.sampled_from([1, 1, 1, 0]))
    problem = _draw_base(draw, time_s, shortest)
    has_horizon = draw(st.booleans())
    if has_horizon:
        _draw_clock(draw, problem, time_s, sometimes)
    for machine in problem.machines:
        _draw_machine(draw, machine, time_s, sometimes, has_setups=shortest > 0 and sometimes())
    if sometimes():
        for source, target in product(problem.machines, repeat=2):
            problem.transports.add(from_machine=source.id, to_machine=target.id, duration_s=time_s(0, 3))
    for drawn in problem.jobs:
        _draw_job(draw, drawn, time_s, sometimes)
    if sometimes():
        problem.now_s = time_s(0, 15)
    if sometimes():
        _draw_fixed_work(draw, problem, time_s, sometimes, shortest)
    if sometimes():
        _draw_previous(draw, problem, time_s, sometimes)
    if sometimes():
        problem.safety_time_s = time_s(0, 10)
    if has_horizon:
        # Room for all the work one after the other, with a day for each operation that waits for a shift.
        count = sum(len(drawn.operations) for drawn in problem.jobs)
        nights_s = calendars.DAY_S * (count + 1) if any(machine.shifts for machine in problem.machines) else 0
        problem.horizon_s = time_s(1, 1) * (60 + 20 * count) + nights_s
    return problem


def _draw_clock(draw, problem, time_s, sometimes):
    """What needs a horizon: shifts, prices and carbon. The clocks may change soon after the start."""
    if draw(st.booleans()):
        problem.start_time.FromJsonString(draw(st.sampled_from([MONDAY, "2026-03-28T20:07:30Z"])))
        problem.time_zone = draw(st.sampled_from(["", "Europe/Berlin"]))
        for machine in problem.machines:
            if sometimes():
                for start, end in draw(
                    st.sampled_from([[("22:00", "06:00")], [("0:00", "1:00"), ("1:30", "9:00")]])
                ):
                    machine.shifts.add(start=start, end=end)
    for steps, field, rates in (
        (problem.prices, "per_kwh", [0.3, 0.05, -0.1, 0.0]),
        (problem.carbon, "g_per_kwh", [400.0, 0.0, 55.5]),
    ):
        start_s = time_s(-2, 0)
        for rate in draw(st.lists(st.sampled_from(rates), max_size=4)):
            steps.add(start_s=start_s, **{field: rate})
            start_s += time_s(1, 12)


def _draw_machine(draw, machine, time_s, sometimes, has_setups):
    machine.idle_policy = draw(st.sampled_from(IdlePolicy.values()))
    if sometimes():
        machine.standby_power_w = draw(_POWERS_W)
    if draw(st.booleans()):
        machine.restart.duration_s = time_s(0, 3)
        # Not a round number, so that idling and restarting do not cost exactly the same.
        machine.restart.energy_j = time_s(0, 4) * 317.77
    for _ in range(draw(st.integers(1, 3)) if sometimes() else 0):
        start_s = time_s(0, 25)
        machine.downtime.add(start_s=start_s, end_s=start_s + time_s(0, 6))
    if has_setups:
        machine.initial_family = draw(st.sampled_from(_FAMILIES))
        for before, after in product(_FAMILIES, repeat=2):
            if before != after or sometimes():
                machine.setups.add(from_family=before, to_family=after, duration_s=time_s(0, 4))


def _draw_job(draw, drawn, time_s, sometimes):
    if sometimes():
        drawn.release_s = time_s(0, 12)
    if sometimes():
        drawn.weight = draw(st.sampled_from([2.0, 0.5, 0.0]))
    named = sometimes()
    for position, operation in enumerate(drawn.operations):
        operation.id = f"{10 * (position + 1):04}" if named else ""
        operation.family = draw(st.sampled_from(_FAMILIES))
        operation.pausable = sometimes()
        operation.delay_after_s = time_s(0, 4) if sometimes() else 0
        for option in operation.options:
            if sometimes():
                option.power_w = draw(_POWERS_W)


def _draw_fixed_work(draw, problem, time_s, sometimes, shortest):
    """The first operations of some jobs, whatever options and calendars say, and maybe one pinned late."""
    free_s = {machine.id: 0.0 for machine in problem.machines}
    for drawn in problem.jobs:
        ready_s = 0.0
        for operation in drawn.operations[: draw(st.integers(0, 3))]:
            machine = draw(st.sampled_from(sorted(free_s))) if sometimes() else operation.options[-1].machine
            start_s = max(ready_s, free_s[machine]) + time_s(0, 3)
            free_s[machine] = ready_s = start_s + time_s(shortest, 5)
            operation.fixed.machine, operation.fixed.start_s, operation.fixed.end_s = (
                machine,
                start_s,
                ready_s,
            )
            if machine == operation.options[-1].machine and sometimes():
                operation.fixed.option = len(operation.options) - 1
            if start_s <= problem.now_s < ready_s:  # Work that is running may not ignore downtime.
                downtime = next(each for each in problem.machines if each.id == machine).downtime
                for period in [
                    each for each in downtime if each.start_s < ready_s and each.end_s > problem.now_s
                ]:
                    downtime.remove(period)
    last = problem.jobs[0].operations[-1]
    if not last.HasField("fixed") and not any(machine.shifts for machine in problem.machines) and sometimes():
        start_s = max(free_s.values()) + time_s(90, 100)
        last.fixed.machine, last.fixed.start_s, last.fixed.end_s = "M0", start_s, start_s + time_s(1, 5)


def _draw_previous(draw, problem, time_s, sometimes):
    """An earlier plan that need not be valid, with a job and a machine that are gone."""
    problem.change_tolerance_s = time_s(0, 3)
    if problem.HasField("start_time") and sometimes():
        problem.previous.start_time.seconds = problem.start_time.seconds - round(time_s(0, 5))
    machines = st.sampled_from([*(machine.id for machine in problem.machines), "gone"])
    problem.previous.operations.add(job="gone", operation=0, machine="M0", start_s=0, end_s=1)
    for drawn in problem.jobs:
        for position, operation in enumerate(drawn.operations):
            if not sometimes():
                start_s = time_s(0, 25)
                entry = problem.previous.operations.add(
                    job=drawn.id, operation=position, machine=draw(machines)
                )
                entry.start_s, entry.end_s = start_s, start_s + time_s(1, 5)
                entry.operation_id = "" if sometimes() else operation.id
