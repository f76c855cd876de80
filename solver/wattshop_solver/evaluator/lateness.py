"""Which jobs of a valid plan are late, and why."""

from collections import defaultdict
from functools import cache, cached_property
from itertools import pairwise

from wattshop.v1.solve_pb2 import LateJob, Wait
from wattshop_solver.evaluator.plan import Plan
from wattshop_solver.evaluator.resource_rules import Load, loads
from wattshop_solver.evaluator.run import Run
from wattshop_solver.model.calendars import TOLERANCE_S, Calendar, merged
from wattshop_solver.model.phrases import duration, listed

_WAITS_IN_A_SENTENCE = 3


def explain(plan: Plan) -> list[LateJob]:
    """The late jobs, in the problem's order."""
    late_jobs, busy = [], _Busy(plan)
    for j, end_s in plan.job_ends_s.items():
        job = plan.problem.jobs[j]
        is_whole = len(plan.jobs[j]) == len(job.operations)
        if not (is_whole and job.HasField("due_s") and end_s > job.due_s + TOLERANCE_S):
            continue
        late = LateJob(job=job.id, late_s=end_s - job.due_s)
        if (unavoidable_s := float(plan.tables.earliest_job_end_s[j]) - job.due_s) > TOLERANCE_S:
            late.unavoidable_s = min(unavoidable_s, late.late_s)
        late.waits.extend(_waits(plan, plan.jobs[j], job.release_s, busy))
        late.reason = _reason(plan, late, is_fixed=plan.jobs[j][-1].fixed)
        late_jobs.append(late)
    return late_jobs


def _waits(plan: Plan, runs: list[Run], release_s: float, busy: "_Busy") -> list[Wait]:
    """By cause, the time between being ready and being done in which the job was not worked on."""
    waits_s: dict[tuple[str, str, str], float] = defaultdict(float)  # By machine, resource and job.
    before = None
    for run in runs:
        ready_s = max(release_s, run.operation.release_s, plan.arrival_s(before, run) if before else 0.0)
        ready_s = min(run.start_s, ready_s if run.fixed else max(ready_s, plan.problem.now_s))
        if last := max(plan.linked_runs(run), key=lambda other: plan.arrival_s(other, run), default=None):
            complete_s = min(max(ready_s, plan.arrival_s(last, run)), run.start_s)
            waits_s[run.machine, "", plan.problem.jobs[last.place[0]].id] += complete_s - ready_s
            ready_s = complete_s
        resource, for_resource_s = busy.longest_wait(run, ready_s)
        waits_s[run.machine, resource, ""] += for_resource_s
        waits_s[run.machine, "", ""] += run.end_s - ready_s - plan.work_s(run) - for_resource_s
        before = run
    return [
        Wait(machine=machine, resource=resource, job=job, duration_s=wait_s)
        for (machine, resource, job), wait_s in sorted(waits_s.items(), key=lambda wait: -wait[1])
        if wait_s > TOLERANCE_S
    ]


class _Busy:
    """When each machine and each resource is closed, or fully taken."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._taken = cache(self._taken_resource)

    @cached_property
    def _free_s(self) -> dict[Run, float]:
        """For each lot, when its machine was done with the one before."""
        return {run: before.end_s for lane in self._plan.lanes.values() for before, run in pairwise(lane)}

    @cached_property
    def _loads(self) -> dict[int, list[Load]]:
        return loads(self._plan)

    def _taken_resource(self, resource: int, units: int) -> Calendar:
        room = self._plan.tables.resources.capacities[resource] - units
        steps = pairwise(self._loads[resource])
        full = merged((step.time_s, later.time_s) for step, later in steps if step.units > room)
        return self._plan.calendar_of(resource).together_with([Calendar(full)])

    def longest_wait(self, run: Run, ready_s: float) -> tuple[str, float]:
        """The resource for which the run's machine, free and up, stood longest, and for how long."""
        plan, head = self._plan, run.lot[0]
        if run.fixed or not (uses := [use for each in run.lot for use in each.uses]):
            return "", 0.0
        from_s, machine = max(ready_s, self._free_s.get(head, 0.0)), plan.calendars[run.machine]
        setup = head.setup or (from_s, from_s)
        waits = [("", 0.0)]
        for use in uses:
            resource = use.candidates[0]
            taken, away = self._taken(resource, use.units), plan.calendar_of(resource)
            spans = [(from_s, setup[0], taken)] * use.in_setup
            if use.in_work:
                spans += [(max(from_s, setup[1]), run.start_s, taken), (run.start_s, run.end_s, away)]
            wait_s = sum(
                end_s - start_s - calendar.up_s(start_s, end_s)
                for first_s, last_s, calendar in spans
                for start_s, end_s in machine.windows(first_s, last_s)
            )
            waits.append((plan.tables.resources.ids[resource], wait_s))
        return max(waits, key=lambda wait: wait[1])


def _reason(plan: Plan, late: LateJob, *, is_fixed: bool) -> str:
    opening = f"{late.job} is {duration(late.late_s)} late"
    if is_fixed:
        return f"{opening}: its last operation is fixed."
    if late.unavoidable_s >= late.late_s - TOLERANCE_S:
        return f"{opening}: its own chain is too long, even with the shop to itself."
    waits = [
        f"{duration(wait.duration_s)} {_cause(plan, wait)}" for wait in late.waits[:_WAITS_IN_A_SENTENCE]
    ]
    if rest := late.waits[_WAITS_IN_A_SENTENCE:]:
        waits.append(f"{duration(sum(wait.duration_s for wait in rest))} elsewhere")
    causes = [f"its own chain is {duration(late.unavoidable_s)} too long"] if late.unavoidable_s else []
    if waits:
        causes.append(f"it waited {listed(waits)}")
    if sum(wait.duration_s for wait in late.waits) < late.late_s - late.unavoidable_s - TOLERANCE_S:
        causes.append("it does not take its fastest route")
    return f"{opening}: {'; '.join(causes)}."


def _cause(plan: Plan, wait: Wait) -> str:
    if wait.job:
        return f"for job {wait.job}"
    if wait.resource:
        return f"for {wait.resource} at {wait.machine}"
    return f"for {wait.machine} to be open" if plan.machines[wait.machine].outside else f"for {wait.machine}"
