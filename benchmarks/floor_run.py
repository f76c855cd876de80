"""A floor that plans a simulated shop, and the checks of each plan and promise that it makes."""

import math
import random
import tempfile
import time
from collections import Counter
from copy import deepcopy
from pathlib import Path

import numpy as np

import wattshop_solver
from benchmarks.reporting import note
from benchmarks.simulated_floor import DAY, Breakdown, SimulatedFloor, open_minutes
from wattshop.v1 import floor_pb2
from wattshop.v1 import floor_service_pb2 as pb
from wattshop.v1.floor_pb2 import Event, FloorSolve
from wattshop.v1.problem_pb2 import Job, Problem
from wattshop.v1.solve_pb2 import SolveSettings
from wattshop_plant import FloorError, Floors, Plant
from wattshop_plant.floor.planning import with_basis
from wattshop_plant.floor.times import move_jobs, seconds

SHIFT = 480
CYCLE = 28 * DAY
BREAKDOWNS_A_DAY, RUSH_ORDERS_A_DAY = 0.5, 0.4
RUSH_DUE_S = 5 * 86_400
# What must stay at 0.
FAULTS = ("refused", "rules broken", "work lost", "work twice", "frozen moved", "promises broken")


class Run:
    """A floor in a store of its own, and the simulated shop that it plans. The seed fixes what befalls it."""

    def __init__(self, problem: Problem, days: int, seed: int, folder: Path, settings: SolveSettings | None):
        """Without settings, it is planned by earliest-due-date dispatching."""
        self.problem, self.settings, self.counts, self.promise_s = problem, settings, Counter(), []
        minutes, rng = (2 * days + 120) * DAY, random.Random(seed)
        staffed = [each for each in problem.machines if each.shifts and not each.outside] or problem.machines
        is_open = np.any(list(open_minutes(problem, staffed, minutes).values()), axis=0)
        working_days = np.flatnonzero(is_open.reshape(-1, DAY).any(axis=1))[:days]
        self.end = int(working_days[-1] + 1) * DAY
        self.shifts = [minute for minute in range(0, self.end, SHIFT) if is_open[minute]]
        moments = np.flatnonzero(is_open[: self.end])[1:].tolist()
        self.breakdowns: list[Breakdown] = []
        for start in sorted(rng.sample(moments, math.ceil(BREAKDOWNS_A_DAY * days))):
            down = {each.machine for each in self.breakdowns if each.end >= start}
            machine = rng.choice([m.id for m in problem.machines if not (m.outside or m.id in down)])
            self.breakdowns.append(
                Breakdown(start, start + rng.randint(60, 720), machine, rng.random() < 0.5)
            )
        self.models = [job for job in problem.jobs if not any(each.after for each in job.operations)]
        self.rushes = {
            at: rng.choice(self.models) for at in rng.sample(moments, math.ceil(RUSH_ORDERS_A_DAY * days))
        }
        self.shop = SimulatedFloor(problem, minutes, self.breakdowns, seed, works_ahead=settings is None)
        self.plant = Plant(Path(tempfile.mkdtemp(dir=folder)) / "plant.db")
        self.floors = Floors(self.plant, clock=lambda: self.shop.zero_s + 60 * self.shop.now)
        self.floors.update_floor(pb.UpdateFloorRequest(floor={"problem": problem}))
        self.told: dict[tuple[str, str], set] = {}
        self.planned_at = 0

    def moments(self) -> list[int]:
        """A machine that is back without notice gets work at once."""
        repairs = {each.end for each in self.breakdowns if not each.announced and each.end < self.end}
        return sorted({*self.shifts, *self.rushes, *repairs, *(each.start for each in self.breakdowns)})

    def go_to(self, minute: int, *, promising: bool = False) -> None:
        self.shop.run_until(minute)
        self.book(self.shop.arrived())
        if model := self.rushes.get(minute):
            job = rush_order(model, f"rush {minute}")
            if promising:
                self.promise(job)
            self.add([job])

    def book(self, events: list[Event]) -> None:
        reply = self.floors.book_events(pb.BookEventsRequest(events=events))
        assert not reply.refused_count, reply.refused_events
        for event in events:
            self.told.setdefault((event.job, event.operation_id), set()).add(event.kind)

    def add(self, jobs: list[Job]) -> None:
        """Their seconds count from now."""
        self.book([Event(kind=floor_pb2.EVENT_KIND_JOB_ADDED, order=job) for job in jobs])
        move_jobs(jobs, 60 * self.shop.now)
        self.shop.add(jobs)

    def plan(self) -> None:
        before = self.floors.get_floor(pb.GetFloorRequest())
        asked = FloorSolve(freeze_s=None if self.settings else 0)
        try:
            problem, settings, basis = self.floors.prepare(
                asked, self.settings or SolveSettings(time_limit_s=0.01)
            )
            result = self.plant.solve(problem, settings)
            with_basis(result, basis)
            if not self.settings:
                result.schedules[result.recommended].CopyFrom(result.saving.baseline_schedule)
            self.floors.release_plan(pb.ReleasePlanRequest(result=result))
        except (FloorError, wattshop_solver.ProblemError) as error:
            if getattr(error, "reason", "") != "NOTHING_TO_PLAN":
                self.fault("refused", error)
            return
        schedule = result.schedules[result.recommended]
        verdict = wattshop_solver.evaluate(problem, schedule)
        if not verdict.valid:
            self.fault("rules broken", verdict.broken_rules[0].description)
        self.counts["plans"] += 1
        self.counts["changed operations"] += verdict.schedule.objectives.changed_operation_count
        self.check_work(problem, basis)
        self.check_frozen(problem, schedule, before)
        self.shop.follow(schedule)
        self.planned_at = self.shop.now

    def fault(self, kind: str, detail: object) -> None:
        self.counts[kind] += 1
        note(f"{kind}, at minute {self.shop.now}: {detail}")

    def check_work(self, problem: Problem, basis: floor_pb2.FloorBasis) -> None:
        """Lost work is neither done, planned nor waiting. Work twice is planned though its end is booked."""
        planned = {(job.id, each.id): each for job in problem.jobs for each in job.operations}
        listed = {(each.job, each.operation_id) for each in basis.operations}
        for key, step in self.shop.steps.items():
            if step.end is None and key not in planned and key not in listed:
                self.fault("work lost", key)
                left_s = step.way.duration_s
                self.book(
                    [
                        Event(
                            kind=floor_pb2.EVENT_KIND_PROGRESS,
                            job=key[0],
                            operation_id=key[1],
                            remaining_s=left_s,
                        )
                    ]
                )
            elif step.end is not None and key in planned and not planned[key].HasField("fixed"):
                if floor_pb2.EVENT_KIND_FINISHED in self.told.get(key, ()):
                    self.fault("work twice", key)
                else:
                    self.counts["planned for want of a booking"] += 1

    def check_frozen(self, problem: Problem, schedule, before: pb.Floor) -> None:
        """Frozen work has a cause to move if it, or work that it waits for, is new or lost its machine.

        So has work whose longest wait runs from work that has begun.
        """
        zero_s = seconds(problem.start_time)
        free = {
            (job.id, each.id) for job in problem.jobs for each in job.operations if not each.HasField("fixed")
        }
        was = {(each.job, each.operation_id): each for each in before.operations}
        down = {each.machine for each in before.machines_down}
        # A breakdown may be booked late, or may have come at any time since the last plan.
        since = min(self.planned_at, self.shop.now - 3 * DAY)
        down |= {each.machine for each in self.breakdowns if each.start <= self.shop.now and each.end > since}

        def is_frozen(step) -> bool:
            old = was[step.key]
            if step.operation.HasField("max_wait_s") and step.before[0].key not in free:
                return False
            is_early = 0 < seconds(old.planned_start_time) < zero_s + problem.frozen_until_s
            is_whole = old.machine not in down and not old.HasField("remaining_s")
            return is_early and is_whole and all(is_frozen(each) for each in step.before if each.key in free)

        last_s: dict[str, float] = {}
        for entry in sorted(schedule.operations, key=lambda each: each.start_s):
            key = entry.job, entry.operation_id
            if problem.HasField("frozen_until_s") and key in free and is_frozen(self.shop.steps[key]):
                old, old_s = was[key], seconds(was[key].planned_start_time, zero_s)
                is_in_turn = (
                    self.shop.machines[entry.machine].outside
                    or entry.batch
                    or old_s >= last_s.get(entry.machine, -math.inf)
                )
                last_s[entry.machine] = old_s
                if entry.machine != old.machine or entry.start_s < old_s - 1e-3 or not is_in_turn:
                    self.fault("frozen moved", key)

    def promise(self, job: Job) -> None:
        """It is broken if its own plan breaks a rule, misses the date, or makes late a job that was not."""
        began = time.perf_counter()
        try:
            answer = self.floors.promise_job(pb.PromiseJobRequest(jobs=[job]), self.settings.threads or None)
        except FloorError as error:
            if error.reason != "JOB_WAITING":
                self.fault("refused", error)
            return
        self.promise_s.append(time.perf_counter() - began)
        self.counts["promises"] += 1
        change = Problem(jobs=[job], start_time=self.shop.time(self.shop.now))
        problem = self.floors.prepare(FloorSolve(what_if=change, freeze_s=0), SolveSettings()).problem
        verdict = wattshop_solver.evaluate(problem, answer.schedule)
        end_s = max(each.end_s for each in answer.schedule.operations if each.job == job.id)
        end_s += job.operations[-1].delay_after_s - seconds(
            answer.jobs[0].end_time, seconds(answer.schedule.start_time)
        )
        shown = {each.job: each for each in self.floors.get_floor(pb.GetFloorRequest()).jobs}
        harmed = [
            each.job
            for each in answer.delayed_jobs
            if each.at_risk and seconds(each.end_time) > seconds(shown[each.job].end_time) + 1
        ]
        # A wait after fixed work may lapse behind the frozen window, which this problem does not have.
        fixed = {each.id for each in problem.jobs if each.operations[0].HasField("fixed")}
        broken = [
            rule for rule in verdict.broken_rules if not (rule.rule == "max_wait" and rule.job in fixed)
        ]
        if broken or end_s > 1e-3 or harmed:
            self.fault("promises broken", (job.id, end_s, harmed, broken[:1]))


def rush_order(model: Job, name: str) -> Job:
    return Job(id=name, part=model.part, operations=model.operations, due_s=RUSH_DUE_S, weight=3)


def repeated_jobs(problem: Problem, number: int) -> list[Job]:
    """The problem's jobs once more, under new ids."""
    jobs = list(deepcopy(problem).jobs)
    for named in (*jobs, *(link for job in jobs for each in job.operations for link in each.after)):
        field = "id" if isinstance(named, Job) else "job"
        setattr(named, field, f"{getattr(named, field)}/{number}")
    return jobs
