"""Resources, needs and the holds of fixed work as arrays."""

from collections import defaultdict

import numpy as np

from wattshop.v1.problem_pb2 import JobOperation
from wattshop.v1.schedule_pb2 import Schedule
from wattshop_solver.compiled.jit import Indices, Records
from wattshop_solver.compiled.shop import HOLD, NEED, ranges
from wattshop_solver.model.fixed_work import FixedWork
from wattshop_solver.model.matching import matched, offset_s
from wattshop_solver.model.resources import Need, paired
from wattshop_solver.model.tables import Tables


class Staff:
    """Without anything that needs or holds a resource, there are no calendars and all arrays are empty."""

    def __init__(self, tables: Tables) -> None:
        self._tables = tables
        rows = np.flatnonzero(tables.operations["fixed"]).tolist() if tables.problem.resources else []
        self._holding = [row for row in rows if tables.messages[row].fixed.resources]
        self.calendars = list(tables.resource_calendars.values()) if tables.has_needs or self._holding else []

    def add_needs(self, operations: Records, options: Records) -> tuple[Records, Indices]:
        """`Shop.needs` and `Shop.candidates`. Options that need the same share their entries."""
        tables, needs, candidates = self._tables, list[tuple[int, ...]](), list[int]()
        if tables.has_needs and len(operations):
            places, firsts = {}, dict[tuple[int, ...], int]()
            for of_machine, own in dict.fromkeys(tables.needs):
                every = of_machine + own
                places[of_machine, own] = len(needs), len(needs) + len(of_machine), len(needs) + len(every)
                for need, fallback in zip(every, tables.resources.team(every) or (), strict=True):
                    if (first := firsts.setdefault(need.candidates, len(candidates))) == len(candidates):
                        candidates.extend(need.candidates)
                    needs.append((first, first + len(need.candidates), fallback, *need[1:]))
            ways = tables.ways.of_option[~tables.operations["fixed"][tables.operation_of]]
            rows = np.array([places[each] for each in tables.needs])[ways]
            options["first_need"], options["own_need"], options["end_need"] = rows.T
            most = np.maximum.reduceat(rows[:, 2] - rows[:, 0], operations["first_option"].astype(int))
            operations["first_hold"] = ranges(most)[0]
        return np.array(needs, NEED), np.array(candidates, np.uint32)

    def fixed_holds(self, work: FixedWork, fixed: Records) -> Records:
        """`Shop.fixed_holds`: those of each entry of `fixed`, which notes where, and then those outside."""
        tables, holds = self._tables, list[tuple[float, float, int, int]]()

        def add(operation: JobOperation) -> None:
            for use in map(tables.resources.use, operation.fixed.resources):
                if use.in_work:
                    holds.append(
                        (operation.fixed.start_s, operation.fixed.end_s, use.candidates[0], use.units)
                    )

        for entry, lot in zip(fixed, work.lots, strict=True) if self._holding else ():
            entry["first_hold"] = len(holds)
            for operation in lot:
                add(operation)
            entry["end_hold"] = len(holds)
        for row in self._holding:
            if tables.machines["outside"][tables.operations["machine"][row]]:
                add(tables.messages[row])
        return np.array(holds, HOLD)


def add_previous_teams(operations: Records, tables: Tables, schedule: Schedule) -> None:
    """Note the option, the resources and the setup that a schedule has for each free operation."""
    operations["previous_option"], operations["previous_team"], operations["previous_setup_s"] = -1, 0, 0
    if not (tables.has_needs and any(entry.resources for entry in schedule.operations)):
        return
    entries, index_of = matched(tables.problem, schedule), np.cumsum(~tables.operations["fixed"]) - 1
    lots = defaultdict(list)  # A batch may state its setup and its machine's resources on any member.
    for place, entry in entries.items():
        machine = tables.machine_of.get(entry.machine, -1)
        is_batch = machine >= 0 and tables.machines["batch_capacity"][machine]
        lots[machine, entry.start_s if is_batch else place].append(
            (tables.first_operation[place[0]] + place[1], entry)
        )
    for (machine, _), lot in lots.items():
        uses = [
            [use for use in map(tables.resources.use, entry.resources) if use.candidates] for _, entry in lot
        ]
        setups_s = [
            entry.setup.start_s + offset_s(tables.problem, schedule)
            for _, entry in lot
            if entry.HasField("setup")
        ]
        shared = max(uses, key=len)
        for (row, entry), own in zip(lot, uses, strict=True):
            if shared and not tables.operations["fixed"][row]:
                operation = operations[index_of[row]]
                operation["previous_setup_s"] = (setups_s[0] or -1.0) if setups_s else 0.0
                given = own if own is shared else own + shared
                option, operation["previous_team"] = _team(tables, row, machine, entry.option, given)
                operation["previous_option"] = option


def _team(tables: Tables, row: int, machine: int, stated: int, uses: list[Need]) -> tuple[int, int]:
    """The position of an option that these uses staff, the stated one first, and the gene for them."""
    first, end = tables.first_option[row : row + 2].tolist()
    for at in sorted(range(first, end), key=lambda at: at - first != stated):
        if tables.options["machine"][at] != machine:
            continue
        needs = tables.needs_of(at)
        pairs = paired(needs[::-1], uses)[::-1]
        if needs and all(use is not None or not need.in_work for need, use in zip(needs, pairs, strict=True)):
            team = 0
            for need, use in reversed(list(zip(needs, pairs, strict=True))):
                team = team * len(need.candidates) + (
                    0 if use is None else need.candidates.index(uses[use].candidates[0])
                )
            return at - first if at - first == stated or tables.needs[tables.ways.of_option[at]][1] else -1, (
                team + 1
            ) * (team < 2**63)
    return -1, 0
