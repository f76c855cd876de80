"""What a timed solution draws: machine by machine, and then at the site's meter."""

import numpy as np

from wattshop_solver.compiled.jit import Indices, Records, inlined, kernel, larger, signed, subroutine
from wattshop_solver.compiled.references import by_reference
from wattshop_solver.compiled.shop import (
    CARBON,
    COST,
    ENERGY,
    MAKESPAN,
    NOTHING,
    OVERRUN,
    PEAK_POWER,
    QUARTER_S,
    SETUP_TIME,
    Shop,
)
from wattshop_solver.kernels.energy import (
    has_rest,
    pause_for,
    price,
    spread,
    spread_all,
    total,
    trace_rest,
    trace_slot,
)
from wattshop_solver.kernels.solution import KEPT, TRIED, Solution, Timing

LIMIT_ROUNDING_J = 0.005  # A quarter-hour may pass its limit by so much.


@subroutine
def _trace(shop: Shop, timing: Timing, row: int, index: int) -> int:
    """List the draws that end with an operation's slot in that row. A batch has them on its head."""
    slots, staffing = timing.slots[row], timing.staffing
    slot, option = slots[index], shop.options[slots[index].option]
    power_w, setup_start_s = option.power_w, -1.0
    if shop.site[0].factory:
        lot = staffing.lots[row, index]
        if lot.head != index or shop.machines[option.machine].outside:
            return 0
        power_w, setup_start_s = lot.power_w, lot.setup_start_s
    count = trace_slot(shop, slots[slot.previous], slot, power_w, setup_start_s, timing.draws)
    if shop.site[0].factory and option.pausable:  # Pausable work is never a batch, so it has no members.
        first = count
        while first and timing.draws[first - 1].start_s >= slot.start_s:
            first -= 1
        for number in range(option.first_need, option.end_need):
            resource = staffing.holds[row, shop.operations[index].first_hold + number - option.first_need]
            if shop.needs[number].in_work and resource != NOTHING:
                machine = shop.machines[option.machine]
                count = pause_for(
                    shop.downtime, machine, shop.resources[resource], timing.draws, first, count
                )
    return count


@subroutine
def meter_machines(shop: Shop, solution: Solution, timing: Timing) -> None:
    """Work out the energy, cost, carbon and setup time, if any of them is needed.

    Generation and a demand charge are left to `meter_site`.
    """
    if not solution.state[0].metered:
        return
    state, site, draws, values = solution.state[0], shop.site[0], timing.draws, solution.values[TRIED]
    slots, sums, kept_sums = timing.slots[TRIED], timing.sums[TRIED], timing.sums[KEPT]
    energy_j = kept_sums[ENERGY]
    cost = kept_sums[COST]
    carbon_g = kept_sums[CARBON]
    setups_s = kept_sums[SETUP_TIME]
    for entry in range(state.retimed):
        index = timing.retimed[entry]
        slot = slots[index]
        kept = timing.slots[KEPT, index]
        count = _trace(shop, timing, signed(TRIED), index)
        slot.energy_j, slot.cost, slot.carbon_g, slot.setups_s = total(shop, draws, count, state.priced)
        energy_j += slot.energy_j - kept.energy_j
        cost += slot.cost - kept.cost
        carbon_g += slot.carbon_g - kept.carbon_g
        setups_s += slot.setups_s - kept.setups_s
    sums[ENERGY], sums[COST], sums[CARBON], sums[SETUP_TIME] = energy_j, cost, carbon_g, setups_s
    for number in range(len(shop.machines)):
        machine, last = shop.machines[number], slots[timing.last[TRIED, number]]
        if has_rest(machine, last):
            rest = total(shop, draws, trace_rest(shop, machine, last, values[MAKESPAN], draws), state.priced)
            energy_j, cost = energy_j + rest[0], cost + rest[1]
            carbon_g, setups_s = carbon_g + rest[2], setups_s + rest[3]
    from_s, until_s, power_w = site.now_s, larger(values[MAKESPAN], site.now_s), site.power_w
    for _ in range(1 + (site.counted_s > until_s)):  # Until the makespan, and then standby alone.
        per_w, g_per_w = price(shop, from_s, until_s)
        energy_j = energy_j + power_w * (until_s - from_s)
        cost = cost + power_w * per_w
        carbon_g = carbon_g + power_w * g_per_w
        from_s, until_s, power_w = until_s, site.counted_s, site.standby_w
    values[ENERGY], values[COST] = energy_j + site.base_load_j, cost + site.base_load_cost
    values[CARBON], values[SETUP_TIME] = carbon_g + site.base_load_g, larger(setups_s, 0.0)


@subroutine
def meter_site(shop: Shop, solution: Solution, timing: Timing) -> None:
    """The peak, the power limits and the rest of the bill, if any of them is needed."""
    if not timing.rises_j.shape[1]:
        return
    state, site, draws, values = solution.state[0], shop.site[0], timing.draws, solution.values[TRIED]
    kept_j, tried_j, all_j = timing.rises_j[KEPT], timing.rises_j[TRIED], timing.rises_j[2]
    longest_s = max(values[MAKESPAN], solution.values[KEPT, MAKESPAN])
    used = state.quarters = (
        len(all_j) if len(shop.quarters) else min(len(all_j), int(longest_s / QUARTER_S) + 3)
    )
    for quarter in range(np.uint64(used)):
        tried_j[quarter] = kept_j[quarter]
    for entry in range(state.retimed):
        index = timing.retimed[entry]
        for row in range(2):
            if timing.slots[row, index].begun:
                spread_all(
                    site, draws, _trace(shop, timing, row, index), 1.0 if row == TRIED else -1.0, tried_j
                )
    for quarter in range(np.uint64(used)):
        all_j[quarter] = tried_j[quarter]
    for number in range(len(shop.machines)):
        machine, last = shop.machines[number], timing.slots[TRIED, timing.last[TRIED, number]]
        if has_rest(machine, last):
            spread_all(site, draws, trace_rest(shop, machine, last, values[MAKESPAN], draws), 1.0, all_j)
    spread(site, site.now_s, values[MAKESPAN], site.power_w, all_j)
    if len(shop.quarters):
        spread(site, larger(values[MAKESPAN], site.now_s), site.counted_s, site.standby_w, all_j)
        _bill(shop, solution, timing)
        return
    quarter_j, peak_j, excess_j, level_j = 0.0, 0.0, 0.0, state.level_w * QUARTER_S
    for quarter in range(np.uint64(used - 1)):
        quarter_j += all_j[quarter]
        peak_j, excess_j = larger(peak_j, quarter_j), excess_j + larger(0.0, quarter_j - level_j)
    values[PEAK_POWER], state.excess_w = peak_j / QUARTER_S, excess_j / QUARTER_S


@inlined
def _bill(shop: Shop, solution: Solution, timing: Timing) -> None:
    """Net each quarter-hour against the base load and the generation."""
    state, site, values, rises_j = solution.state[0], shop.site[0], solution.values[TRIED], timing.rises_j[2]
    consumed_j = peak_j = excess_j = over_j = grid_j = fed_in_j = paid = carbon_g = 0.0
    level_j = state.level_w * QUARTER_S
    for number in range(len(shop.quarters)):
        quarter, consumed_j = shop.quarters[number], consumed_j + rises_j[number]
        drawn_j = larger(0.0, consumed_j + quarter.offset_j)
        surplus_j = drawn_j - consumed_j - quarter.offset_j
        peak_j, excess_j = larger(peak_j, drawn_j), excess_j + larger(0.0, drawn_j - level_j)
        over_j += larger(0.0, drawn_j - quarter.allowed_j - LIMIT_ROUNDING_J)
        grid_j, fed_in_j = grid_j + drawn_j, fed_in_j + surplus_j
        paid += drawn_j * quarter.per_j - surplus_j * quarter.feed_in_per_j
        carbon_g += drawn_j * quarter.g_per_j
    values[PEAK_POWER], state.excess_w = peak_j / QUARTER_S, excess_j / QUARTER_S
    values[OVERRUN] += over_j / site.typical_w if over_j else 0.0
    state.grid_j, state.fed_in_j = grid_j, fed_in_j
    state.demand_charge = site.per_peak_w * larger(0.0, values[PEAK_POWER] - site.peak_so_far_w)
    cost, emitted_g = values[COST] * state.priced, values[CARBON] * state.priced
    state.generation_value = (cost - paid) * site.generates
    state.generation_carbon_g = (emitted_g - carbon_g) * site.generates
    values[COST] = cost - state.generation_value + state.demand_charge
    values[CARBON] = emitted_g - state.generation_carbon_g


@kernel
def list_draws(
    shop: Shop, timing: Timing, order: Indices, makespan_s: float, draws: Records, machines: Indices
) -> int:
    """List every draw of the kept schedule and its machine.

    Returns their number, even if it is too many to list.
    """
    shop, timing = by_reference(shop), by_reference(timing)
    slots, count = timing.slots[KEPT], 0
    for step in range(len(order) + len(shop.machines)):
        if step < len(order):
            machine = signed(shop.options[slots[order[step]].option].machine)
            more = _trace(shop, timing, signed(KEPT), order[step])
        else:
            machine = signed(step - len(order))
            more = trace_rest(
                shop, shop.machines[machine], slots[timing.last[KEPT, machine]], makespan_s, timing.draws
            )
        for index in range(more if count + more <= len(draws) else 0):
            draws[count + index], machines[count + index] = timing.draws[index], machine
        count += more
    return count
