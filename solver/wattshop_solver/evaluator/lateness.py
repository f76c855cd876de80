"""Which jobs of a valid plan are late, and why."""

from collections import defaultdict

from wattshop.v1.solve_pb2 import LateJob, Wait
from wattshop_solver.evaluator.plan import Plan, Run
from wattshop_solver.model.calendars import TOLERANCE_S
from wattshop_solver.model.phrases import duration, listed

_WAITS_IN_A_SENTENCE = 3


def explain(plan: Plan) -> list[LateJob]:
    """The late jobs, in the problem's order."""
    late_jobs = []
    for j, end_s in plan.job_ends_s.items():
        job = plan.problem.jobs[j]
        is_whole = len(plan.jobs[j]) == len(job.operations)
        if not (is_whole and job.HasField("due_s") and end_s > job.due_s + TOLERANCE_S):
            continue
        late = LateJob(job=job.id, late_s=end_s - job.due_s)
        if (unavoidable_s := float(plan.tables.earliest_job_end_s[j]) - job.due_s) > TOLERANCE_S:
            late.unavoidable_s = min(unavoidable_s, late.late_s)
        late.waits.extend(_waits(plan, plan.jobs[j], job.release_s))
        late.reason = _reason(late, is_fixed=plan.jobs[j][-1].fixed)
        late_jobs.append(late)
    return late_jobs


def _waits(plan: Plan, runs: list[Run], release_s: float) -> list[Wait]:
    """By machine, the time between being ready and being done in which the job was not worked on."""
    waits_s: dict[str, float] = defaultdict(float)
    before = None
    for run in runs:
        ready_s = max(release_s, plan.arrival_s(before, run) if before else 0.0)
        if not run.fixed:
            ready_s = max(ready_s, plan.problem.now_s)
        wait_s = run.end_s - min(ready_s, run.start_s) - plan.work_s(run)
        if wait_s > TOLERANCE_S:
            waits_s[run.machine] += wait_s
        before = run
    longest_first = sorted(waits_s.items(), key=lambda wait: -wait[1])
    return [Wait(machine=machine, duration_s=wait_s) for machine, wait_s in longest_first]


def _reason(late: LateJob, *, is_fixed: bool) -> str:
    opening = f"{late.job} is {duration(late.late_s)} late"
    if is_fixed:
        return f"{opening}: its last operation is fixed."
    if late.unavoidable_s >= late.late_s - TOLERANCE_S:
        return f"{opening}: its own chain is too long, even with the shop to itself."
    waits = [f"{duration(wait.duration_s)} for {wait.machine}" for wait in late.waits[:_WAITS_IN_A_SENTENCE]]
    if rest := late.waits[_WAITS_IN_A_SENTENCE:]:
        waits.append(f"{duration(sum(wait.duration_s for wait in rest))} elsewhere")
    causes = [f"its own chain is {duration(late.unavoidable_s)} too long"] if late.unavoidable_s else []
    if waits:
        causes.append(f"it waited {listed(waits)}")
    if sum(wait.duration_s for wait in late.waits) < late.late_s - late.unavoidable_s - TOLERANCE_S:
        causes.append("it does not take its fastest route")
    return f"{opening}: {'; '.join(causes)}."
