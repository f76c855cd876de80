"""The earliest end of new work that makes no other job late, or later where it is late already."""

from collections.abc import Callable

from google.protobuf.timestamp_pb2 import Timestamp

import wattshop_solver
from wattshop.v1.floor_service_pb2 import JobStatus, Promise, PromiseJobRequest
from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.schedule_pb2 import Schedule
from wattshop.v1.solve_pb2 import SolveResult, SolveSettings
from wattshop_plant.errors import FloorError
from wattshop_plant.floor.ledger import Books
from wattshop_plant.floor.planning import asked_state, frozen_s, warnings_of
from wattshop_plant.floor.remaining import remaining_problem
from wattshop_plant.floor.state import State, state_at
from wattshop_plant.floor.status import expected_end_s
from wattshop_plant.floor.times import check_time, seconds, stamp
from wattshop_plant.floor.what_if import with_change
from wattshop_solver.evaluator import changed_operations
from wattshop_solver.model.errors import ProblemError, Violation
from wattshop_solver.model.phrases import quoted

Solve = Callable[[Problem, SolveSettings], SolveResult]

# Seconds of search: to bring the released plan up to date, and to fit the new work in.
_REPAIR_S, _FIT_S = 0.25, 0.75
# A second of another job's lateness counts as this many seconds of the new job's end.
_OTHERS_WEIGHT = 1000.0
_SLACK_S = 1e-3


def promise(books: Books, request: PromiseJobRequest, clock: Timestamp, solve: Solve) -> Promise:
    before = asked_state(books, request.floor, clock)
    after = _with_new_jobs(before, request, assume_followed=request.floor.assume_followed)
    new = {job.id for job in request.jobs}
    if stuck := next((work for work in after.works if work.job.id in new and work.waiting), None):
        raise FloorError(
            "JOB_WAITING", f"No date can be promised for job {quoted(stuck.job.id)}. {stuck.note}"
        )
    problem = remaining_problem(after, frozen_s(after, request.floor))
    if gone := sorted(new - {job.id for job in problem.jobs}):
        raise ProblemError([Violation("jobs", f"{quoted(gone[0])} is booked as done; give the job a new id")])

    standing = _standing_plan(before, problem, new, solve)
    old_ends_s = _ends_s(problem, standing)
    trial = _trial(problem, new, standing, before)
    limits_s = {job.id: job.due_s for job in trial.jobs if job.id not in new and job.HasField("due_s")}
    wanted = [job.id for job in trial.jobs if job.id in new and job.HasField("due_s")]

    def merit(schedule: Schedule) -> tuple[float, float, int]:
        ends_s = _ends_s(problem, schedule)
        harm_s = sum(max(ends_s[job] - limit_s - _SLACK_S, 0) for job, limit_s in limits_s.items())
        return (
            harm_s,
            round(sum(ends_s[job] for job in wanted), 3),
            schedule.objectives.changed_operation_count,
        )

    best = min(solve(trial, _settings(trial, _FIT_S)).schedules, key=merit)
    if merit(best)[0]:
        best = min(best, *solve(_behind(trial, new), _settings(trial, _REPAIR_S)).schedules, key=merit)
    if merit(best)[0]:
        raise FloorError(
            "NO_PROMISE",
            "No plan was found that has the new work and delays no other job. Add it, and solve.",
        )

    if standing.operations:
        problem.previous.CopyFrom(standing)
    answer = Promise(changed_operations=changed_operations(problem, best), warnings=warnings_of(before))
    answer.schedule.CopyFrom(Schedule(operations=best.operations, start_time=best.start_time))
    zero_s, ends_s = seconds(problem.start_time), _ends_s(problem, best)
    for job in problem.jobs:
        status = JobStatus(job=job.id, end_time=stamp(ends_s[job.id], zero_s))
        if job.HasField("due_s"):
            status.due_time.CopyFrom(stamp(job.due_s, zero_s))
            status.at_risk = ends_s[job.id] > job.due_s + _SLACK_S
        if job.id in new:
            status.operation_count = len(job.operations)
            answer.jobs.append(status)
        elif ends_s[job.id] > old_ends_s[job.id] + _SLACK_S:
            status.planned_end_time.CopyFrom(stamp(old_ends_s[job.id], zero_s))
            answer.delayed_jobs.append(status)
    return answer


def _with_new_jobs(state: State, request: PromiseJobRequest, *, assume_followed: bool) -> State:
    if not request.jobs:
        raise ProblemError([Violation("jobs", "is required")])
    known = {job.id for job in state.shop.jobs}
    if taken := [job.id for job in request.jobs if job.id in known]:
        fault = (
            f"{quoted(taken[0])} is on the floor already, which shows its expected end; give only new jobs"
        )
        raise ProblemError([Violation("jobs", fault)])
    check_time("start_time", request.start_time)
    start = request.start_time if request.HasField("start_time") else state.time(0)
    books = with_change(state.books, Problem(jobs=request.jobs, start_time=start), "jobs")
    return state_at(books, state.now_s, assume_followed=assume_followed)


def _settings(problem: Problem, time_limit_s: float) -> SolveSettings:
    objectives = ["tardiness", "changes"] if problem.previous.operations else ["tardiness", "makespan"]
    return SolveSettings(objectives=objectives, time_limit_s=time_limit_s, max_schedules=8, seed=0)


def _ends_s(problem: Problem, schedule: Schedule) -> dict[str, float]:
    ends_s = {(entry.job, entry.operation_id): entry.end_s for entry in schedule.operations}
    lasts = {(job.id, job.operations[-1].id): job.operations[-1].delay_after_s for job in problem.jobs}
    return {key[0]: ends_s[key] + delay_s for key, delay_s in lasts.items() if key in ends_s}


def _allow_expected_ends(problem: Problem, state: State) -> None:
    """A job that is expected late is due at that end."""
    ends_s = {works[-1].job.id: expected_end_s(state, works[-1]) for works in state.jobs()}
    for job in problem.jobs:
        if job.HasField("due_s") and (end_s := ends_s.get(job.id)) is not None:
            job.due_s = max(job.due_s, end_s + problem.now_s)


def _standing_plan(state: State, problem: Problem, new: set[str], solve: Solve) -> Schedule:
    """A valid plan without the new work: the released one, or the nearest to it that the bookings allow."""
    old = Problem()
    old.CopyFrom(problem)
    del old.jobs[len(old.jobs) - len(new) :]
    if not old.jobs:
        return Schedule()
    if wattshop_solver.evaluate(old, old.previous).valid:
        return old.previous
    _allow_expected_ends(old, state)
    schedules = solve(old, _settings(old, _REPAIR_S)).schedules
    return min(
        schedules, key=lambda s: (s.objectives.total_tardiness_s, s.objectives.changed_operation_count)
    )


def _trial(problem: Problem, new: set[str], standing: Schedule, state: State) -> Problem:
    """A problem whose least tardiness is the promise: new work is due now, and no other may be late."""
    trial = Problem()
    trial.CopyFrom(problem)
    _allow_expected_ends(trial, state)
    ends_s = _ends_s(problem, standing)
    parts = {link.job for job in trial.jobs for each in job.operations for link in each.after}
    for job in trial.jobs:
        if job.id in new and job.id in parts:
            job.ClearField("due_s")  # Only the end of its assembly counts.
        elif job.id in new:
            job.due_s, job.weight = problem.now_s, 1
        elif job.HasField("due_s"):
            job.due_s, job.weight = max(job.due_s, ends_s[job.id]), _OTHERS_WEIGHT
    if standing.operations:
        trial.previous.CopyFrom(standing)
    return trial


def _behind(trial: Problem, new: set[str]) -> Problem:
    """The trial, with a search that starts from the new work behind all the rest, where it delays nothing."""
    behind = Problem()
    behind.CopyFrom(trial)
    start_s = max(trial.frozen_until_s, *(entry.end_s for entry in trial.previous.operations))
    for job in (each for each in trial.jobs if each.id in new):
        for operation in job.operations:
            way = operation.options[0]
            end_s = start_s + way.duration_s
            behind.previous.operations.add(
                job=job.id, operation_id=operation.id, machine=way.machine, start_s=start_s, end_s=end_s
            )
            start_s = end_s
    return behind
