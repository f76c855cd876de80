"""The factory's rules and its bill in CP-SAT, exact for the shops of `small_factories` on their time grid.

An operation takes one placement: a way to do it, alone or in a batch, and a start. A machine's day is a path
of gaps, setups and placements, and each arc knows what it draws and whom it holds in every tick.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import groupby, product
from typing import NamedTuple

from ortools.sat.python import cp_model

from benchmarks.exact_model import (
    KWH_PER_WATT_TICK,
    NEEDS_POWER,
    QUARTER_TICKS,
    Optimum,
    gap_w,
    idling_w,
    solved,
    ticks,
)
from benchmarks.factory_ways import Factory, Place, Use, Way
from benchmarks.small_shops import TICK_S
from wattshop.v1.problem_pb2 import IdlePolicy, Machine, Problem
from wattshop.v1.schedule_pb2 import DURING_SETUP, Schedule

Sum = cp_model.LinearExpr.sum


class Placement(NamedTuple):
    way: Way
    start: int
    end: int
    working: list[int]
    taken: cp_model.IntVar

    @property
    def machine(self) -> str:
        return self.way.machine.id


class Setup(NamedTuple):
    way: Way
    span: range
    team: tuple[Use, ...]
    taken: cp_model.IntVar


def optimum(problem: Problem, objective: str, workers: int = 1) -> Optimum | None:
    """The proven least value of one objective, or None if the shop has no schedule."""
    shop = FactoryModel(problem, with_power=objective in NEEDS_POWER or bool(problem.power_limits))
    expression, unit = shop.objective(objective)
    shop.model.minimize(expression)
    solver = solved(shop.model, workers, linearization_level=0)
    return solver and Optimum(solver.value(expression) * unit, shop.schedule(solver))


class FactoryModel:
    def __init__(self, problem: Problem, with_power: bool) -> None:
        self.problem, self.factory, self.model = problem, Factory(problem), cp_model.CpModel()
        self.with_power = with_power
        self.placements: dict[Place, list[Placement]] = {place: [] for place in self.factory.operations}
        self.setups: list[Setup] = []
        self.holds = defaultdict(list)  # For a resource and a tick, the units that each arc takes.
        self.draws = defaultdict(lambda: defaultdict(list))  # For a machine and a tick, the arcs by watts.
        self.loads = [self._add_machine(machine) for machine in problem.machines]
        for place, placements in self.placements.items():
            self.model.add_exactly_one(x.taken for x in placements)
            for before in self.factory.predecessors(place):
                self._add_precedence(before, place)
        for resource, t in product(problem.resources, range(self.factory.horizon)):
            self.model.add(Sum(self.holds[resource.id, t]) <= (resource.capacity or 1))
        self._add_frozen_window()
        if with_power:
            self.watts = {t: self._watts(t) for t in range(self.factory.now, self.factory.horizon)}
            self._add_grid()

    def objective(self, name: str) -> tuple[cp_model.LinearExpr, float]:
        """Its expression, and the worth of one unit of that."""
        problem, dated = self.problem, [job for job in self.problem.jobs if job.HasField("due_s")]
        if name in NEEDS_POWER:
            return self._power_objective(name)
        if name == "makespan":
            return Sum([self._is_running(t) for t in range(self.factory.horizon)]), TICK_S
        if name == "tardiness":
            late = ((job, t) for job in dated for t in range(ticks(job.due_s), self.factory.horizon))
            return Sum([int(job.weight) * self._ends_after(job, t) for job, t in late]), TICK_S
        if name == "late_jobs":
            return Sum([self._ends_after(job, ticks(job.due_s)) for job in dated]), 1
        if name == "setup_time":
            return Sum([len(x.span) * x.taken for x in self.setups]), TICK_S
        if name == "changes":
            kept = [
                x.taken
                for old in problem.previous.operations
                for x in self.placements[old.job, old.operation]
                if (x.machine, x.start) == (old.machine, ticks(old.start_s))
            ]
            return len(problem.previous.operations) - Sum(kept), 1
        return {"workload": Sum, "max_workload": self._greatest}[name](self.loads), TICK_S

    def schedule(self, solver: cp_model.CpSolver) -> Schedule:
        schedule, setups = Schedule(), [x for x in self.setups if solver.value(x.taken)]
        for place, placements in self.placements.items():
            x = next(x for x in placements if solver.value(x.taken))
            k = [member.place for member in x.way.lot].index(place)
            entry = schedule.operations.add(job=place[0], operation=place[1], option=x.way.lot[k].number)
            entry.machine, entry.start_s, entry.end_s = x.machine, x.start * TICK_S, x.end * TICK_S
            uses = list(x.way.team)
            if setup := next((each for each in setups if each.way is x.way), None):
                entry.setup.start_s, entry.setup.end_s = setup.span.start * TICK_S, setup.span.stop * TICK_S
                uses += [use for use in setup.team if use.during == DURING_SETUP]
            for use in uses:
                if use.member == k:
                    entry.resources.add(resource=use.resource, count=use.units, during=use.during)
        return schedule

    def _add_machine(self, machine: Machine) -> cp_model.LinearExpr:
        """Place all that it can do, on one path unless it is outside. Returns its workload."""
        path, load, lane = _Path(self, machine), [], defaultdict(list)
        for number, way in enumerate(self.factory.ways(machine)):
            own = [
                Placement(way, working[0], working[-1] + 1, working, self.model.new_bool_var(""))
                for working in self.factory.timings(way)
            ]
            for x in own:
                self.hold(way.team, range(x.start, x.end), x.taken)
            for member in way.lot:
                self.placements[member.place] += own
                lane[member.place] += own
            if own and not machine.outside:
                path.add_way(number, own)
                load.append(len(own[0].working) * self.any(x.taken for x in own))
        if not machine.outside:
            path.close(list(lane.values()))
        return Sum(load)

    def hold(self, team: Iterable[Use], span: range, taken: cp_model.IntVar) -> None:
        for use, t in product(team, span):
            self.holds[use.resource, t].append(use.units * taken)

    def _add_precedence(self, first: Place, second: Place) -> None:
        before, after = self.placements[first], self.placements[second]
        delay, operation = (
            ticks(self.factory.operations[first].delay_after_s),
            self.factory.operations[second],
        )
        travel = {(x.from_machine, x.to_machine): ticks(x.duration_s) for x in self.problem.transports}
        has_longest_wait = first[0] == second[0] and operation.HasField("max_wait_s")
        for machine, t in sorted({(x.machine, x.start) for x in after}):
            arrivals = [(x.end + delay + travel.get((x.machine, machine), 0), x.taken) for x in before]
            starts = [(x.start, x.taken) for x in after if x.machine == machine]
            absent = [taken for arrival, taken in arrivals if arrival > t]
            self.model.add_at_most_one(absent + [taken for start, taken in starts if start <= t])
            if has_longest_wait:
                stale = [taken for arrival, taken in arrivals if arrival + ticks(operation.max_wait_s) < t]
                self.model.add_at_most_one(stale + [taken for start, taken in starts if start >= t])

    def _add_frozen_window(self) -> None:
        frozen, outside = self.factory.frozen(), {each.id for each in self.problem.machines if each.outside}
        previous = {(each.job, each.operation): each for each in self.problem.previous.operations}
        for place, (machine, start) in frozen.items():
            own = self.placements[place]
            self.model.add_bool_or(x.taken for x in own if x.machine == machine and x.start >= start)
            for other, placements in self.placements.items():
                old = previous.get(other)
                if machine in outside or (old and old.machine == machine and ticks(old.start_s) <= start):
                    continue
                there = [x for x in placements if x.machine == machine and not x.way.is_fixed]
                for t in range(self.factory.horizon):
                    ahead = [x.taken for x in there if x.start <= t]
                    self.model.add_at_most_one(ahead + [x.taken for x in own if x.start > t])

    def _ends_after(self, job, t: int) -> cp_model.IntVar:
        """No delay follows a job's last operation in these shops."""
        return self.any(x.taken for x in self.placements[job.id, len(job.operations) - 1] if x.end > t)

    def _is_running(self, t: int) -> cp_model.IntVar:
        running = self.model.new_bool_var("")
        self.model.add_max_equality(running, [self._ends_after(job, t) for job in self.problem.jobs])
        return running

    def resting_w(self, machine: Machine, t: int) -> float:
        """What a machine draws before the makespan, in a tick that its path does not cover."""
        on = (
            machine.idle_policy == IdlePolicy.IDLE_POLICY_ALWAYS_ON and t not in self.factory.down[machine.id]
        )
        return machine.idle_power_w if on else machine.standby_power_w

    def _watts(self, t: int) -> cp_model.LinearExpr:
        """What the site consumes in a tick."""
        problem, machines = self.problem, self.problem.machines
        until_horizon = bool(problem.base_load or problem.generation)
        standby_w = round(sum(machine.standby_power_w for machine in machines)) * until_horizon
        resting_w = round(problem.shop_power_w + sum(self.resting_w(machine, t) for machine in machines))
        extra_w = [
            power_w * self.any(arcs)
            for machine in machines
            for power_w, arcs in self.draws[machine.id, t].items()
            if power_w
        ]
        always_w = standby_w + round(_at(problem.base_load, "power_w", t))
        return always_w + (resting_w - standby_w) * self._is_running(t) + Sum(extra_w)

    def _add_grid(self) -> None:
        """Each quarter-hour's watt-ticks less its generation, by its first tick, within the power limits."""
        self.net = {}
        for quarter, group in groupby(self.watts, lambda t: t // QUARTER_TICKS):
            own, first = list(group), quarter * QUARTER_TICKS
            net = self.net[first] = self.model.new_int_var(-(10**6), 10**6, "")
            generated = sum(round(_at(self.problem.generation, "power_w", t)) for t in own)
            self.model.add(net == Sum([self.watts[t] for t in own]) - generated)
            for limit in self.problem.power_limits:
                if ticks(limit.start_s) < first + QUARTER_TICKS and first < ticks(limit.end_s):
                    self.model.add(net <= QUARTER_TICKS * round(limit.power_w))

    def _power_objective(self, name: str) -> tuple[cp_model.LinearExpr, float]:
        """The rates of these shops change only with the quarter-hour."""
        problem, charge = self.problem, self.problem.demand_charge
        if name == "energy":
            return Sum(list(self.watts.values())), TICK_S
        if name == "peak_power":
            return self._greatest([0, *self.net.values()]), 1 / QUARTER_TICKS
        drawn = {t: self._greatest([0, net]) if problem.generation else net for t, net in self.net.items()}
        if name == "carbon":
            grams = [round(_at(problem.carbon, "g_per_kwh", t)) * drawn[t] for t in drawn]
            return Sum(grams), KWH_PER_WATT_TICK
        cents = [round(100 * _at(problem.prices, "per_kwh", t)) * drawn[t] for t in drawn]
        cents += [round(100 * _at(problem.feed_in, "per_kwh", t)) * (self.net[t] - drawn[t]) for t in drawn]
        paid_for = QUARTER_TICKS * round(charge.peak_so_far_w)
        excess = self._greatest([0, *(net - paid_for for net in self.net.values())])
        # A kW for a quarter-hour is a quarter of a kWh.
        return Sum(cents) + round(4 * 100 * charge.per_kw) * excess, KWH_PER_WATT_TICK / 100

    def _greatest(self, expressions: list) -> cp_model.IntVar:
        greatest = self.model.new_int_var(0, 10**6, "")
        self.model.add_max_equality(greatest, expressions)
        return greatest

    def any(self, literals: Iterable) -> cp_model.IntVar:
        """Whether one of several literals that exclude each other holds."""
        holds = self.model.new_bool_var("")
        self.model.add_exactly_one([~holds, *literals])
        return holds


class _Path:
    """One machine's day. A node is a state, a family or the number of a way, and a tick."""

    def __init__(self, shop: FactoryModel, machine: Machine) -> None:
        self.shop, self.machine, self.down = shop, machine, shop.factory.down[machine.id]
        self.arriving, self.leaving = defaultdict(list), defaultdict(list)
        self.families = sorted({machine.initial_family, *(way.family for way in shop.factory.ways(machine))})

    def _arc(self, source: tuple, target: tuple, watts: dict[int, float], used=None) -> cp_model.IntVar:
        used = self.shop.model.new_bool_var("") if used is None else used
        self.leaving[source].append(used)
        self.arriving[target].append(used)
        for t, power_w in watts.items() if self.shop.with_power else ():
            extra_w = round(power_w - self.shop.resting_w(self.machine, t))
            self.shop.draws[self.machine.id, t][extra_w].append(used)
        return used

    def _idling(self, start: int, end: int) -> dict[int, float]:
        return idling_w(self.machine, self.down, start, end)

    def add_way(self, number: int, placements: list[Placement]) -> None:
        way, factory = placements[0].way, self.shop.factory
        for x in placements:
            watts = self._idling(x.start, x.end) | dict.fromkeys(x.working, way.power_w)
            self._arc(("starting", number, x.start), ("done", way.family, x.end), watts, x.taken)
        starts, waits = [x.start for x in placements], False
        for before in self.families:
            if not (length := way.setup_length(before)):
                for start in starts:
                    self._arc(("ready", before, start), ("starting", number, start), {})
                continue
            for team in factory.setters(way):
                closed = factory.closed(self.machine, team)
                spans = [range(t, t + length) for t in range(factory.now, starts[-1] - length + 1)]
                spans = [span for span in spans if closed.isdisjoint(span)]
                if team:  # A setup that needs a resource may lie anywhere before the work.
                    arcs, waits = [(span, ("set up", number, span.stop)) for span in spans], True
                else:
                    latest = {start: span for span in spans for start in starts if span.stop <= start}
                    arcs = [(span, ("starting", number, start)) for start, span in latest.items()]
                for span, target in arcs:
                    used = self._arc(
                        ("ready", before, span.start), target, self._idling(span.start, target[2])
                    )
                    self.shop.hold(team, span, used)
                    self.shop.setups.append(Setup(way, span, team, used))
        if waits:
            for t in range(starts[-1]):
                self._arc(("set up", number, t), ("set up", number, t + 1), self._idling(t, t + 1))
            for start in starts:
                self._arc(("set up", number, start), ("starting", number, start), {})

    def close(self, operations: list[list[Placement]]) -> None:
        """Add the gaps, and ask for one path from dawn to dusk."""
        machine, model = self.machine, self.shop.model
        ready = [node for node in self.leaving if node[0] == "ready"]
        done = [node for node in self.arriving if node[0] == "done"]
        on_from_start = machine.idle_policy != IdlePolicy.IDLE_POLICY_FROM_FIRST_OPERATION
        dawns = [
            (node[2], self._arc(("dawn",), node, self._idling(0, node[2]) if on_from_start else {}))
            for node in ready
            if node[1] == machine.initial_family
        ]
        if self.shop.with_power and machine.HasField("restart"):
            for source, target in product(done, ready):
                if source[1] == target[1] and source[2] <= target[2]:
                    self._arc(source, target, gap_w(machine, self.down, source[2], target[2]))
        else:
            for family, t in product(self.families, range(self.shop.factory.horizon)):
                self._arc(("waiting", family, t), ("waiting", family, t + 1), self._idling(t, t + 1))
            for node in done:
                self._arc(node, ("waiting", *node[1:]), {})
            for node in ready:
                self._arc(("waiting", *node[1:]), node, {})
        unused = self._arc(("dawn",), ("dusk",), {})
        dusks = [(node[2], self._arc(node, ("dusk",), {})) for node in done]
        model.add_exactly_one(self.leaving["dawn",])
        for node in sorted((self.arriving.keys() | self.leaving.keys()) - {("dawn",), ("dusk",)}):
            model.add_exactly_one([~self.shop.any(self.arriving[node]), *self.leaving[node]])
        # Implied, but proofs are quicker for being told that the path spans each of its operations.
        for t in range(self.shop.factory.horizon):
            over = self.shop.any([unused, *(used for end, used in dusks if end <= t)])
            ahead = self.shop.any([unused, *(used for begin, used in dawns if begin > t)])
            for own in operations:
                model.add_at_most_one([over, *(x.taken for x in own if x.end > t)])
                model.add_at_most_one([ahead, *(x.taken for x in own if x.start <= t)])


def _at(steps: Sequence, field: str, t: int) -> float:
    """A series' value in a tick. Without steps it is 0."""
    return next((getattr(step, field) for step in reversed(steps) if step.start_s <= t * TICK_S), 0)
