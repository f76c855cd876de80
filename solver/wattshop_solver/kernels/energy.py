"""What a machine draws between one slot and the next, as a list of draws, and what a draw comes to."""

from typing import Any

import numpy as np

from wattshop_solver.compiled.jit import Floats, Records, inlined, signed, subroutine, unsigned
from wattshop_solver.compiled.shop import ALWAYS_ON, FROM_FIRST_OPERATION, NEVER, QUARTER_S, Shop, record
from wattshop_solver.kernels.timing import ROUNDING_S, period_after, setup_time

TOLERANCE_S = 1e-6
PROCESSING, IDLE, SETUP, RESTART, SWITCHED_OFF = range(5)

DRAW = record(
    start_s="f8",
    end_s="f8",
    extra_w="f8",  # Above standby power, which the site's power includes.
    kind="u4",
)


def most_draws(shop: Shop) -> int:
    """A bound on the number of draws between one slot and the next."""
    return (4 if len(shop.resources) else 2) * len(shop.downtime) + 6 * len(shop.fixed) + 8


@inlined
def _note(draws: Records, count: int, kind: int, start_s: float, end_s: float, extra_w: float) -> int:
    draw = draws[np.uint64(count)]
    draw.start_s, draw.end_s, draw.extra_w, draw.kind = start_s, end_s, extra_w, kind
    return count + 1


@subroutine
def _note_uptime(
    downtime: Records,
    period: int,
    draws: Records,
    count: int,
    kind: int,
    span: tuple[float, float],
    watts: float,
) -> int:
    """One draw for each part of the span that is not downtime."""
    start_s, end_s = span
    at = period_after(downtime, period, start_s)
    while start_s < end_s:
        if downtime[at].start_s > start_s:
            count = _note(draws, count, kind, start_s, min(end_s, downtime[at].start_s), watts)
        start_s = downtime[at].end_s
        at += np.uint64(1)
    return count


@inlined
def _switch_off(machine: Any, draws: Records, first: int, count: int, gap_end_s: float, now_s: float) -> int:
    """Turn those idle draws of a gap into switch-offs in which that saves energy."""
    for index in range(first, count):
        draw = draws[index]
        length_s = draw.end_s - draw.start_s
        if length_s < machine.restart_s - TOLERANCE_S:
            continue
        # Only the gap's last draw needs a restart. The others end in downtime, after which a start is free.
        is_last = draw.end_s >= gap_end_s - TOLERANCE_S
        restart_j = machine.restart_j - machine.standby_w * machine.restart_s if is_last else 0.0
        if draw.extra_w * length_s > restart_j:
            draw.kind, draw.extra_w = SWITCHED_OFF, 0.0
            if is_last and draw.end_s > now_s + TOLERANCE_S:
                # A restart that takes no time is given the least width that rounding keeps.
                start_s = draw.end_s - max(machine.restart_s, 1e-12 * draw.end_s)
                count = _note(draws, count, RESTART, start_s, draw.end_s, restart_j / (draw.end_s - start_s))
    return count


@inlined
def _setup_start(downtime: Records, period: int, start_s: float, setup_s: float) -> float:
    """The latest start of a setup that meets no downtime, from that period on, and ends by `start_s`."""
    at = signed(period_after(downtime, period, start_s - TOLERANCE_S))
    at += downtime[at].start_s < start_s - TOLERANCE_S
    while at > signed(period) and downtime[at - 1].end_s > start_s - setup_s + TOLERANCE_S:
        at -= 1
        start_s = downtime[at].start_s
    return start_s - setup_s


@subroutine
def _note_work(
    downtime: Records,
    machine: Any,
    now_s: float,
    draws: Records,
    count: int,
    before: tuple[float, bool, int],
    work: tuple[float, float, float, float, float, bool],
) -> int:
    """List the draws of the gap before an operation, of its setup and of its work.

    A setup whose given start is negative is put as late as possible. Returns the new number of draws.
    """
    free_s, begun, period = before
    setup_s, setup_start_s, start_s, end_s, power_w, pausable = work
    idle_w, idle = machine.idle_w - machine.standby_w, signed(IDLE)
    gap_end_s = start_s
    if setup_s > 0:
        if setup_start_s < 0:
            setup_start_s = _setup_start(downtime, period, start_s, setup_s)
        if setup_start_s >= free_s - TOLERANCE_S:  # A setup can fail to fit only between fixed work.
            gap_end_s = setup_start_s
            count = _note(draws, count, SETUP, gap_end_s, gap_end_s + setup_s, idle_w)
            if gap_end_s + setup_s < start_s - TOLERANCE_S:
                count = _note_uptime(
                    downtime, period, draws, count, idle, (gap_end_s + setup_s, start_s), idle_w
                )
    if gap_end_s > free_s + TOLERANCE_S and (begun or machine.policy != FROM_FIRST_OPERATION):
        first, count = count, _note_uptime(downtime, period, draws, count, idle, (free_s, gap_end_s), idle_w)
        if begun and machine.restart_s < NEVER:
            count = _switch_off(machine, draws, first, count, gap_end_s, now_s)
    extra_w = power_w - machine.standby_w
    if pausable and end_s > downtime[period].start_s:
        return _note_uptime(downtime, period, draws, count, signed(PROCESSING), (start_s, end_s), extra_w)
    return _note(draws, count, PROCESSING, start_s, end_s, extra_w)


@subroutine
def pause_for(downtime: Records, machine: Any, resource: Any, draws: Records, first: int, count: int) -> int:
    """Of the draws from `first` on, turn the work into idling wherever a resource is away."""
    if resource.calendar == 0 or resource.calendar == machine.calendar:
        return count
    while first < count:
        draw, first = draws[np.uint64(first)], first + 1
        away = downtime[period_after(downtime, resource.first_downtime, draw.start_s + ROUNDING_S)]
        if draw.kind == PROCESSING and away.start_s < draw.end_s - ROUNDING_S:
            from_s, idle_w = max(draw.start_s, away.start_s), machine.idle_w - machine.standby_w
            count = _note(draws, count, IDLE, from_s, min(draw.end_s, away.end_s), idle_w)
            if away.end_s < draw.end_s:
                count = _note(draws, count, PROCESSING, away.end_s, draw.end_s, draw.extra_w)
            draw.end_s = from_s
    return count


@inlined
def _note_fixed(
    shop: Shop, machine: Any, after: Any, end_fixed: int, draws: Records
) -> tuple[int, tuple[float, bool, int]]:
    """The fixed work that follows a slot, and the state in which that leaves the machine."""
    count, before, family = signed(0), (after.end_s, after.begun, after.next_downtime), after.family
    for index in range(after.next_fixed, end_fixed):
        fixed = shop.fixed[index]
        setup_s = setup_time(shop.setups, machine, family, fixed.family, fixed.setup_s)
        work, first = (setup_s, -1.0, fixed.start_s, fixed.end_s, fixed.power_w, fixed.pausable), count
        count = _note_work(shop.downtime, machine, shop.site[0].now_s, draws, count, before, work)
        for hold in range(fixed.first_hold, fixed.end_hold if fixed.pausable else fixed.first_hold):
            resource = shop.resources[shop.fixed_holds[hold].resource]
            count = pause_for(shop.downtime, machine, resource, draws, first, count)
        period = unsigned(period_after(shop.downtime, before[2], fixed.end_s))
        before, family = (fixed.end_s, True, period), fixed.family
    return count, before


@inlined
def trace_slot(
    shop: Shop, after: Any, slot: Any, power_w: float, setup_start_s: float, draws: Records
) -> int:
    """List the draws from the end of the slot `after` to the end of `slot`, and return how many there are."""
    option = shop.options[slot.option]
    machine = shop.machines[option.machine]
    count, before = _note_fixed(shop, machine, after, slot.next_fixed, draws)
    work = (slot.setup_s, setup_start_s, slot.start_s, slot.end_s, power_w, option.pausable)
    return _note_work(shop.downtime, machine, shop.site[0].now_s, draws, count, before, work)


@inlined
def has_rest(machine: Any, last: Any) -> bool:
    """Whether a machine draws anything after its last free operation."""
    return bool(machine.policy == ALWAYS_ON or last.next_fixed < machine.end_fixed)


@inlined
def trace_rest(shop: Shop, machine: Any, after: Any, makespan_s: float, draws: Records) -> int:
    """List the draws that follow a machine's last slot."""
    count, (free_s, _, period) = _note_fixed(shop, machine, after, machine.end_fixed, draws)
    if machine.policy != ALWAYS_ON:
        return count
    idle_w = machine.idle_w - machine.standby_w
    return _note_uptime(shop.downtime, period, draws, count, signed(IDLE), (free_s, makespan_s), idle_w)


@inlined
def tariff_index(shop: Shop, time_s: float) -> Any:
    cell = min(time_s * shop.site[0].tariff_cells_per_s, len(shop.tariff_at) - 1.0)
    return period_after(shop.tariffs, shop.tariff_at[np.uint32(cell)], time_s)


@inlined
def price(shop: Shop, start_s: float, end_s: float) -> tuple[float, float]:
    """The cost and the carbon of one watt over a span."""
    first = shop.tariffs[tariff_index(shop, start_s)]
    if end_s <= first.end_s:
        return first.per_j * (end_s - start_s), first.g_per_j * (end_s - start_s)
    last = shop.tariffs[tariff_index(shop, end_s)]
    into_first_s, into_last_s = start_s - first.start_s, end_s - last.start_s
    cost = last.per_w_before - first.per_w_before + last.per_j * into_last_s - first.per_j * into_first_s
    carbon = last.g_per_w_before - first.g_per_w_before
    return cost, carbon + last.g_per_j * into_last_s - first.g_per_j * into_first_s


@inlined
def spread(site: Any, start_s: float, end_s: float, watts: float, rises_j: Floats) -> None:
    """Add a draw to `rises_j`, which holds each quarter-hour's energy less that of the one before.

    Its last entry takes all that lies beyond it.
    """
    if end_s <= start_s:
        return
    from_s, until_s = start_s + site.quarter_offset_s, end_s + site.quarter_offset_s
    last = signed((until_s - TOLERANCE_S) * (1 / QUARTER_S))
    first = min(signed(from_s * (1 / QUARTER_S)), last)
    # Within one quarter-hour it is kept exact, as a restart that takes no time has a vast power.
    whole_w = watts if first < last else 0.0
    first_j = watts * ((first + 1) * QUARTER_S - from_s if first < last else end_s - start_s)
    whole_j, last_j, beyond = whole_w * QUARTER_S, whole_w * (until_s - last * QUARTER_S), len(rises_j) - 1
    rises_j[np.uint64(min(first, beyond))] += first_j
    rises_j[np.uint64(min(first + 1, beyond))] += whole_j - first_j
    rises_j[np.uint64(min(last, beyond))] += last_j - whole_j
    rises_j[np.uint64(min(last + 1, beyond))] -= last_j


@inlined
def total(shop: Shop, draws: Records, count: int, priced: bool) -> tuple[float, float, float, float]:
    """From now on: the energy of the draws, its cost and carbon if asked for, and the time of the setups."""
    energy_j = cost = carbon_g = setups_s = 0.0
    for index in range(count):
        draw = draws[index]
        start_s = max(draw.start_s, shop.site[0].now_s)
        if draw.end_s > start_s:
            energy_j += draw.extra_w * (draw.end_s - start_s)
            setups_s += (draw.end_s - start_s) * (draw.kind == SETUP)
            if priced:
                per_w, g_per_w = price(shop, start_s, draw.end_s)
                cost += draw.extra_w * per_w
                carbon_g += draw.extra_w * g_per_w
    return energy_j, cost, carbon_g, setups_s


@inlined
def spread_all(site: Any, draws: Records, count: int, sign: float, rises_j: Floats) -> None:
    for index in range(count):
        draw = draws[index]
        spread(site, max(draw.start_s, site.now_s), draw.end_s, sign * draw.extra_w, rises_j)
