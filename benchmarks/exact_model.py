"""The whole shop model in CP-SAT, exact for the shops of `small_shops` on their time grid.

An operation takes one placement: an option and a start, so it may wait on purpose. A machine's day is a
path of gaps and blocks (a setup and its operation), and each arc knows what it draws in every tick.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import NamedTuple

from ortools.sat.python import cp_model

from benchmarks.small_shops import TICK_S
from wattshop.v1.problem_pb2 import IdlePolicy, JobOperation, Machine, Problem
from wattshop.v1.schedule_pb2 import Schedule
from wattshop_solver.model.calendars import Calendars

QUARTER_TICKS = 900 // TICK_S
KWH_PER_WATT_TICK = TICK_S / 3.6e6
NEEDS_POWER = ("energy", "cost", "carbon", "peak_power")
# For each tick: a machine and watts above its resting power, and the arcs that draw just that.
Draws = dict[int, dict[tuple[str, int], list[cp_model.IntVar]]]


class Placement(NamedTuple):
    """One way to run an operation. Times are ticks."""

    operation: JobOperation
    option: int
    machine: str
    start: int
    end: int
    working: list[int]
    taken: cp_model.IntVar


class Optimum(NamedTuple):
    value: float
    schedule: Schedule


def ticks(time_s: float) -> int:
    if time_s % TICK_S:
        raise ValueError(f"{time_s} s is not on the grid of {TICK_S} s")
    return int(time_s // TICK_S)


def optimum(problem: Problem, objective: str, workers: int = 1) -> Optimum | None:
    """The proven least value of one objective, or None if the shop has no schedule."""
    shop = ShopModel(problem)
    expression, unit = shop.objective(objective)
    shop.model.minimize(expression)
    solver = solved(shop.model, workers, 2 if objective in ("energy", "cost", "carbon") else 0)
    if solver is None:
        return None
    schedule = Schedule()
    for (job, position), placements in shop.placements.items():
        x = next(x for x in placements if solver.value(x.taken))
        schedule.operations.add(
            job=job,
            operation=position,
            option=x.option,
            machine=x.machine,
            start_s=x.start * TICK_S,
            end_s=x.end * TICK_S,
        )
    return Optimum(solver.objective_value * unit, schedule)


def solved(model: cp_model.CpModel, workers: int, linearization_level: int) -> cp_model.CpSolver | None:
    """The solver at a proven optimum, or None if the model has no solution."""
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = workers
    # These models are small and tight: probing and symmetry detection cost more than the search.
    solver.parameters.cp_model_probing_level = 0
    solver.parameters.symmetry_level = 0
    solver.parameters.max_presolve_iterations = 1
    solver.parameters.linearization_level = linearization_level
    status = solver.solve(model)
    if status not in (cp_model.OPTIMAL, cp_model.INFEASIBLE):
        raise RuntimeError(f"CP-SAT ended with {solver.status_name(status)}")
    return solver if status == cp_model.OPTIMAL else None


class ShopModel:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.model = cp_model.CpModel()
        self.now, self.horizon = ticks(problem.now_s), ticks(problem.horizon_s)
        # A job's last delay may end after the horizon.
        self.last = self.horizon + max(ticks(job.operations[-1].delay_after_s) for job in problem.jobs)
        self.down = {machine.id: self._down_ticks(machine) for machine in problem.machines}
        self.load = dict.fromkeys(self.down, 0)
        self.placements: dict[tuple[str, int], list[Placement]] = {}
        self.job_end = {job.id: self._add_job(job) for job in problem.jobs}

    def objective(self, name: str) -> tuple[cp_model.LinearExpr, float]:
        """Finish the model for one objective. Returns its expression and the worth of one unit of it."""
        every = [x for placements in self.placements.values() for x in placements]
        draws: Draws = defaultdict(lambda: defaultdict(list))
        for machine in self.problem.machines:
            lane = [x for x in every if x.machine == machine.id]
            self._add_machine(machine, lane, draws if name in NEEDS_POWER else None)
        if name in NEEDS_POWER:
            return self._power_objective(name, draws)
        if name == "makespan":
            return self._greatest(list(self.job_end.values())), TICK_S
        if name == "tardiness":
            lateness = [(job, self.job_end[job.id] - ticks(job.due_s)) for job in self.problem.jobs]
            return sum(int(job.weight) * self._greatest([0, late]) for job, late in lateness), TICK_S
        if name == "changes":
            kept = [
                x.taken
                for old in self.problem.previous.operations
                for x in self.placements[old.job, old.operation]
                if x.machine == old.machine and x.start == ticks(old.start_s)
            ]
            return len(self.problem.previous.operations) - cp_model.LinearExpr.sum(kept), 1
        loads = list(self.load.values())
        return (sum(loads) if name == "workload" else self._greatest(loads)), TICK_S

    def _greatest(self, expressions: list) -> cp_model.IntVar:
        greatest = self.model.new_int_var(0, 10**7, "")
        for expression in expressions:
            self.model.add(greatest >= expression)
        return greatest

    def _down_ticks(self, machine: Machine) -> set[int]:
        periods = Calendars(self.problem)[machine.id].periods.tolist()
        return {t for t in range(self.last) if any(start <= t * TICK_S < end for start, end in periods)}

    def _add_job(self, job) -> cp_model.LinearExpr:
        """Place a job's operations in order. Returns its end."""
        earliest = max(self.now, ticks(job.release_s))
        chain = []
        for position, operation in enumerate(job.operations):
            placements = list(self._ways_to_run(operation, earliest))
            self.model.add_exactly_one(x.taken for x in placements)
            for _, group in groupby(placements, lambda x: x.option):
                ways = list(group)
                self.load[ways[0].machine] += len(ways[0].working) * self._any([x.taken for x in ways])
            self.placements[job.id, position] = placements
            chain.append(placements)
            ready = min((x.end for x in placements), default=self.horizon) + ticks(operation.delay_after_s)
            earliest = max(self.now, ticks(job.release_s), ready)
        for before, after in pairwise(chain):
            self._add_precedence(before, after)
        return sum(x.end * x.taken for x in chain[-1]) + ticks(job.operations[-1].delay_after_s)

    def _add_precedence(self, before: list[Placement], after: list[Placement]) -> None:
        travel = {(x.from_machine, x.to_machine): ticks(x.duration_s) for x in self.problem.transports}

        def arrival(x: Placement, machine: str) -> int:
            return x.end + ticks(x.operation.delay_after_s) + travel.get((x.machine, machine), 0)

        machines = sorted({x.machine for x in after})
        # The row for all machines together is implied, but tightens the relaxation.
        for targets in [*([machine] for machine in machines), machines] if len(machines) > 1 else [machines]:
            for t in sorted({x.start for x in after}):
                begun = [x.taken for x in after if x.machine in targets and x.start <= t]
                absent = [x.taken for x in before if min(arrival(x, target) for target in targets) > t]
                self.model.add_at_most_one(begun + absent)

    def _ways_to_run(self, operation: JobOperation, earliest: int) -> Iterator[Placement]:
        if operation.HasField("fixed"):
            fixed = operation.fixed
            start, end = ticks(fixed.start_s), ticks(fixed.end_s)
            working = list(range(start, end))
            yield Placement(operation, 0, fixed.machine, start, end, working, self.model.new_bool_var(""))
            return
        for number, option in enumerate(operation.options):
            down, length = self.down[option.machine], ticks(option.duration_s)
            for start in range(earliest, self.horizon):
                working = [t for t in range(start, self.horizon) if t not in down][:length]
                if len(working) < length or start in down:
                    continue
                end = working[-1] + 1
                if operation.pausable or end - start == length:
                    taken = self.model.new_bool_var("")
                    yield Placement(operation, number, option.machine, start, end, working, taken)

    def _add_machine(self, machine: Machine, lane: list[Placement], draws: Draws | None) -> None:
        """Lay a path through the machine's placements, and note in `draws` what its arcs add to each tick."""
        down = self.down[machine.id]
        arriving, leaving = defaultdict(list), defaultdict(list)

        def arc(source: tuple, target: tuple, watts: dict[int, float]) -> cp_model.IntVar:
            used = self.model.new_bool_var("")
            leaving[source].append(used)
            arriving[target].append(used)
            if draws is not None:
                for t, power_w in watts.items():
                    draws[t][machine.id, round(power_w - self._resting_w(machine, t))].append(used)
            return used

        def family(name: str) -> str:
            return name if machine.setups else ""

        families = sorted({family(machine.initial_family), *(family(x.operation.family) for x in lane)})
        for x in lane:
            option = x.operation.options[x.option]
            power_w = option.power_w if option.HasField("power_w") else machine.processing_power_w
            blocks = []
            for before in families:
                begin = self._setup_start(machine, before, x)
                if begin is not None:
                    watts = idling_w(machine, down, begin, x.end) | dict.fromkeys(x.working, power_w)
                    target = ("done", family(x.operation.family), x.end)
                    blocks.append(arc(("ready", before, begin), target, watts))
            self.model.add(sum(blocks) == x.taken)

        ready, done = list(leaving), list(arriving)
        on_from_start = machine.idle_policy != IdlePolicy.IDLE_POLICY_FROM_FIRST_OPERATION
        dawns = {
            node[2]: arc(("dawn",), node, idling_w(machine, down, 0, node[2]) if on_from_start else {})
            for node in ready
            if node[1] == family(machine.initial_family)
        }
        if draws is not None and machine.HasField("restart"):
            for source in done:
                for target in ready:
                    if source[1] == target[1] and source[2] <= target[2]:
                        arc(source, target, gap_w(machine, down, source[2], target[2]))
        else:
            # What a gap draws does not depend on its length here, so it can be walked tick by tick.
            for name in families:
                for t in range(self.horizon):
                    arc(("waiting", name, t), ("waiting", name, t + 1), idling_w(machine, down, t, t + 1))
            for node in done:
                arc(node, ("waiting", *node[1:]), {})
            for node in ready:
                arc(("waiting", *node[1:]), node, {})
        unused = arc(("dawn",), ("dusk",), {})
        dusks = [(node[2], arc(node, ("dusk",), {})) for node in done]
        self._tighten(lane, dawns, dusks, unused)
        self.model.add_exactly_one(leaving["dawn",])
        for node in sorted((arriving.keys() | leaving.keys()) - {("dawn",), ("dusk",)}):
            self.model.add(sum(arriving[node]) == sum(leaving[node]))

    def _tighten(self, lane: list[Placement], dawns: dict, dusks: list, unused: cp_model.IntVar) -> None:
        """Say outright that a path spans each of its operations. Without this, proofs take minutes."""
        operations = [list(xs) for _, xs in groupby(lane, lambda x: id(x.operation))]
        for t in range(self.horizon):
            over = self._any([unused, *(used for end, used in dusks if end <= t)])
            ahead = self._any([unused, *(used for begin, used in dawns.items() if begin > t)])
            for xs in operations:
                self.model.add_at_most_one([over, *(x.taken for x in xs if x.end > t)])
                self.model.add_at_most_one([ahead, *(x.taken for x in xs if x.start <= t)])

    def _any(self, literals: list) -> cp_model.IntVar:
        """Whether one of several literals that exclude each other holds."""
        holds = self.model.new_bool_var("")
        self.model.add_exactly_one([~holds, *literals])
        return holds

    def _setup_start(self, machine: Machine, before: str, x: Placement) -> int | None:
        """Where a placement's block begins, or None if its setup fits nowhere.

        Fixed work of these shops has begun by now or runs on a machine without setups, so it needs none.
        """
        pair = (before, x.operation.family)
        length = sum(ticks(s.duration_s) for s in machine.setups if (s.from_family, s.to_family) == pair)
        if not length or x.operation.HasField("fixed"):
            return x.start
        begins = range(x.start - length, self.now - 1, -1)
        return next((t for t in begins if self.down[machine.id].isdisjoint(range(t, t + length))), None)

    def _resting_w(self, machine: Machine, t: int) -> float:
        """What a machine draws before the makespan, in a tick that its path does not cover."""
        on = machine.idle_policy == IdlePolicy.IDLE_POLICY_ALWAYS_ON and t not in self.down[machine.id]
        return machine.idle_power_w if on else machine.standby_power_w

    def _power_objective(self, name: str, draws: Draws) -> tuple[cp_model.LinearExpr, float]:
        problem, watts = self.problem, {}
        for t in range(self.now, self.last):
            unfinished = []
            for job in problem.jobs:
                delay = ticks(job.operations[-1].delay_after_s)
                placements = self.placements[job.id, len(job.operations) - 1]
                unfinished.append(self._any([x.taken for x in placements if x.end + delay > t]))
            running = self.model.new_bool_var("")
            self.model.add_max_equality(running, unfinished)
            resting_w = problem.shop_power_w + sum(self._resting_w(m, t) for m in problem.machines)
            extra_w = sum(power_w * self._any(arcs) for (_, power_w), arcs in draws[t].items() if power_w)
            watts[t] = round(resting_w) * running + extra_w
        if name == "energy":
            return sum(watts.values()), TICK_S
        if name == "peak_power":
            quarters = groupby(watts, lambda t: t // QUARTER_TICKS)
            return self._greatest([sum(watts[t] for t in ts) for _, ts in quarters]), 1 / QUARTER_TICKS
        if name == "cost":
            steps, unit = [(step.start_s, round(100 * step.per_kwh)) for step in problem.prices], 0.01
        else:
            steps, unit = [(step.start_s, round(step.g_per_kwh)) for step in problem.carbon], 1
        rates = {t: [rate for start_s, rate in steps if start_s <= t * TICK_S][-1] for t in watts}
        return sum(rates[t] * watts[t] for t in watts), unit * KWH_PER_WATT_TICK


def idling_w(machine: Machine, down: set[int], start: int, end: int) -> dict[int, float]:
    return {t: machine.standby_power_w if t in down else machine.idle_power_w for t in range(start, end)}


def gap_w(machine: Machine, down: set[int], start: int, end: int) -> dict[int, float]:
    """Watts in each tick between two operations, on a machine that can be switched off."""
    watts = idling_w(machine, down, start, end)
    restart = ticks(machine.restart.duration_s)
    idle_w, standby_w = machine.idle_power_w, machine.standby_power_w
    for is_down, group in groupby(range(start, end), down.__contains__):
        piece = list(group)
        if is_down or len(piece) < restart:
            continue
        if piece[-1] + 1 < end:
            watts |= dict.fromkeys(piece, min(idle_w, standby_w))
        elif idle_w * len(piece) > machine.restart.energy_j / TICK_S + standby_w * (len(piece) - restart):
            watts |= dict.fromkeys(piece, standby_w)
            watts |= dict.fromkeys(piece[-restart:], machine.restart.energy_j / machine.restart.duration_s)
    return watts
