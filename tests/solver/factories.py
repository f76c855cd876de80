"""Drawn shops with links, people, batches, outside work, longest waits, a frozen window and a bill."""

from hypothesis import strategies as st

from tests.solver.shops import whole_problems
from wattshop.v1.schedule_pb2 import During


@st.composite
def factory_problems(draw):
    """Small problems that add those rules to all the others. Each is valid, but a few have no schedule."""

    def sometimes():
        return draw(st.integers(0, 2)) == 2

    problem = draw(whole_problems())
    operations = [operation for job in problem.jobs for operation in job.operations]
    unit_s = max(0.1, *(option.duration_s / 8 for operation in operations for option in operation.options))

    def time_s(least, most):
        return unit_s * draw(st.integers(least, most))

    _draw_machines(draw, problem, operations, time_s, sometimes)
    if draw(st.integers(0, 3)):
        _draw_resources(draw, problem, operations, time_s, sometimes)
    _draw_order(draw, problem, time_s, sometimes)
    if problem.previous.operations and draw(st.booleans()):
        problem.frozen_until_s = time_s(0, 25)
    if problem.HasField("horizon_s"):
        problem.horizon_s *= 2
        _draw_bill(draw, problem, time_s, sometimes)
    return problem


def _draw_machines(draw, problem, operations, time_s, sometimes):
    takes_time = all(option.duration_s for each in operations for option in each.options) and all(
        each.fixed.end_s > each.fixed.start_s for each in operations if each.HasField("fixed")
    )
    for machine in problem.machines:
        kind = draw(st.sampled_from(["single", "single", "batch", "batch", "outside"]))
        machine.outside = kind == "outside"
        machine.batch_capacity = draw(st.sampled_from([2, 3, 4.5])) if kind == "batch" and takes_time else 0
        if machine.shifts and sometimes():
            machine.overtime.add(start_s=8 * 3600, end_s=11 * 3600)
    has_setups = takes_time and draw(st.booleans())
    for operation in operations:
        if sometimes():
            operation.batch_size = draw(st.sampled_from([2, 1.5, 0]))
        for option in operation.options:
            option.setup_s = time_s(0, 4) if has_setups else 0


def _draw_resources(draw, problem, operations, time_s, sometimes):
    """Two people who can each do anything at once, with calendars of their own, and a tool."""
    for name in ("ann", "bob"):
        person = problem.resources.add(id=name, skills=["work"], capacity=draw(st.integers(2, 3)))
        for _ in range(draw(st.integers(0, 2))):
            start_s = time_s(0, 25)
            person.downtime.add(start_s=start_s, end_s=start_s + time_s(0, 6))
        if any(machine.shifts for machine in problem.machines) and sometimes():
            person.shifts.add(start="23:00", end="12:00")
    problem.resources.add(id="jig")

    def add(needs, **fields):
        needs.add(during=draw(st.sampled_from(During.values())), **fields)

    for machine in problem.machines:
        if draw(st.booleans()):
            add(machine.needs, skill="work", count=draw(st.integers(1, 2)))
    for operation in operations:
        if sometimes():
            add(operation.needs, resource="jig")
        for option in operation.options:
            if sometimes():
                add(option.needs, resource=draw(st.sampled_from(["ann", "bob"])))
        if operation.HasField("fixed") and sometimes():
            operation.fixed.resources.add(resource=draw(st.sampled_from(["ann", "jig"])))


def _draw_order(draw, problem, time_s, sometimes):
    """Links lead to later jobs only, so they form no cycle."""
    for position, job in enumerate(problem.jobs):
        for k, operation in enumerate(job.operations):
            if operation.HasField("fixed"):
                continue
            if position and sometimes():
                other = problem.jobs[draw(st.integers(0, position - 1))]
                link = operation.after.add(job=other.id)
                link.operation_id = (other.operations[0].id or "0") if sometimes() else ""
            if sometimes() and sometimes():
                operation.release_s = time_s(0, 12)
            if k and sometimes():
                operation.max_wait_s = time_s(0, 3)


def _draw_bill(draw, problem, time_s, sometimes):
    for steps, field, values in (
        (problem.base_load, "power_w", [500.0, 0.0, 1234.5]),
        (problem.generation, "power_w", [0.0, 3000.0, 800.0]),
        (problem.feed_in, "per_kwh", [0.08, -0.02]),
    ):
        start_s = time_s(-2, 0)
        for value in draw(st.lists(st.sampled_from(values), max_size=3)):
            steps.add(start_s=start_s, **{field: value})
            start_s += time_s(1, 12)
    if sometimes():
        problem.demand_charge.per_kw, problem.demand_charge.peak_so_far_w = (
            10,
            draw(st.sampled_from([0, 1500])),
        )
    if sometimes():
        start_s = time_s(0, 20)
        power_w = draw(st.sampled_from([0, 2000, 5000, 8000]))
        problem.power_limits.add(start_s=start_s, end_s=start_s + time_s(1, 10), power_w=power_w)
