"""The move that makes an operation wait on purpose, or stop waiting."""

import numpy as np

from wattshop_solver.kernels import Floats, inlined, signed, subroutine, unsigned
from wattshop_solver.search.chance import Dice, below, uniform
from wattshop_solver.search.editing import carry, edit
from wattshop_solver.search.guesses import slack_cost
from wattshop_solver.search.metering import tariff_index
from wattshop_solver.search.moves import MADE, NO_MOVE, TOO_DEAR, TRUST_IN_PLACE, other_option
from wattshop_solver.search.plan import KEPT, Plan, Timeline
from wattshop_solver.shop import MAKESPAN, NEVER, QUARTER_S, Shop


@subroutine
def wait(
    shop: Shop, plan: Plan, line: Timeline, slopes: Floats, index: int, allowed: float, dice: Dice
) -> int:
    start_s = _pick_start(shop, plan, line, index, dice)
    if start_s < 0:
        return NO_MOVE
    if TRUST_IN_PLACE * slack_cost(plan, slopes, index, start_s) > allowed:
        return TOO_DEAR
    _hold(shop, plan, line, index, start_s, dice)
    return MADE


@inlined
def _pick_start(shop: Shop, plan: Plan, line: Timeline, index: int, dice: Dice) -> float:
    """A start at which something may be gained. It is negative if the kind that was drawn does not apply."""
    site, task, slot = shop.site[0], plan.tasks[index], line.slots[KEPT, index]
    operation, machine = shop.operations[index], shop.machines[task.machine]
    kind, length_s = below(dice, 8), slot.end_s - slot.start_s
    if kind == 0:
        return 0.0 if plan.hold_s[index] > 0 else -1.0
    if kind == 1:  # As it was planned before, or just within the tolerance.
        start_s = operation.previous_start_s + (below(dice, 3) - 1) * site.change_tolerance_s
        return max(start_s, 0.0) if operation.previous_machine >= 0 else -1.0
    if kind <= 3:  # Close the gap after it.
        end_s = plan.values[KEPT, MAKESPAN]
        if slot.next_fixed < machine.end_fixed:
            end_s = shop.fixed[slot.next_fixed].start_s
        if task.after < len(plan.order):
            after = line.slots[KEPT, task.after]
            end_s = min(end_s, after.start_s - after.setup_s)
        if kind == 2 and index + 1 < shop.jobs[task.job].end_operation:
            end_s = min(end_s, line.slots[KEPT, index + 1].start_s - operation.delay_s)
        return end_s - length_s if end_s > slot.end_s else -1.0
    if kind == 4 and below(dice, 2):  # Open a gap just long enough for a switch-off.
        start_s = line.slots[KEPT, slot.previous].end_s + machine.restart_s + slot.setup_s
        return start_s if machine.restart_s < NEVER else -1.0
    span_s = (
        min(site.horizon_s, 2 * plan.values[KEPT, MAKESPAN] + NEVER * (len(shop.tariffs) > 1)) - site.now_s
    )
    start_s = max(site.now_s, slot.start_s + (2 * below(dice, 2) - 1) * span_s * 0.002 ** uniform(dice))
    edge_s = length_s * below(dice, 2)  # Its start or its end goes to an edge.
    if kind == 5 and len(shop.tariffs) > 1:
        tariff = shop.tariffs[tariff_index(shop, start_s + edge_s)]
        start_s = (tariff.start_s if below(dice, 2) else tariff.end_s) - edge_s
    elif kind == 6 and line.rises_j.shape[1]:
        quarter = np.floor((start_s + edge_s + site.quarter_offset_s) / QUARTER_S + 0.5)
        start_s = quarter * QUARTER_S - site.quarter_offset_s - edge_s
    elif kind == 7:
        period = shop.downtime[slot.next_downtime]
        start_s = (
            period.end_s + slot.setup_s * below(dice, 2) if below(dice, 2) else period.start_s - length_s
        )
    else:
        start_s = np.floor(start_s)
    start_s = min(start_s, shop.options[task.option].deadline_s - length_s)
    return max(start_s, 0.0) if start_s < 1e-3 * NEVER else -1.0


@inlined
def _hold(shop: Shop, plan: Plan, line: Timeline, index: int, start_s: float, dice: Dice) -> None:
    """Hold the operation until then, in one of several ways."""
    task, slot = plan.tasks[index], line.slots[KEPT, index]
    shift_s, way = start_s - slot.start_s, below(dice, 6)
    edit(shop, plan, index, other_option(shop, plan, index, dice) if way == 0 else task.option, start_s)
    if way <= 2 and start_s > 0:  # It takes the place in the order that belongs to that time.
        place, step = signed(task.place), 1 if shift_s > 0 else -1
        while 0 <= place + step < len(plan.order):
            other = plan.tasks[plan.order[np.uint64(place + step)]]
            if (other.end_s - other.duration_s - start_s) * step > 0:
                break
            place += step
        carry(plan, index, place)
    if way == 3 and start_s > 0:  # The run that it ends on its machine shifts with it.
        while slot.previous < len(plan.order):
            before = line.slots[KEPT, slot.previous]
            if before.end_s + slot.setup_s < slot.start_s - 1e-6:
                break
            edit(shop, plan, slot.previous, before.option, max(0.0, before.start_s + shift_s))
            slot = before
    elif way == 4 or (way < 2 and shift_s < 0):  # So does its job up to it.
        for earlier in range(shop.jobs[task.job].first_operation, index):
            before = line.slots[KEPT, earlier]
            edit(shop, plan, unsigned(earlier), before.option, max(0.0, before.start_s + shift_s))
