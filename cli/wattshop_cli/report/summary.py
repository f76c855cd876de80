"""The opening of a solve's report: the schedule that is shown, in plain words."""

from collections.abc import Sequence
from dataclasses import dataclass

from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.schedule_pb2 import Schedule
from wattshop.v1.solve_pb2 import (
    BASELINE_CALLER_PLAN,
    STOP_REASON_CANCELLED,
    LapsedWait,
    LateJob,
    Saving,
    SolveResult,
)
from wattshop_cli.measured_powers import range_sentence
from wattshop_cli.report.page import Json, table, tiles
from wattshop_cli.report.quantities import Quantity, counted, ending, moment
from wattshop_cli.report.saving import against_baseline, saving_section
from wattshop_cli.schedule_choice import Choice
from wattshop_cli.terminal import hms
from wattshop_solver.model.phrases import listed
from wattshop_solver.model.site import counts_until_horizon


@dataclass(frozen=True)
class Summaries:
    """Puts any schedule of a result into words."""

    problem: Problem  # As it was solved: of a job left out, it holds at most the fixed work.
    result: SolveResult
    shown: dict[str, Quantity]

    def name(self, choice: Choice) -> str:
        if choice == "baseline":
            return "The baseline"
        return f"Schedule {choice}{' (recommended)' if choice == self.result.recommended else ''}"

    def of(
        self,
        choice: Choice,
        schedule: Schedule,
        late: Sequence[LateJob],
        lapsed: Sequence[LapsedWait],
        saving: Saving | None,
    ) -> Json:
        problem, objectives = self.problem, schedule.objectives
        due_s = {job.id: job.due_s for job in problem.jobs}
        late = sorted(late, key=lambda job: -job.late_s)
        return {
            "heading": self._heading(choice),
            "brief": " · ".join(f"{each.label} {each.value(each.of(objectives))}" for each in self._chosen()),
            "tiles": self._tiles(schedule, len(late), saving),
            "sentences": [
                *self._plan(choice, schedule),
                self._lateness(late),
                _lapses(lapsed),
                saving.summary if saving else "",
            ],
            "lateJobs": table(
                {"Late job": "text", "Due": "text", "Late by": "number", "Why": "text"},
                ([job.job, moment(problem, due_s[job.job]), hms(job.late_s), job.reason] for job in late),
            ),
            "lapsedWaits": table(
                {"Job": "text", "Operation": "text", "Waits too long by": "number"},
                ([each.job, each.operation_id, hms(each.excess_s)] for each in lapsed),
            ),
            "saving": saving_section(problem, objectives, saving, self.shown) if saving else None,
            "bounds": self._bounds(schedule),
        }

    def _chosen(self) -> list[Quantity]:
        return [self.shown[each.objective] for each in self.result.weights if each.objective in self.shown]

    def _heading(self, choice: Choice) -> str:
        if choice == self.result.recommended:
            return "The recommended plan"
        return f"{self.name(choice)}, which is not the recommended plan"

    def _tiles(self, schedule: Schedule, late: int, saving: Saving | None) -> list[Json]:
        objectives, left_out = schedule.objectives, len(self.result.unscheduled_jobs)
        planned = self._planned_jobs()
        day, _, time = moment(self.problem, objectives.makespan_s).rpartition(", ")
        faults = [f"{count:,} {fault}" for count, fault in [(late, "late"), (left_out, "left out")] if count]
        on_time = f"{planned - late:,} of {planned + left_out:,}"
        modelled = [
            (
                f"{each.label}, modelled",
                each.text(each.of(objectives)),
                against_baseline(each, objectives, saving),
            )
            for name in ("energy", "cost", "carbon", "peak_power")
            if (each := self.shown.get(name))
        ]
        changes = ("Changed operations", f"{objectives.changed_operation_count:,}", "from the previous plan")
        setups = [
            (each.label, each.text(each.of(objectives)), against_baseline(each, objectives, saving))
            for each in self._chosen()
            if each.name == "setup_time"
        ]
        return tiles(
            ("Work ends", time, day or "h:mm:ss from the start"),
            ("Jobs on time", on_time, ", ".join(faults) or "none late", bool(faults)),
            *setups,
            *modelled,
            *([changes] if objectives.HasField("changed_operation_count") else []),
        )

    def _planned_jobs(self) -> int:
        return len(
            {job.id for job in self.problem.jobs} - {each.job for each in self.result.unscheduled_jobs}
        )

    def _plan(self, choice: Choice, schedule: Schedule) -> list[str]:
        problem, offs = self.problem, len(schedule.switch_offs)
        machines = len({placed.machine for placed in schedule.operations})
        plan = (
            f"{self._standing(choice)} It runs {counted(self._planned_jobs(), 'job')} with "
            f"{counted(len(schedule.operations), 'operation')} on {counted(machines, 'machine')}, and ends "
            f"{ending(problem, schedule.objectives.makespan_s)}."
        )
        if batches := len({placed.batch for placed in schedule.operations} - {0}):
            members = sum(placed.batch > 0 for placed in schedule.operations)
            plan += f" It takes {counted(members, 'operation')} in {batches:,} batch{'es' * (batches > 1)}."
        if offs:
            plan += f" It switches a machine off between operations {counted(offs, 'time')}."
        sentences = [plan, *filter(None, [range_sentence(schedule)])]
        if problem.now_s:
            sentences.append(
                f"It is planned from {moment(problem, problem.now_s)} on"
                + (", and its energy counts from then." if schedule.HasField("energy") else ".")
            )
        if counts_until_horizon(problem) and schedule.HasField("energy"):
            sentences.append(
                f"The whole site's energy is counted until the horizon, {moment(problem, problem.horizon_s)}."
            )
        if self.result.search.stop_reason == STOP_REASON_CANCELLED:
            sentences.append("The search was cancelled, so a longer one may find a better plan.")
        return sentences

    def _standing(self, choice: Choice) -> str:
        result, count = self.result, len(self.result.schedules)
        if choice == "baseline":
            given = result.saving.baseline == BASELINE_CALLER_PLAN
            origin = "the plan given" if given else "earliest-due-date dispatching"
            return f"This is {origin}, which the saving is stated against."
        if choice != result.recommended:
            return (
                f"This is one of the {count} schedules found; schedule {result.recommended} is recommended."
            )
        goals = listed([quantity.name.replace("_", " ") for quantity in self._chosen()])
        aim = f" for {goals}" if goals else ""
        if count == 1:
            return f"This is the best schedule found{aim}."
        return f"Of the {count} schedules found{aim}, schedule {choice} is recommended."

    def _lateness(self, late: Sequence[LateJob]) -> str:
        """`late` begins with the latest job."""
        left_out = len(self.result.unscheduled_jobs)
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
        elif any(job.HasField("due_s") for job in self.problem.jobs):
            sentence = f"Every {'scheduled ' if left_out else ''}job is on time."
        else:
            sentence = f"No {'scheduled ' if left_out else ''}job has a due date, so none is late."
        if left_out:
            sentence += (
                f" {counted(left_out, 'job')} did not fit and {'is' if left_out == 1 else 'are'} left out."
            )
        return sentence

    def _bounds(self, schedule: Schedule) -> Json:
        rows = []
        for quantity in self.shown.values():
            if (bound := quantity.of(self.result.lower_bounds)) is not None:
                best = min(quantity.of(each.objectives) or 0 for each in self.result.schedules)
                values = map(quantity.value, (quantity.of(schedule.objectives), best, bound))
                rows.append([quantity.label, *values, quantity.text(max(0, best - bound))])
        headings = ("This schedule", "Best found", "Lower bound", "Left to gain, at most")
        return table({"Objective": "text"} | dict.fromkeys(headings, "number"), rows)


def _lapses(lapsed: Sequence[LapsedWait]) -> str:
    if not lapsed:
        return ""
    waits = "waits longer than it may" if len(lapsed) == 1 else "wait longer than they may"
    return f"{counted(len(lapsed), 'operation')} {waits}: work that is done or fixed leaves no earlier start."
