"""The move that makes an operation wait on purpose, or stop waiting."""

from typing import Any

import numpy as np

from wattshop_solver.compiled.jit import Floats, inlined, signed, subroutine, unsigned
from wattshop_solver.compiled.shop import MAKESPAN, NEVER, QUARTER_S, Shop
from wattshop_solver.kernels.editing import carry, edit
from wattshop_solver.kernels.energy import tariff_index
from wattshop_solver.kernels.estimates import slack_cost
from wattshop_solver.kernels.moves import MADE, NO_MOVE, TOO_DEAR, other_option
from wattshop_solver.kernels.random import Rng, below, uniform
from wattshop_solver.kernels.solution import KEPT, Solution, Timing
from wattshop_solver.kernels.timing import BRIDGING

# Where a new start may lie. Each is drawn equally often.
NO_WAIT, AS_BEFORE, UP_TO_JOB, UP_TO_NEXT, AFTER_SWITCH_OFF, AT_TARIFF, AT_QUARTER, AT_DOWNTIME = range(8)
# What goes with it. The first three also move the operation to that time's place in the order.
NEW_OPTION, REORDERED_WITH_JOB, REORDERED, WITH_MACHINE, WITH_JOB, ALONE = range(6)


@subroutine
def wait(
    shop: Shop,
    solution: Solution,
    timing: Timing,
    slopes: Floats,
    params: Any,
    index: int,
    allowed: float,
    rng: Rng,
) -> int:
    task = solution.tasks[index]
    machine = shop.machines[task.machine]
    if shop.site[0].has_setups and machine.end_fixed > machine.open_fixed and not below(rng, 16):
        edit(shop, solution, index, task.option, 0.0 if solution.not_before_s[index] else BRIDGING)
        return MADE
    start_s = _pick_start(shop, solution, timing, index, rng)
    if start_s < 0:
        return NO_MOVE
    if params.trust_in_place * slack_cost(solution, slopes, index, start_s) > allowed:
        return TOO_DEAR
    _start_at(shop, solution, timing, index, start_s, rng)
    return MADE


@inlined
def _pick_start(shop: Shop, solution: Solution, timing: Timing, index: int, rng: Rng) -> float:
    """A start at which something may be gained. It is negative if the kind that was drawn does not apply."""
    site, task, slot = shop.site[0], solution.tasks[index], timing.slots[KEPT, index]
    operation, machine = shop.operations[index], shop.machines[task.machine]
    kind, length_s = below(rng, AT_DOWNTIME + 1), slot.end_s - slot.start_s
    if kind == NO_WAIT:
        return 0.0 if solution.not_before_s[index] > 0 else -1.0
    if kind == AS_BEFORE:  # As it was planned before, or just within the tolerance.
        start_s = operation.previous_start_s + (below(rng, 3) - 1) * site.change_tolerance_s
        return max(start_s, 0.0) if operation.previous_machine >= 0 else -1.0
    if kind <= UP_TO_NEXT:  # Close the gap after it.
        end_s = solution.values[KEPT, MAKESPAN]
        if slot.next_fixed < machine.end_fixed:
            end_s = shop.fixed[slot.next_fixed].start_s
        if task.after < len(solution.order):
            after = timing.slots[KEPT, task.after]
            end_s = min(end_s, after.start_s - after.setup_s)
        if kind == UP_TO_JOB and index + 1 < shop.jobs[task.job].end_operation:
            end_s = min(end_s, timing.slots[KEPT, index + 1].start_s - operation.delay_s)
        return end_s - length_s if end_s > slot.end_s else -1.0
    if kind == AFTER_SWITCH_OFF and below(rng, 2):  # Open a gap just long enough for a switch-off.
        start_s = timing.slots[KEPT, slot.previous].end_s + machine.restart_s + slot.setup_s
        return start_s if machine.restart_s < NEVER else -1.0
    span_s = (
        min(
            site.horizon_s,
            2 * solution.values[KEPT, MAKESPAN] + NEVER * (len(shop.tariffs) + len(shop.quarters) > 1),
        )
        - site.now_s
    )
    start_s = max(site.now_s, slot.start_s + (2 * below(rng, 2) - 1) * span_s * 0.002 ** uniform(rng))
    edge_s = length_s * below(rng, 2)  # Its start or its end goes to an edge.
    if kind == AT_TARIFF and len(shop.tariffs) > 1:
        tariff = shop.tariffs[tariff_index(shop, start_s + edge_s)]
        start_s = (tariff.start_s if below(rng, 2) else tariff.end_s) - edge_s
    elif kind == AT_QUARTER and timing.rises_j.shape[1]:
        quarter = np.floor((start_s + edge_s + site.quarter_offset_s) / QUARTER_S + 0.5)
        start_s = quarter * QUARTER_S - site.quarter_offset_s - edge_s
    elif kind == AT_DOWNTIME:
        period = shop.downtime[slot.next_downtime]
        start_s = period.end_s + slot.setup_s * below(rng, 2) if below(rng, 2) else period.start_s - length_s
    else:
        start_s = np.floor(start_s)
    start_s = min(start_s, shop.options[task.option].deadline_s - length_s)
    return max(start_s, 0.0) if start_s < 1e-3 * NEVER else -1.0


@inlined
def _start_at(shop: Shop, solution: Solution, timing: Timing, index: int, start_s: float, rng: Rng) -> None:
    """Give the operation that not-before time, alone or with its neighbours."""
    task, slot = solution.tasks[index], timing.slots[KEPT, index]
    shift_s, way = start_s - slot.start_s, below(rng, ALONE + 1)
    edit(
        shop,
        solution,
        index,
        other_option(shop, solution, index, rng) if way == NEW_OPTION else task.option,
        start_s,
    )
    if way <= REORDERED and start_s > 0:
        place, step = signed(task.place), 1 if shift_s > 0 else -1
        while 0 <= place + step < len(solution.order):
            other = solution.tasks[solution.order[np.uint64(place + step)]]
            if (other.end_s - other.duration_s - start_s) * step > 0:
                break
            place += step
        carry(shop, solution, index, place)
    if way == WITH_MACHINE and start_s > 0:  # The unbroken work before it shifts too.
        while slot.previous < len(solution.order):
            before = timing.slots[KEPT, slot.previous]
            if before.end_s + slot.setup_s < slot.start_s - 1e-6:
                break
            edit(shop, solution, slot.previous, before.option, max(0.0, before.start_s + shift_s))
            slot = before
    elif way == WITH_JOB or (way <= REORDERED_WITH_JOB and shift_s < 0):  # So does its job up to it.
        for earlier in range(shop.jobs[task.job].first_operation, index):
            before = timing.slots[KEPT, earlier]
            edit(shop, solution, unsigned(earlier), before.option, max(0.0, before.start_s + shift_s))
