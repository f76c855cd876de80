"""From a valid problem, with its powers filled in, to the arrays of a `Shop`."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from wattshop.v1 import problem_pb2
from wattshop.v1.problem_pb2 import Job, JobOperation, Problem
from wattshop_solver import calendars
from wattshop_solver import shop as layout
from wattshop_solver.kernels import Records
from wattshop_solver.matching import Place, fixed_option, matched, offset_s
from wattshop_solver.objectives import JOULES_PER_KWH, change_tolerance_s, job_weight
from wattshop_solver.shop import NEVER, QUARTER_S, Shop

POLICIES = {
    problem_pb2.IDLE_POLICY_FROM_FIRST_OPERATION: layout.FROM_FIRST_OPERATION,
    problem_pb2.IDLE_POLICY_ALWAYS_ON: layout.ALWAYS_ON,
}


class FixedWork(NamedTuple):
    """A fixed operation. The fields are in the order that decides its place on its machine."""

    machine: int
    start_s: float
    end_s: float
    job: int
    position: int


def fixed_work(problem: Problem) -> list[FixedWork]:
    """In the order of `Shop.fixed`."""
    machines = {machine.id: index for index, machine in enumerate(problem.machines)}
    return sorted(
        FixedWork(machines[step.fixed.machine], step.fixed.start_s, step.fixed.end_s, index, position)
        for index, job in enumerate(problem.jobs)
        for position, step in enumerate(job.operations)
        if step.HasField("fixed")
    )


def compile_shop(problem: Problem) -> Shop:
    """A power that the problem lacks counts as 0."""
    return _Compiler(problem).shop()


class _Compiler:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.machine_of = {machine.id: index for index, machine in enumerate(problem.machines)}
        self.processing_w = [machine.processing_power_w for machine in problem.machines]
        self.family_of: dict[str, int] = defaultdict(lambda: len(self.family_of))
        self.transport_s = {(t.from_machine, t.to_machine): t.duration_s for t in problem.transports}
        self.horizon_s = problem.horizon_s if problem.HasField("horizon_s") else NEVER
        self.tolerance_s = change_tolerance_s(problem)
        self.previous = self._previous_plan()
        self.fixed_changes = 0
        self.rows: dict[np.dtype[np.void], list[tuple[Any, ...]]] = defaultdict(list)

    def shop(self) -> Shop:
        problem = self.problem
        for job in problem.jobs:
            self._add_job(job)
        lanes: dict[int, list[FixedWork]] = defaultdict(list)
        for work in fixed_work(problem):
            lanes[work.machine].append(work)
        for index, periods in enumerate(calendars.downtimes(problem)):
            self._add_machine(problem.machines[index], periods, lanes[index])
        transport_s = np.zeros((len(problem.machines) if self.transport_s else 0,) * 2)
        for (origin, destination), duration_s in self.transport_s.items():
            transport_s[self.machine_of[origin], self.machine_of[destination]] = duration_s
        tariffs = self._tariffs()
        cells = 4 * len(tariffs)
        cell_s = max(tariffs["end_s"][:-1].max(initial=0), 1) / cells
        tariff_at = np.searchsorted(tariffs["end_s"], (np.arange(cells) - 0.01) * cell_s).astype(np.uint32)
        kinds = (layout.OPERATION, layout.OPTION, layout.JOB, layout.MACHINE)
        operations, options, jobs, machines = (self._array(kind) for kind in kinds)
        downtime, fixed, setups = (self._array(kind) for kind in (layout.PERIOD, layout.FIXED, layout.SETUP))
        plain = not (
            len(fixed)
            or len(setups)
            or len(downtime) > len(machines)
            or self.transport_s
            or problem.now_s
            or operations["delay_s"].any()
            or machines["policy"].any()
            or machines["standby_w"].any()
            or (machines["restart_s"] < NEVER).any()
        )
        site = (
            problem.shop_power_w + machines["standby_w"].sum(),
            problem.now_s,
            self.horizon_s,
            problem.start_time.seconds % QUARTER_S + problem.start_time.nanos / 1e9,
            1 / cell_s,
            self.tolerance_s,
            self.fixed_changes,
            plain,
        )
        calendar = (downtime, fixed, setups, transport_s, tariffs, tariff_at)
        return Shop(operations, options, jobs, machines, *calendar, np.array([site], layout.SITE))

    def _array(self, kind: np.dtype[np.void]) -> Records:
        return np.array(self.rows[kind], kind)

    def _previous_plan(self) -> dict[Place, tuple[int, float, float]]:
        """The machine, start and duration of each operation in `previous`."""
        previous = self.problem.previous
        shift_s = offset_s(self.problem, previous)
        return {
            place: (
                self.machine_of.get(entry.machine, -2),
                entry.start_s + shift_s,
                entry.end_s - entry.start_s,
            )
            for place, entry in (matched(self.problem, previous) if previous.operations else {}).items()
        }

    def _add_job(self, job: Job) -> None:
        operations, steps = self.rows[layout.OPERATION], list(job.operations)
        is_fixed = [step.HasField("fixed") for step in steps]
        first = len(operations)
        for position, step in enumerate(steps):
            previous = self.previous.get((len(self.rows[layout.JOB]), position), (-1, 0.0, 0.0))
            machine, start_s, _ = previous
            if is_fixed[position]:
                moved = abs(step.fixed.start_s - start_s) > self.tolerance_s + 1e-6
                self.fixed_changes += machine != -1 and (
                    moved or machine != self.machine_of[step.fixed.machine]
                )
                continue
            before = steps[position - 1] if position > 0 and is_fixed[position - 1] else None
            after = steps[position + 1] if position + 1 < len(steps) and is_fixed[position + 1] else None
            options = self._add_options(job, step, before, after)
            follows = position > 0 and before is None
            kind = (self.family_of[step.family], step.pausable, follows)
            operations.append((len(self.rows[layout.JOB]), *options, *kind, *previous, step.delay_after_s))
        due_s = job.due_s if job.HasField("due_s") else NEVER
        weight = job_weight(job)
        fixed_end_s = steps[-1].fixed.end_s + steps[-1].delay_after_s if is_fixed[-1] else 0.0
        self.rows[layout.JOB].append(
            (first, len(operations), max(job.release_s, 0), due_s, weight, fixed_end_s)
        )

    def _add_options(
        self, job: Job, step: JobOperation, before: JobOperation | None, after: JobOperation | None
    ) -> tuple[int, int]:
        """`before` and `after` are the step's neighbours in its job, where those are fixed."""
        options = self.rows[layout.OPTION]
        first = len(options)
        earliest_s = max(job.release_s, self.problem.now_s, 0)
        for option in step.options:
            machine = self.machine_of[option.machine]
            release_s, deadline_s = earliest_s, self.horizon_s
            if before is not None:
                travel_s = self.transport_s.get((before.fixed.machine, option.machine), 0)
                release_s = max(release_s, before.fixed.end_s + before.delay_after_s + travel_s)
            if after is not None:
                travel_s = self.transport_s.get((option.machine, after.fixed.machine), 0)
                deadline_s = min(deadline_s, after.fixed.start_s - step.delay_after_s - travel_s)
            power_w = option.power_w if option.HasField("power_w") else self.processing_w[machine]
            options.append((machine, option.duration_s, power_w, release_s, deadline_s))
        return first, len(options)

    def _add_machine(
        self, machine: problem_pb2.Machine, periods: list[calendars.Span], lane: list[FixedWork]
    ) -> None:
        downtime, fixed, setups = (self.rows[kind] for kind in (layout.PERIOD, layout.FIXED, layout.SETUP))
        first_downtime, first_fixed, first_setup = len(downtime), len(fixed), len(setups)
        downtime += [*periods, (NEVER, NEVER)]
        setups += sorted(
            (self.family_of[setup.from_family] * 2**32 + self.family_of[setup.to_family], setup.duration_s)
            for setup in machine.setups
        )
        work_s = 0.0
        for work in lane:
            step = self.problem.jobs[work.job].operations[work.position]
            option, power_w = fixed_option(step), machine.processing_power_w
            if option is not None and step.options[option].HasField("power_w"):
                power_w = step.options[option].power_w
            fixed.append((work.start_s, work.end_s, power_w, self.family_of[step.family], step.pausable))
            work_s += work.end_s - work.start_s
            if step.pausable:
                work_s -= sum(
                    max(0, min(end, work.end_s) - max(start, work.start_s)) for start, end in periods
                )
        over = sum(work.end_s <= self.problem.now_s for work in lane)
        self.rows[layout.MACHINE].append(
            (
                machine.idle_power_w,
                machine.standby_power_w,
                machine.restart.duration_s if machine.HasField("restart") else NEVER,
                machine.restart.energy_j,
                work_s,
                POLICIES.get(machine.idle_policy, layout.FROM_START),
                self.family_of[machine.initial_family],
                first_downtime,
                first_fixed,
                first_fixed + over,
                len(fixed),
                first_setup,
                len(setups),
            )
        )

    def _tariffs(self) -> Records:
        """Prices and carbon intensities as one series of steps."""
        series = {
            "per_j": [(step.start_s, step.per_kwh) for step in self.problem.prices],
            "g_per_j": [(step.start_s, step.g_per_kwh) for step in self.problem.carbon],
        }
        starts_s = sorted({0.0, *(start for steps in series.values() for start, _ in steps if start > 0)})
        tariffs = np.zeros(len(starts_s), layout.TARIFF)
        tariffs["start_s"], tariffs["end_s"] = starts_s, [*starts_s[1:], NEVER]
        for field, steps in series.items():
            if steps:
                times_s, per_kwh = np.array(steps).T
                tariffs[field] = per_kwh[np.searchsorted(times_s, starts_s, "right") - 1] / JOULES_PER_KWH
        tariffs["per_w_before"][1:] = np.cumsum(tariffs["per_j"][:-1] * np.diff(starts_s))
        tariffs["g_per_w_before"][1:] = np.cumsum(tariffs["g_per_j"][:-1] * np.diff(starts_s))
        return tariffs
