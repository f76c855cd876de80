"""The rules that a schedule must keep."""

from collections.abc import Iterator
from itertools import chain, islice, pairwise

from wattshop.v1.solve_pb2 import BrokenRule
from wattshop_solver.evaluator.frozen_rule import frozen_faults
from wattshop_solver.evaluator.plan import MOST_BROKEN_RULES, Plan
from wattshop_solver.evaluator.power_limits import limit_faults
from wattshop_solver.evaluator.resource_rules import resource_faults
from wattshop_solver.evaluator.run import Run
from wattshop_solver.evaluator.waits import wait_faults
from wattshop_solver.model.calendars import TOLERANCE_S, Span
from wattshop_solver.model.phrases import quoted, seconds


def broken_rules(plan: Plan) -> list[BrokenRule]:
    """The faults of a plan, up to a limit. It is valid if there are none."""
    free_runs = (run for runs in plan.jobs for run in runs if not run.fixed)
    faults = chain(
        plan.faults,
        (fault for run in free_runs for fault in chain(_limits(plan, run), _calendar(plan, run))),
        _precedence(plan),
        wait_faults(plan),
        (
            fault
            for lane in plan.lanes.values()
            for fault in chain(_machine(plan, lane), _batches(plan, lane))
        ),
        resource_faults(plan),
        frozen_faults(plan),
    )
    # What a schedule draws is known only once it keeps the other rules.
    return list(islice(faults, MOST_BROKEN_RULES)) or list(islice(limit_faults(plan), MOST_BROKEN_RULES))


def _limits(plan: Plan, run: Run) -> Iterator[BrokenRule]:
    problem = plan.problem
    release_s = max(problem.jobs[run.place[0]].release_s, run.operation.release_s)
    if run.start_s < max(release_s, problem.now_s) - TOLERANCE_S:
        starts = f"starts at {seconds(run.start_s)}, before"
        if release_s > problem.now_s:
            whose = "its own" if run.operation.release_s == release_s else "the job's"
            yield plan.fault("release", run.place, f"{starts} {whose} release at {seconds(release_s)}")
        else:
            yield plan.fault("now", run.place, f"{starts} the plan begins at {seconds(problem.now_s)}")
    if problem.HasField("horizon_s") and run.end_s > problem.horizon_s + TOLERANCE_S:
        ends = f"ends at {seconds(run.end_s)}"
        yield plan.fault("horizon", run.place, f"{ends}, after the horizon at {seconds(problem.horizon_s)}")


def _calendar(plan: Plan, run: Run) -> Iterator[BrokenRule]:
    calendar, work_s = plan.work_calendar(run), plan.work_s(run)
    if plan.pauses(run) and work_s > TOLERANCE_S:
        due_end_s = calendar.paused_end_s(run.start_s, work_s)
        if calendar.holding(run.start_s):
            yield plan.fault(
                "downtime",
                run.place,
                f"starts at {seconds(run.start_s)}, {_down(plan, run, (run.start_s, run.start_s))}",
            )
    else:
        due_end_s = run.start_s + work_s
        if calendar.clash(run.start_s, run.end_s):
            yield plan.fault(
                "downtime", run.place, f"runs {_span(run)}, {_down(plan, run, (run.start_s, run.end_s))}"
            )
    if abs(run.end_s - due_end_s) > TOLERANCE_S:
        takes = f"takes {seconds(work_s)} on {quoted(run.machine)}"
        yield plan.fault(
            "duration", run.place, f"runs {_span(run)}, but {takes} and so ends at {seconds(due_end_s)}"
        )


def _precedence(plan: Plan) -> Iterator[BrokenRule]:
    for runs in plan.jobs:
        for before, run in pairwise(runs):
            if run.place[1] == before.place[1] + 1:
                yield from _arrival(plan, before, run, "the operation before it")
    for row, earlier in plan.tables.linked_to.items():
        if waiting := plan.run_at.get(row):
            for other in earlier:
                name = f"{plan.tables.name(other)}, which it comes after,"
                if other in plan.run_at:
                    yield from _arrival(plan, plan.run_at[other], waiting, name)
                elif not waiting.fixed:
                    yield plan.fault("precedence", waiting.place, f"is in the schedule, but {name} is not")


def _arrival(plan: Plan, before: Run, run: Run, name: str) -> Iterator[BrokenRule]:
    arrival_s = plan.arrival_s(before, run)
    if (before.fixed and run.fixed) or run.start_s >= arrival_s - TOLERANCE_S:
        return
    cooled_s = before.end_s + before.operation.delay_after_s
    if run.start_s < before.end_s - TOLERANCE_S:
        rule, cause = "precedence", f"{name} ends at {seconds(before.end_s)}"
    elif run.start_s < cooled_s - TOLERANCE_S:
        rule, cause = "delay", f"the delay after {name} lasts until {seconds(cooled_s)}"
    else:
        rule, cause = "transport", f"the job arrives from {quoted(before.machine)} at {seconds(arrival_s)}"
    yield plan.fault(rule, run.place, f"starts at {seconds(run.start_s)}, but {cause}")


def _batches(plan: Plan, lane: list[Run]) -> Iterator[BrokenRule]:
    for run in lane:
        if run.mates and not run.fixed:
            size = sum(plan.tables.operations["batch_size"][plan.row(each)] for each in run.mates)
            capacity = plan.machines[run.machine].batch_capacity
            if size > capacity * (1 + 1e-9):
                holds = f"{quoted(run.machine)} holds {capacity:g}"
                yield plan.fault("batch", run.place, f"is in a batch of size {size:g}, but {holds}")
            if other := next((x for x in run.mates if x.operation.family != run.operation.family), None):
                yield plan.fault(
                    "batch", run.place, f"is in one batch with {plan.name(other.place)}, of another family"
                )


def _machine(plan: Plan, lane: list[Run]) -> Iterator[BrokenRule]:
    holder = None  # Of the runs so far, the one that ends last.
    for run in lane:
        if holder and run.start_s < holder.end_s - TOLERANCE_S and holder.start_s < run.end_s - TOLERANCE_S:
            other = f"{plan.name(holder.place)} runs there {_span(holder)}"
            yield plan.fault("overlap", run.place, f"runs on {quoted(run.machine)} {_span(run)}, but {other}")
        elif run.setup_s > 0 and run.setup is None and not (run.fixed and (holder is None or holder.fixed)):
            needs = f"needs a setup of {seconds(run.setup_s)} on {quoted(run.machine)}"
            after = f" after {plan.name(holder.place)} and" if holder else ""
            room = f"which does not fit{after} before its start at {seconds(run.start_s)}"
            if plan.is_setup_staffed(run):
                room = (
                    "with a resource, so the schedule must state a setup of that "
                    f"length{after} before its start"
                )
            yield plan.fault("setup", run.place, f"{needs}, {room}")
        elif (
            run.setup and plan.is_setup_staffed(run) and (down := _down(plan, run, run.setup, in_setup=True))
        ):
            yield plan.fault("setup", run.place, f"is set up from {seconds(run.setup[0])}, {down}")
        if holder is None or run.end_s >= holder.end_s:
            holder = run


def _span(run: Run) -> str:
    return f"from {seconds(run.start_s)} to {seconds(run.end_s)}"


def _down(plan: Plan, run: Run, span: Span, in_setup: bool = False) -> str:
    """Which of a run's machine and resources is not there in a span, or at an instant. Empty if all are."""
    held = (
        use.candidates[0] for x in run.lot for use in x.uses if (use.in_setup if in_setup else use.in_work)
    )
    parts = [(run.machine, "down", plan.calendars[run.machine])]
    parts += [(plan.tables.resources.ids[index], "away", plan.calendar_of(index)) for index in held]
    for name, state, calendar in parts:
        if period := calendar.clash(*span) if span[0] < span[1] else calendar.holding(span[0]):
            return (
                f"but {quoted(name)} is {state} or off shift from {seconds(period[0])} to "
                f"{seconds(period[1])}"
            )
    return ""
