"""When an operation can run, under every rule of the shop model."""

from typing import Any

import numpy as np

from wattshop_solver.compiled.jit import Records, inlined, larger, signed, subroutine
from wattshop_solver.compiled.shop import NEVER, Shop, record

ROUNDING_S = 1e-7  # Forgives rounding in sums of fractional durations.
NOTHING = 2**32 - 1  # In place of an operation's index.

# An operation's place on its machine, and the state in which it leaves the machine.
SLOT = record(
    start_s="f8",
    end_s="f8",
    setup_s="f8",
    overrun_s="f8",
    energy_j="f8",  # This, the cost and the carbon cover the machine's time since the previous slot.
    cost="f8",
    carbon_g="f8",
    option="u4",
    previous="u4",  # The free operation before it on the machine, or NOTHING.
    family="u4",
    next_fixed="u4",
    next_downtime="u4",  # Every period before this one has ended.
    begun="?",  # False only in the slot that stands for a machine without any work yet.
    changed="?",  # Whether it counts as a change from the previous plan.
)


def first_slots(shop: Shop) -> Records:
    """For each machine, a slot that stands for all that is over."""
    machines = shop.machines
    slots = np.zeros(len(machines), SLOT)
    slots["family"], slots["next_fixed"] = machines["family"], machines["open_fixed"]
    slots["next_downtime"] = machines["first_downtime"]
    begun = slots["begun"] = machines["open_fixed"] > machines["first_fixed"]
    last = shop.fixed[machines["open_fixed"][begun] - 1]
    slots["end_s"][begun], slots["family"][begun] = last["end_s"], last["family"]
    return slots


@inlined
def setup_time(setups: Records, machine: Any, from_family: int, to_family: int) -> float:
    """By bisection, written so that it compiles without branches."""
    at, count = np.uint64(machine.first_setup), np.uint64(machine.end_setup - machine.first_setup)
    if count == 0:
        return 0.0
    pair = np.int64(from_family) * 2**32 + np.int64(to_family)
    while count > 1:
        half = count >> np.uint64(1)
        at += half if setups[at + half].pair <= pair else np.uint64(0)
        count -= half
    return setups[at].duration_s if setups[at].pair == pair else 0.0


@inlined
def period_after(downtime: Records, period: int, time_s: float) -> int:
    """The first period, from the given one on, that has not ended by that time."""
    at = np.uint64(period)
    while downtime[at].end_s <= time_s:
        at += np.uint64(1)
    return at  # type: ignore[return-value]


@inlined
def _fit(downtime: Records, period: int, start_s: float, duration_s: float) -> float:
    """The earliest start from the given one at which the whole duration is free of downtime."""
    at = period_after(downtime, period, start_s)
    while start_s + duration_s > downtime[at].start_s + ROUNDING_S:
        start_s = downtime[at].end_s
        at += np.uint64(1)  # type: ignore[assignment]
    return start_s


@inlined
def _fit_with_pauses(downtime: Records, period: int, start_s: float, work_s: float) -> tuple[float, float]:
    start_s = _fit(downtime, period, start_s, min(work_s, 100 * ROUNDING_S))
    at = period_after(downtime, period, start_s)
    end_s = start_s + work_s
    while end_s > downtime[at].start_s + ROUNDING_S:
        end_s += downtime[at].end_s - downtime[at].start_s
        at += np.uint64(1)  # type: ignore[assignment]
    return start_s, end_s


@inlined
def earliest_span(
    downtime: Records, period: int, start_s: float, work_s: float, pausable: bool
) -> tuple[float, float]:
    """The start and the end of work that is ready at that time, given the downtime from that period on."""
    if start_s + work_s > downtime[period].start_s:
        if pausable:
            return _fit_with_pauses(downtime, period, start_s, work_s)
        start_s = _fit(downtime, period, start_s, work_s)
    return start_s, start_s + work_s


@subroutine
def latest_start(downtime: Records, slot: Any, work: tuple[float, bool], end_s: float) -> float:
    """The latest start of a slot's work that ends by then, and never before its present start."""
    work_s, pausable = work
    if end_s > NEVER / 2:
        return end_s
    first = at = signed(slot.next_downtime)
    while downtime[at].start_s < end_s:
        at += 1
    while at > first and downtime[at - 1].end_s > end_s - work_s + ROUNDING_S:
        at -= 1
        work_s -= larger(0.0, end_s - downtime[at].end_s) * pausable
        end_s = downtime[at].start_s
    if slot.end_s - slot.start_s > work[0] + ROUNDING_S and end_s - work_s < slot.end_s:
        # It pauses as it is, and those pauses lie before the periods that were looked at.
        return float(slot.start_s + larger(0.0, end_s - work_s - slot.end_s + work[0]))
    return larger(slot.start_s, end_s - work_s)


@inlined
def arrival(shop: Shop, index: int, option: Any, before: Any) -> float:
    """When an operation's job is at the option's machine. `before` is the slot of operation `index − 1`."""
    if not shop.operations[index].follows:
        return float(option.release_s)
    ready_s = before.end_s + shop.operations[index - 1].delay_s
    if len(shop.transport_s):
        ready_s += shop.transport_s[shop.options[before.option].machine, option.machine]
    return float(ready_s)


@inlined
def place(shop: Shop, operation: Any, option: Any, ready_s: float, after: Any, slot: Any) -> None:
    """Time the slot as early as it can follow the slot `after`, going past fixed work that is in the way."""
    machine, downtime = shop.machines[option.machine], shop.downtime
    free_s, family, next_fixed = max(after.end_s, shop.site[0].now_s), after.family, after.next_fixed
    period = period_after(downtime, after.next_downtime, free_s)
    while True:
        setup_s = setup_time(shop.setups, machine, family, operation.family)
        if setup_s > 0:
            free_s = _fit(downtime, period, free_s, setup_s) + setup_s
        start_s = max(free_s, ready_s)
        start_s, end_s = earliest_span(downtime, period, start_s, option.duration_s, operation.pausable)
        if next_fixed == machine.end_fixed:
            break
        fixed = shop.fixed[next_fixed]
        if end_s <= fixed.start_s + ROUNDING_S:
            back_s = setup_time(shop.setups, machine, operation.family, fixed.family)
            if back_s == 0 or _fit(downtime, period, end_s, back_s) + back_s <= fixed.start_s + ROUNDING_S:
                break
        free_s, family, next_fixed = (
            max(fixed.end_s, shop.site[0].now_s),
            fixed.family,
            np.uint32(next_fixed + 1),
        )
    slot.start_s, slot.end_s, slot.setup_s = start_s, end_s, setup_s
    slot.overrun_s = end_s - option.deadline_s if end_s > option.deadline_s + ROUNDING_S else 0.0
    slot.family, slot.next_fixed, slot.begun = operation.family, next_fixed, True
    slot.next_downtime = period_after(downtime, period, end_s)
