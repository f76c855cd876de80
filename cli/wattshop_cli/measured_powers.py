"""What the terminal and the report both say of the powers that a solve has used."""

from collections.abc import Iterable

from wattshop.v1.schedule_pb2 import Schedule
from wattshop.v1.solve_pb2 import POWER_KIND_PART, PowerUsed
from wattshop_cli.terminal import kw
from wattshop_solver.model.objectives import JOULES_PER_KWH


def powers_by_machine(powers: Iterable[PowerUsed]) -> dict[str, dict[int, PowerUsed]]:
    """Each machine's powers by their kind, without those of single parts. The shop has the empty name."""
    by_machine: dict[str, dict[int, PowerUsed]] = {}
    for power in powers:
        if power.kind != POWER_KIND_PART:
            by_machine.setdefault(power.machine, {})[power.kind] = power
    return by_machine


def parts_sentence(powers: Iterable[PowerUsed]) -> str:
    """Empty if no part has a power of its own."""
    if not (watts := [power.power_w for power in powers if power.kind == POWER_KIND_PART]):
        return ""
    if len(watts) == 1:
        return f"For one operation of a part, its own measured power is used: {kw(watts[0])} kW."
    between = f"from {kw(min(watts))} to {kw(max(watts))} kW"
    return (
        f"For {len(watts):,} pairs of a part's operation and a machine, a measured power is used: {between}."
    )


def range_sentence(schedule: Schedule) -> str:
    """Empty if the schedule has no range."""
    if not schedule.HasField("energy_range"):
        return ""
    within = schedule.energy_range
    low, high = (f"{each / JOULES_PER_KWH:,.1f}" for each in (within.low_j, within.high_j))
    rest = f" That covers the {within.checked_ratio:.0%} of it whose machines were checked against the meter."
    return (
        f"By how well the model has predicted lately, the energy should be {low} to {high} kWh if the plan "
        f"is followed.{rest if within.checked_ratio < 0.995 else ''}"
    )
