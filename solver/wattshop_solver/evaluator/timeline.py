"""What each machine draws at each instant of a valid plan."""

from collections.abc import Iterator
from typing import NamedTuple

from wattshop.v1.problem_pb2 import IDLE_POLICY_ALWAYS_ON, IDLE_POLICY_FROM_FIRST_OPERATION, Machine
from wattshop_solver.evaluator.plan import Plan
from wattshop_solver.evaluator.run import Run
from wattshop_solver.model.calendars import TOLERANCE_S, Span
from wattshop_solver.model.site import counts_until_horizon


class Draw(NamedTuple):
    """A constant power over a span. The kind is a field of `Energy`."""

    kind: str
    start_s: float
    end_s: float
    power_w: float


class Timeline:
    """One machine from `now_s` until the makespan, or the horizon if the site's bill counts until then."""

    def __init__(self, plan: Plan, machine: Machine) -> None:
        self.machine = machine
        self.draws: list[Draw] = []
        self.lumps: list[tuple[float, float]] = []
        """The time and the joules of each restart that takes no time."""
        self.switch_offs: list[Span] = []
        self._calendars = plan.calendars  # That of a machine without work need not be built.
        self._now_s = plan.problem.now_s

        # Whenever nothing else is drawn, the machine is off.
        time_s = 0.0
        for draw in self._while_on(plan, plan.lanes[machine.id]):
            self._count(Draw("standby_j", time_s, draw.start_s, machine.standby_power_w))
            self._count(draw)
            time_s = max(time_s, draw.end_s)
        end_s = max(plan.makespan_s, plan.problem.horizon_s * counts_until_horizon(plan.problem))
        self._count(Draw("standby_j", time_s, end_s, machine.standby_power_w))

    def _count(self, draw: Draw) -> None:
        if draw.power_w and draw.end_s > max(draw.start_s, self._now_s):
            self.draws.append(draw if draw.start_s >= self._now_s else draw._replace(start_s=self._now_s))

    def _while_on(self, plan: Plan, lane: list[Run]) -> Iterator[Draw]:
        machine, free_s = self.machine, 0.0
        for run in lane:
            begin_s = run.setup[0] if run.setup else run.start_s
            if run is not lane[0]:
                yield from self._between_operations(free_s, begin_s)
            elif machine.idle_policy != IDLE_POLICY_FROM_FIRST_OPERATION:
                yield from self._idle(0.0, begin_s)
            if run.setup:
                yield Draw("setup_j", *run.setup, machine.idle_power_w)
                yield from self._idle(run.setup[1], run.start_s)
            power_w, paused_s = plan.power_w(run), run.start_s
            for start_s, end_s in plan.working(run):
                yield from self._idle(paused_s, start_s)  # While a resource is away, the machine stays on.
                yield Draw("processing_j", start_s, end_s, power_w)
                paused_s = end_s
            yield from self._idle(paused_s, run.end_s)
            free_s = max(free_s, run.end_s)
        if machine.idle_policy == IDLE_POLICY_ALWAYS_ON:
            yield from self._idle(free_s, plan.makespan_s)

    def _idle(self, from_s: float, to_s: float) -> Iterator[Draw]:
        for start_s, end_s in self._calendars[self.machine.id].windows(from_s, to_s):
            yield Draw("idle_j", start_s, end_s, self.machine.idle_power_w)

    def _between_operations(self, from_s: float, to_s: float) -> Iterator[Draw]:
        restart = self.machine.restart
        for start_s, end_s in self._calendars[self.machine.id].windows(from_s, to_s):
            # A piece that runs into downtime needs no restart, since coming on after downtime is free.
            needs_restart = end_s >= to_s - TOLERANCE_S
            if not self._switching_off_pays(end_s - start_s, needs_restart):
                yield Draw("idle_j", start_s, end_s, self.machine.idle_power_w)
            elif end_s > self._now_s + TOLERANCE_S:
                self.switch_offs.append((start_s, end_s))
                if needs_restart and restart.duration_s > TOLERANCE_S:
                    power_w = restart.energy_j / restart.duration_s
                    yield Draw("restart_j", end_s - restart.duration_s, end_s, power_w)
                elif needs_restart:
                    self.lumps.append((end_s, restart.energy_j))

    def _switching_off_pays(self, length_s: float, needs_restart: bool) -> bool:
        machine, restart = self.machine, self.machine.restart
        if not machine.HasField("restart") or length_s <= TOLERANCE_S:
            return False
        if length_s < restart.duration_s - TOLERANCE_S:
            return False
        if not needs_restart:
            return machine.idle_power_w > machine.standby_power_w
        off_j = restart.energy_j + machine.standby_power_w * (length_s - restart.duration_s)
        return machine.idle_power_w * length_s > off_j
