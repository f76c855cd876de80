"""When an operation can run, under every rule of the shop model. All kernels take their times from here."""

from typing import Any

import numpy as np

from wattshop_solver.compiled.jit import Records, inlined, larger, signed, subroutine, unsigned
from wattshop_solver.compiled.shop import NEVER, NOTHING, Shop, record

ROUNDING_S = 1e-7  # Forgives rounding in sums of fractional durations.
BRIDGING = -1.0  # A not-before time that delays nothing, but lets an operation bridge: see `place`.
_ONE = np.uint64(1)

# An operation's place on its machine, and the state in which it leaves the machine.
SLOT = record(
    start_s="f8",
    end_s="f8",
    setup_s="f8",
    short_s="f8",  # By how much a setup from it to the fixed work that comes next would not fit.
    overrun_s="f8",  # Past its deadline, plus `short_s`, less that of the slot before if this one bridges.
    energy_j="f8",  # This and the next three cover the machine's time since the previous slot.
    cost="f8",
    carbon_g="f8",
    setups_s="f8",
    option="u4",
    previous="u4",  # The slot before it on the machine, or NOTHING.
    following="u4",  # The same for the one after it. Only the lanes keep this up.
    family="u4",
    next_fixed="u4",
    next_downtime="u4",  # Every period before this one has ended.
    begun="?",  # False only in a slot that has no place yet, or stands for a machine without any work yet.
    changed="?",  # Whether it counts as a change from the previous plan.
    waits="?",  # Whether it waits for the site's load to fall.
)


def new_slots(shop: Shop, spare: int = 0) -> Records:
    """A slot for each operation, then one for each machine that stands for all that is over, then spares."""
    machines = shop.machines
    slots = np.zeros(len(shop.operations) + len(machines) + spare, SLOT)
    slots["following"] = NOTHING
    first = slots[len(shop.operations) :][: len(machines)]
    first["family"], first["next_fixed"] = machines["family"], machines["open_fixed"]
    first["next_downtime"] = machines["first_downtime"]
    begun = first["begun"] = machines["open_fixed"] > machines["first_fixed"]
    last = shop.fixed[machines["open_fixed"][begun] - 1]
    first["end_s"][begun], first["family"][begun] = last["end_s"], last["family"]
    return slots


@inlined
def setup_time(setups: Records, machine: Any, from_family: int, to_family: int, own_s: float) -> float:
    """The machine's setup for that pair of families, or else the option's own setup.

    The option's own is not needed within one family. The bisection is written so that it compiles without
    branches.
    """
    if own_s and from_family == to_family != 0:
        own_s = 0.0
    at, count = np.uint64(machine.first_setup), np.uint64(machine.end_setup - machine.first_setup)
    if count == 0:
        return own_s
    pair = np.int64(from_family) * 2**32 + np.int64(to_family)
    while count > 1:
        half = count >> _ONE
        at += half if setups[at + half].pair <= pair else np.uint64(0)
        count -= half
    return setups[at].duration_s if setups[at].pair == pair else own_s


@inlined
def period_after(periods: Records, period: int, time_s: float) -> Any:
    """The first period, from the given one on, that has not ended by that time."""
    at = np.uint64(period)
    while periods[at].end_s <= time_s:
        far = np.uint64(periods[at].skip)
        at = far if periods[far].end_s <= time_s else at + _ONE
    return at


@inlined
def period_near(downtime: Records, period: int, time_s: float) -> Any:
    """As `period_after`, but the answer may also lie before the given period."""
    at = np.uint64(period)
    while downtime[at].open_s > time_s:
        at -= _ONE
    return period_after(downtime, at, time_s)  # type: ignore[arg-type]


@inlined
def earliest_fit(downtime: Records, period: int, start_s: float, duration_s: float) -> float:
    """The earliest start from the given one at which the whole duration is free of downtime."""
    at = period_after(downtime, period, start_s)
    while start_s + duration_s > downtime[at].start_s + ROUNDING_S:
        start_s = downtime[at].end_s
        at += _ONE
    return start_s


@inlined
def earliest_span(
    downtime: Records, period: int, start_s: float, work_s: float, pausable: bool
) -> tuple[float, float]:
    """The start and the end of work that is ready at that time, given the downtime from that period on."""
    if start_s + work_s <= downtime[period].start_s:
        return start_s, start_s + work_s
    start_s = earliest_fit(downtime, period, start_s, min(work_s, 100 * ROUNDING_S) if pausable else work_s)
    at, end_s = period_after(downtime, period, start_s), start_s + work_s
    while end_s > downtime[at].start_s + ROUNDING_S:
        end_s += downtime[at].end_s - downtime[at].start_s
        at += _ONE
    return start_s, end_s


@inlined
def latest_start(downtime: Records, period: int, end_s: float, work_s: float, pausable: bool) -> float:
    """The latest start of work that must end by that time. `period` is any of its machine's."""
    if end_s > NEVER / 2:
        return end_s
    at = period_near(downtime, period, end_s)
    end_s = min(end_s, downtime[at].start_s)
    while downtime[at].open_s > end_s - work_s + ROUNDING_S:
        work_s -= (end_s - downtime[at].open_s) * pausable
        at -= _ONE
        end_s = downtime[at].start_s
    return end_s - work_s


@inlined
def travel_s(shop: Shop, source: int, target: int) -> float:
    return float(shop.transport_s[source, target]) if len(shop.transport_s) else 0.0


@inlined
def arrival_from(shop: Shop, slots: Records, earlier: int, machine: int) -> float:
    """When what an operation has worked on can be at a machine."""
    ready_s: float = slots[earlier].end_s + shop.operations[earlier].delay_s
    return ready_s + travel_s(shop, shop.options[slots[earlier].option].machine, machine)


@inlined
def arrival(shop: Shop, slots: Records, index: int, option: Any) -> float:
    """When an operation is released, and all that it waits for is at the option's machine."""
    operation, ready_s = shop.operations[index], float(option.release_s)
    if operation.follows:
        ready_s = larger(ready_s, arrival_from(shop, slots, unsigned(index - 1), option.machine))
    for link in range(operation.first_link, operation.first_waiting):
        ready_s = larger(ready_s, arrival_from(shop, slots, shop.links[link], option.machine))
    return ready_s


@inlined
def latest_end(shop: Shop, slots: Records, index: int, option: Any) -> float:
    """By when an operation must end with an option, if all that waits for it is to keep its start."""
    operation, end_s = shop.operations[index], float(option.deadline_s)
    is_followed = index + 1 < len(shop.operations) and shop.operations[index + 1].follows
    for link in range(signed(operation.first_waiting), signed(operation.end_link) + is_followed):
        later = slots[shop.links[link] if link < operation.end_link else unsigned(index + 1)]
        way_s = travel_s(shop, option.machine, shop.options[later.option].machine)
        end_s = min(end_s, later.start_s - operation.delay_s - way_s)
    return end_s


@inlined
def place(shop: Shop, index: int, choice: int, ready_s: float, after: Any, slot: Any, bridges: Any) -> None:
    """Time an operation, with an option, as early as it can follow the slot `after` on that machine.

    It goes past fixed work that is in the way, or that leaves no room for the setup to that work. Only an
    operation that `bridges` may stay there: another may still come between, and shorten the setup. Until one
    does, the missing time counts as overrun.
    """
    operation, option = shop.operations[index], shop.options[choice]
    machine, downtime = shop.machines[option.machine], shop.downtime
    slot.family, slot.next_fixed, slot.short_s = after.family, after.next_fixed, 0.0
    free_s = max(after.end_s, shop.site[0].now_s)
    period = after.next_downtime
    while True:
        period = unsigned(period_after(downtime, period, free_s))
        setup_s = setup_time(shop.setups, machine, slot.family, operation.family, option.setup_s)
        if setup_s > 0:
            free_s = earliest_fit(downtime, period, free_s, setup_s) + setup_s
        span = earliest_span(downtime, period, max(free_s, ready_s), option.duration_s, option.pausable)
        if slot.next_fixed == machine.end_fixed:
            break
        free_s = pass_fixed(shop, machine, operation.family, span[1], ready_s, period, slot, bridges)
        if free_s < 0:
            break
    slot.option = choice
    finish_slot(shop, option, operation.family, span, setup_s, period, after, slot)


@inlined
def finish_slot(
    shop: Shop,
    option: Any,
    family: int,
    span: tuple[float, float],
    setup_s: float,
    period: int,
    after: Any,
    slot: Any,
) -> None:
    slot.start_s, slot.end_s, slot.setup_s = span[0], span[1], setup_s
    slot.overrun_s = span[1] - option.deadline_s if span[1] > option.deadline_s + ROUNDING_S else 0.0
    slot.overrun_s += slot.short_s - after.short_s * (slot.next_fixed == after.next_fixed)
    slot.family, slot.begun = family, True
    slot.next_downtime = period_after(shop.downtime, period, span[1])


@subroutine
def pass_fixed(
    shop: Shop, machine: Any, family: int, end_s: float, ready_s: float, period: int, slot: Any, bridges: bool
) -> float:
    """Take the slot past the next fixed work, and return when that ends. Negative if the slot can stay."""
    at = np.uint64(slot.next_fixed)
    if end_s <= shop.fixed[at].start_s + ROUNDING_S:
        back_s = setup_time(shop.setups, machine, family, shop.fixed[at].family, shop.fixed[at].setup_s)
        short_s = earliest_fit(shop.downtime, period, end_s, back_s) + back_s - shop.fixed[at].start_s
        if back_s == 0 or short_s <= ROUNDING_S:
            return -1.0
        if bridges:
            slot.short_s = short_s
            return -1.0
    # Fixed work that starts before the job is ready is passed all at once.
    while at + _ONE < machine.end_fixed and shop.fixed[at + _ONE].start_s < ready_s - ROUNDING_S:
        far = min(at | (at + _ONE), np.uint64(machine.end_fixed) - _ONE)
        at = far if shop.fixed[far].start_s < ready_s - ROUNDING_S else at + _ONE
    slot.family, slot.next_fixed = shop.fixed[at].family, at + _ONE
    return float(max(shop.fixed[at].end_s, shop.site[0].now_s))


@subroutine
def place_rarely(shop: Shop, index: int, choice: int, ready_s: float, after: Any, slot: Any) -> None:
    """`place` without bridging, compiled once for all callers outside the innermost loops."""
    place(shop, index, choice, ready_s, after, slot, np.bool_(False))
