"""How far the meter may land from a schedule's energy, by how well each machine was predicted lately."""

import math
from collections.abc import Iterable

from wattshop.v1.schedule_pb2 import Schedule
from wattshop.v1.solve_pb2 import PowerUsed


def add_energy_ranges(schedules: Iterable[Schedule], used: Iterable[PowerUsed]) -> None:
    """A machine's error on one day is taken to last for the whole plan, and to be its own."""
    errors = {power.machine: power.day_error for power in used if power.HasField("day_error")}
    for schedule in schedules if errors else ():
        checked = [
            (sum(joules for _, joules in each.energy.ListFields()), errors[each.machine])
            for each in schedule.machine_energies
            if each.machine in errors
        ]
        if checked_j := sum(joules for joules, _ in checked):
            energy_j, within = schedule.objectives.energy_j, schedule.energy_range
            margin_j = math.hypot(*(joules * error for joules, error in checked))
            within.low_j, within.high_j = max(energy_j - margin_j, 0), energy_j + margin_j
            within.checked_ratio = min(checked_j / energy_j, 1)
