"""From birds to `Schedule` messages."""

from collections.abc import Mapping
from functools import cache

import numpy as np

from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.schedule_pb2 import Bill, Energy, Objectives, Schedule
from wattshop_solver.compiled.jit import Floats
from wattshop_solver.compiled.shop import MAKESPAN, NOTHING, OVERRUN, Shop
from wattshop_solver.kernels import energy
from wattshop_solver.model import objectives
from wattshop_solver.model.matching import fixed_option, operation_id
from wattshop_solver.model.objectives import INDEX, TABLE
from wattshop_solver.model.resources import Need, Resources
from wattshop_solver.search.goal import new_goal
from wattshop_solver.search.itemising import Itemiser, Items


def objectives_message(values: Floats, names: tuple[str, ...]) -> Objectives:
    chosen = [(TABLE[name], values[INDEX[name]]) for name in names]
    return Objectives(
        **{each.field: round(value) if each.unit == "count" else value for each, value in chosen}
    )


class ScheduleWriter:
    """`positions` gives the operations' true positions in jobs of which only the fixed work is left."""

    def __init__(self, problem: Problem, shop: Shop, positions: Mapping[str, list[int]]) -> None:
        self.problem, self.shop = problem, shop
        self.supported = objectives.supported(problem)
        self.itemiser = Itemiser(
            shop, new_goal(shop, (OVERRUN, *(INDEX[name] for name in self.supported)), {})
        )
        self.machine_ids = [machine.id for machine in problem.machines]
        self.named = Schedule()  # What all schedules share. Copying it is quicker than writing it anew.
        self.resources, machine_of = (
            Resources(problem),
            {name: at for at, name in enumerate(self.machine_ids)},
        )
        entries, fixed = self.named.operations, {}
        for job in problem.jobs:
            for k, step in enumerate(job.operations):
                position = positions[job.id][k] if job.id in positions else k
                entry = entries.add(job=job.id, operation=position, operation_id=operation_id(step, k))
                if step.HasField("fixed"):
                    work, option = step.fixed, fixed_option(step)
                    row = (
                        -1 if option is None else option,
                        machine_of[work.machine],
                        work.start_s,
                        work.end_s,
                    )
                    fixed[len(entries) - 1] = row
                    held = (use for use in map(self.resources.use, work.resources) if use.in_work)
                    entry.resources.extend(map(self.resources.message, held))
        self.free = np.setdiff1d(np.arange(len(entries)), list(fixed))
        # A row for each operation: its option's position or −1, its machine, its start and its end.
        self.table = np.zeros((len(entries), 4))
        self.table[list(fixed)] = np.reshape(list(fixed.values()), (-1, 4))
        self._use = cache(lambda use: self.resources.message(Need(use[:1], *use[1:])))

    def write(self, items: Items, schedule: Schedule) -> None:
        shop, slots, table = self.shop, items.slots, self.table.copy()
        options = slots["option"] - shop.operations["first_option"]
        table[self.free] = np.c_[
            options, shop.options["machine"][slots["option"]], slots["start_s"], slots["end_s"]
        ]
        schedule.CopyFrom(self.named)
        rows = zip(schedule.operations, *table.T[:2].astype(int).tolist(), *table.T[2:].tolist(), strict=True)
        for entry, option, machine, start_s, end_s in rows:
            entry.machine, entry.start_s, entry.end_s = self.machine_ids[machine], start_s, end_s
            if option >= 0:
                entry.option = option
        schedule.objectives.CopyFrom(objectives_message(items.values, self.supported))
        if self.problem.HasField("start_time"):
            schedule.start_time.CopyFrom(self.problem.start_time)
        self._write_setups(items, table, schedule)
        self._write_batches(table, schedule)
        if len(shop.needs):
            self._write_resources(items, schedule)
        if "energy" in self.supported:
            self._write_energy(items, schedule)

    def _write_batches(self, table: Floats, schedule: Schedule) -> None:
        """They are numbered by start, and then by machine."""
        if len(rows := np.flatnonzero(self.shop.machines["batch_capacity"][table[:, 1].astype(int)])):
            _, numbers = np.unique(table[rows][:, [2, 1]], axis=0, return_inverse=True)
            for row, number in zip(rows.tolist(), numbers.ravel().tolist(), strict=True):
                schedule.operations[row].batch = number + 1

    def _write_resources(self, items: Items, schedule: Schedule) -> None:
        options = self.shop.options[items.slots["option"]]
        counts = (options["end_need"] - options["first_need"]).astype(int)
        owner = np.repeat(np.arange(len(counts)), counts)
        position = np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
        held = items.holds[self.shop.operations["first_hold"][owner] + position]
        needs = self.shop.needs[options["first_need"][owner] + position][["units", "in_setup", "in_work"]]
        for row, resource, need in zip(self.free[owner].tolist(), held.tolist(), needs.tolist(), strict=True):
            if resource != NOTHING:
                schedule.operations[row].resources.append(self._use((resource, *need)))

    def _write_setups(self, items: Items, table: Floats, schedule: Schedule) -> None:
        """A setup belongs to the next operation that starts on its machine."""
        is_setup = items.draws["kind"] == energy.SETUP
        for machine in np.unique(items.machines[is_setup]):
            setups = items.draws[is_setup & (items.machines == machine)]
            lane = np.flatnonzero(table[:, 1] == machine)
            lane = lane[np.argsort(table[lane, 2], kind="stable")]
            rows = lane[np.searchsorted(table[lane, 2], (setups["start_s"] + setups["end_s"]) / 2)]
            for row, (start_s, end_s, *_) in zip(rows.tolist(), setups.tolist(), strict=True):
                setup = schedule.operations[row].setup
                setup.start_s, setup.end_s = start_s, end_s

    def _write_energy(self, items: Items, schedule: Schedule) -> None:
        draws, machines, now_s = items.draws, items.machines, self.problem.now_s
        standby_w, site = self.shop.machines["standby_w"], self.shop.site[0]
        span_s = max(0.0, items.values[MAKESPAN] - now_s)
        is_off = draws["kind"] == energy.SWITCHED_OFF
        on_s = np.maximum(draws["end_s"] - np.maximum(draws["start_s"], now_s), 0) * ~is_off
        joules = np.zeros((len(standby_w), 5))
        np.add.at(joules, (machines, draws["kind"]), on_s * (draws["extra_w"] + standby_w[machines]))
        off_s = np.maximum(
            max(span_s, site["counted_s"] - now_s) - np.bincount(machines, on_s, len(standby_w)), 0
        )
        joules[:, energy.SWITCHED_OFF] = standby_w * off_s
        for machine, row in zip(self.machine_ids, joules.tolist(), strict=True):
            schedule.machine_energies.add(machine=machine, energy=_energy(row))
        schedule.energy.CopyFrom(_energy(joules.sum(axis=0).tolist()))
        schedule.energy.shop_j = self.problem.shop_power_w * span_s
        schedule.energy.base_load_j = site["base_load_j"]
        if self.problem.generation or self.problem.HasField("demand_charge"):
            schedule.bill.CopyFrom(
                Bill(**{name: items.state[name] for name in Bill.DESCRIPTOR.fields_by_name})
            )
        listed = np.flatnonzero(is_off & (draws["end_s"] > now_s + energy.TOLERANCE_S))
        for index in listed[np.lexsort((draws["start_s"][listed], machines[listed]))]:
            start_s, end_s, *_ = draws[index].tolist()
            schedule.switch_offs.add(machine=self.machine_ids[machines[index]], start_s=start_s, end_s=end_s)


def _energy(joules: list[float]) -> Energy:
    """From joules by kind of draw."""
    processing_j, idle_j, setup_j, restart_j, standby_j = joules
    return Energy(
        processing_j=processing_j, idle_j=idle_j, setup_j=setup_j, restart_j=restart_j, standby_j=standby_j
    )
