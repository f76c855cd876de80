"""The opening of a solve's report: the recommended plan in plain words."""

from collections.abc import Sequence

from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.solve_pb2 import STOP_REASON_CANCELLED, LateJob, SolveResult
from wattshop_cli.report.page import Json, table
from wattshop_cli.report.quantities import Quantity, counted, moment
from wattshop_cli.terminal import hms
from wattshop_solver.evaluator import late_jobs
from wattshop_solver.phrases import listed


def summary(problem: Problem, result: SolveResult, shown: Sequence[Quantity]) -> Json:
    """`problem` is as it was solved: of a job left out, it holds at most the fixed work."""
    due_s = {job.id: job.due_s for job in problem.jobs}
    # A result that was ranked again without its problem lists no late jobs.
    late = sorted(late_jobs(problem, result.schedules[result.recommended]), key=lambda job: -job.late_s)
    return {
        "tiles": _tiles(problem, result, len(late), {quantity.name: quantity for quantity in shown}),
        "sentences": [*_plan(problem, result, shown), _lateness(problem, result, late)],
        "saving": _saving(problem, result),
        "lateJobs": table(
            {"Late job": "text", "Due": "text", "Late by": "number", "Why": "text"},
            ([job.job, moment(problem, due_s[job.job]), hms(job.late_s), job.reason] for job in late),
        ),
        "leftOut": table(
            {"Job left out": "text", "Why": "text"},
            ([job.job, job.reason] for job in result.unscheduled_jobs),
        ),
        "warnings": list(result.warnings),
    }


def _tiles(problem: Problem, result: SolveResult, late: int, shown: dict[str, Quantity]) -> list[Json]:
    objectives = result.schedules[result.recommended].objectives
    planned = _planned_jobs(problem, result)
    jobs, on_time = planned + len(result.unscheduled_jobs), planned - late
    day, _, time = moment(problem, objectives.makespan_s).rpartition(", ")
    faults = [(late, "late"), (len(result.unscheduled_jobs), "left out")]
    tiles = [
        ("Work ends", time, day or "h:mm:ss from the start"),
        (
            "Jobs on time",
            f"{on_time:,} of {jobs:,}",
            ", ".join(f"{count:,} {fault}" for count, fault in faults if count) or "none late",
        ),
    ]
    for name in ("energy", "cost", "carbon", "peak_power", "changes"):
        if quantity := shown.get(name):
            value, baseline = quantity.of(objectives), quantity.of(result.saving.baseline_objectives)
            against = "" if name == "changes" else _against_baseline(value or 0, baseline)
            label = quantity.label if name == "changes" else f"{quantity.label}, modelled"
            tiles.append((label, quantity.text(value), against))
    return [{"label": label, "value": value, "note": note} for label, value, note in tiles]


def _planned_jobs(problem: Problem, result: SolveResult) -> int:
    return len({job.id for job in problem.jobs} - {each.job for each in result.unscheduled_jobs})


def _against_baseline(value: float, baseline: float | None) -> str:
    """A share means nothing against a cost of zero or less."""
    if baseline is None or baseline <= 0:
        return ""
    share = round(value / baseline - 1, 3)
    if share == 0:
        return "the same as the baseline"
    return f"{abs(share):.1%} {'below' if share < 0 else 'above'} the baseline"


def _plan(problem: Problem, result: SolveResult, shown: Sequence[Quantity]) -> list[str]:
    schedule = result.schedules[result.recommended]
    machines = len({placed.machine for placed in schedule.operations})
    chosen = {weight.objective for weight in result.weights}
    goals = listed([quantity.name.replace("_", " ") for quantity in shown if quantity.name in chosen])
    if len(result.schedules) > 1:
        choice = (
            f"Of the {len(result.schedules)} schedules found, schedule {result.recommended} is the best "
            f"balance of {goals or 'the objectives'}."
        )
    else:
        choice = f"This is the best schedule found{f' for {goals}' if goals else ''}."
    plan = (
        f"{choice} It runs {counted(_planned_jobs(problem, result), 'job')} with "
        f"{counted(len(schedule.operations), 'operation')} on {counted(machines, 'machine')}, and ends "
        f"{_ending(problem, schedule.objectives.makespan_s)}."
    )
    if schedule.switch_offs:
        plan += f" It switches a machine off between operations {counted(len(schedule.switch_offs), 'time')}."
    sentences = [plan]
    if problem.now_s:
        sentences.append(
            f"It is planned from {moment(problem, problem.now_s)} on"
            + (", and its energy counts from then." if schedule.HasField("energy") else ".")
        )
    if result.search.stop_reason == STOP_REASON_CANCELLED:
        sentences.append("The search was cancelled, so a longer one may find a better plan.")
    return sentences


def _saving(problem: Problem, result: SolveResult) -> str:
    """With how the baseline keeps time, since a saving may have been bought with lateness."""
    if not result.HasField("saving"):
        return ""
    baseline = result.saving.baseline_objectives
    ours_s = result.schedules[result.recommended].objectives.total_tardiness_s
    lateness = ""
    if baseline.total_tardiness_s or ours_s:
        lateness = (
            f", with a tardiness of {hms(baseline.total_tardiness_s)} against this plan's {hms(ours_s)}"
        )
    return f"{result.saving.summary} That baseline ends {_ending(problem, baseline.makespan_s)}{lateness}."


def _ending(problem: Problem, makespan_s: float) -> str:
    return f"{'on' if problem.HasField('start_time') else 'after'} {moment(problem, makespan_s)}"


def _lateness(problem: Problem, result: SolveResult, late: Sequence[LateJob]) -> str:
    """`late` begins with the latest job."""
    left_out = len(result.unscheduled_jobs)
    if late:
        worst = late[0]
        sentence = (
            f"Job {worst.job} is late, by {hms(worst.late_s)}."
            if len(late) == 1
            else f"{len(late):,} jobs are late, job {worst.job} the most, by {hms(worst.late_s)}."
        )
        if hopeless := sum(job.unavoidable_s > 0 for job in late):
            subject = "It" if len(late) == 1 else f"Of these, {hopeless:,}"
            sentence += f" {subject} would be late even in an empty shop."
    elif any(job.HasField("due_s") for job in problem.jobs):
        sentence = f"Every {'scheduled ' if left_out else ''}job is on time."
    else:
        sentence = f"No {'scheduled ' if left_out else ''}job has a due date, so none is late."
    if left_out:
        sentence += (
            f" {counted(left_out, 'job')} did not fit and {'is' if left_out == 1 else 'are'} left out."
        )
    return sentence
