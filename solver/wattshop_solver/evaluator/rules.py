"""The rules that a schedule must keep."""

from collections.abc import Iterator
from itertools import chain, islice, pairwise

from wattshop.v1.solve_pb2 import BrokenRule
from wattshop_solver.evaluator.plan import MOST_BROKEN_RULES, Plan, Run
from wattshop_solver.model.calendars import TOLERANCE_S, Span
from wattshop_solver.model.phrases import quoted, seconds


def broken_rules(plan: Plan) -> list[BrokenRule]:
    """The faults of a plan, up to a limit. It is valid if there are none."""
    free_runs = (run for runs in plan.jobs for run in runs if not run.fixed)
    faults = chain(
        plan.faults,
        (fault for run in free_runs for fault in chain(_limits(plan, run), _calendar(plan, run))),
        (fault for runs in plan.jobs for fault in _precedence(plan, runs)),
        (fault for lane in plan.lanes.values() for fault in _machine(plan, lane)),
    )
    return list(islice(faults, MOST_BROKEN_RULES))


def _limits(plan: Plan, run: Run) -> Iterator[BrokenRule]:
    problem = plan.problem
    release_s = problem.jobs[run.place[0]].release_s
    if run.start_s < max(release_s, problem.now_s) - TOLERANCE_S:
        starts = f"starts at {seconds(run.start_s)}, before"
        if release_s > problem.now_s:
            yield plan.fault("release", run.place, f"{starts} the job's release at {seconds(release_s)}")
        else:
            yield plan.fault("now", run.place, f"{starts} the plan begins at {seconds(problem.now_s)}")
    if problem.HasField("horizon_s") and run.end_s > problem.horizon_s + TOLERANCE_S:
        ends = f"ends at {seconds(run.end_s)}"
        yield plan.fault("horizon", run.place, f"{ends}, after the horizon at {seconds(problem.horizon_s)}")


def _calendar(plan: Plan, run: Run) -> Iterator[BrokenRule]:
    calendar, work_s = plan.calendars[run.machine], plan.work_s(run)
    if run.operation.pausable and work_s > TOLERANCE_S:
        due_end_s = calendar.paused_end_s(run.start_s, work_s)
        if period := calendar.holding(run.start_s):
            yield plan.fault("downtime", run.place, f"starts at {seconds(run.start_s)}, {_down(run, period)}")
    else:
        due_end_s = run.start_s + work_s
        if period := calendar.clash(run.start_s, run.end_s):
            yield plan.fault("downtime", run.place, f"runs {_span(run)}, {_down(run, period)}")
    if abs(run.end_s - due_end_s) > TOLERANCE_S:
        takes = f"takes {seconds(work_s)} on {quoted(run.machine)}"
        yield plan.fault(
            "duration", run.place, f"runs {_span(run)}, but {takes} and so ends at {seconds(due_end_s)}"
        )


def _precedence(plan: Plan, runs: list[Run]) -> Iterator[BrokenRule]:
    for before, run in pairwise(runs):
        if (before.fixed and run.fixed) or run.place[1] != before.place[1] + 1:
            continue
        arrival_s = plan.arrival_s(before, run)
        if run.start_s >= arrival_s - TOLERANCE_S:
            continue
        starts = f"starts at {seconds(run.start_s)}, but"
        cooled_s = before.end_s + before.operation.delay_after_s
        if run.start_s < before.end_s - TOLERANCE_S:
            rule, cause = "precedence", f"the operation before it ends at {seconds(before.end_s)}"
        elif run.start_s < cooled_s - TOLERANCE_S:
            rule, cause = "delay", f"the delay after the operation before it lasts until {seconds(cooled_s)}"
        else:
            rule, cause = (
                "transport",
                f"the job arrives from {quoted(before.machine)} at {seconds(arrival_s)}",
            )
        yield plan.fault(rule, run.place, f"{starts} {cause}")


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
            yield plan.fault("setup", run.place, f"{needs}, {room}")
        if holder is None or run.end_s >= holder.end_s:
            holder = run


def _span(run: Run) -> str:
    return f"from {seconds(run.start_s)} to {seconds(run.end_s)}"


def _down(run: Run, period: Span) -> str:
    return f"but {quoted(run.machine)} is down or off shift from {seconds(period[0])} to {seconds(period[1])}"
