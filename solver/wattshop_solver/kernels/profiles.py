"""What the factory's decoder keeps of people and tools, and each resource's load over time.

A resource's profile is a linked list of steps in order of time, between one at −NEVER and one at NEVER. A
step has the units that are held from its time until the next one's. Profiles are built afresh for each
move, and only from the earliest time that is asked about.
"""

from typing import Any, NamedTuple

import numpy as np

from wattshop_solver.compiled.jit import Indices, Records, inlined, signed, subroutine, unsigned
from wattshop_solver.compiled.shop import NEVER, NOTHING, Shop, record, records
from wattshop_solver.kernels.timing import ROUNDING_S, period_after

# A lot is what a machine works on at one time: an operation, or a batch. Its first operation is its head.
LOT = record(
    head="u4",
    next_member="u4",  # NOTHING after the last.
    blocker="u4",  # The head whose hold on a resource it waited for, or NOTHING.
    has_switched="?",  # Whether other options on its machine were tried.
    work_s="f8",  # In a head, this and the next two are the members' highest. Other members have no work.
    power_w="f8",
    own_setup_s="f8",
    room="f8",  # In the head of a batch, the capacity that its members leave.
    setup_start_s="f8",  # Negative unless it has a setup that needs a resource.
    setup_end_s="f8",
    looked_s="f8",  # Its place does not depend on any resource's load before this time.
    looked_at="u8",  # Nor does it depend on a resource whose `bit_of` is missing here.
    not_before_s="f8",  # The not-before time with which it was placed.
)
STEP = record(time_s="f8", units="i4", before="u4", after="u4", freed_by="u4")
PROFILE = record(
    cursor="u4",  # The step that was last looked at.
    period="u4",  # The period of its downtime that was last looked at.
    changed_from_s="f8",  # The move has changed its load only between these two times.
    changed_until_s="f8",
    next_start_s="f8",  # For a pass backwards: its next hold's start, and that one's latest starts.
    for_makespan_s="f8",
    for_dues_s="f8",
)
# A need of the lot that is being placed.
PICK = record(
    need="u4", hold="u4", first="u4", end="u4", resource="u4", units="i4", in_setup="?", in_work="?"
)
# What the decoder has done with an operation for the present move.
VISIT = record(noted="?", placed="?", eased="?", lifts="u1", wanted_s="f8")
STAFFING_STATE = record(
    steps="u4",  # How many are in use.
    picks="i8",
    built="i8",  # The profiles hold the lots before this place in the order,
    floor_s="f8",  # as far as they end after this time.
    reach_s="f8",  # How far before the first time asked about the floor is put.
    changed_from_s="f8",  # Over all resources.
    changed_until_s="f8",
    has_gone_back="?",
    way_back="i8",  # How many more places the lifts of this move may go back.
)


class Staffing(NamedTuple):
    """All arrays are empty unless the shop takes the factory's decoder. Rows are KEPT and TRIED."""

    state: Records  # (1,) STAFFING_STATE
    lots: Records  # (2, operations) LOT
    holds: Indices  # (2, holds) for each need of each operation's option, its resource or NOTHING
    profiles: Records  # (resources,) PROFILE
    steps: Records  # STEP; the first and the last of resource r are 2r and 2r + 1
    picks: Records  # PICK
    visits: Records  # (operations,) VISIT, all clear between moves


def new_staffing(shop: Shop) -> Staffing:
    count = len(shop.operations) * bool(shop.site[0]["factory"])
    holds = 0
    if len(shop.needs) and count:
        holds = int(
            shop.operations["first_hold"].max()
            + (shop.options["end_need"] - shop.options["first_need"]).max()
        )
    return Staffing(
        state=np.zeros(1, STAFFING_STATE),
        lots=np.zeros((2, count), LOT),
        holds=np.full((2, holds), NOTHING, np.uint32),
        profiles=records(PROFILE, len(shop.resources), period=shop.resources["first_downtime"]),
        steps=np.zeros(4 * (len(shop.resources) + 2 * holds + len(shop.fixed_holds)), STEP),
        picks=np.zeros(holds, PICK),
        visits=np.zeros(count, VISIT),
    )


@inlined
def bit_of(resource: int) -> Any:
    """Resources that are 64 apart share a bit."""
    return np.uint64(1) << np.uint64(resource & 63)


@inlined
def next_absence(shop: Shop, staffing: Staffing, resource: int, time_s: float) -> int:
    """The resource's first period of downtime that has not ended by that time.

    The search starts at the last answer, which is mostly near, and goes back from there in growing steps.
    """
    profile, first, back = staffing.profiles[resource], signed(shop.resources[resource].first_downtime), 1
    while shop.downtime[profile.period].open_s > time_s:
        profile.period, back = max(first, signed(profile.period) - back), 2 * back
    profile.period = period_after(shop.downtime, profile.period, time_s)
    return unsigned(profile.period)


@inlined
def _step_at(steps: Records, profile: Any, time_s: float) -> int:
    """The step that is in force at that time."""
    at = profile.cursor
    while steps[at].time_s > time_s:
        at = steps[at].before
    while steps[steps[at].after].time_s <= time_s:
        at = steps[at].after
    profile.cursor = at
    return unsigned(at)


@inlined
def _step_from(steps: Records, state: Any, profile: Any, time_s: float) -> int:
    """The step that begins at that time, which is made if there is none."""
    at = _step_at(steps, profile, time_s)
    if steps[at].time_s == time_s:
        return at
    old, new, index = steps[at], steps[state.steps], state.steps
    new.time_s, new.units, new.before, new.after, new.freed_by = time_s, old.units, at, old.after, NOTHING
    steps[old.after].before = old.after = index
    state.steps += 1
    return unsigned(index)


@subroutine
def _add_hold(
    steps: Records, state: Any, profile: Any, start_s: float, end_s: float, units: int, head: int
) -> None:
    if end_s > start_s and end_s > state.floor_s:
        at, last = _step_from(steps, state, profile, start_s), _step_from(steps, state, profile, end_s)
        steps[last].freed_by = head
        while at != last:
            steps[at].units += units
            at = steps[at].after


@inlined
def overload(steps: Records, profile: Any, most: int, start_s: float, end_s: float) -> tuple[float, int]:
    """Where more than `most` units are held within a span.

    Returns the time at which that first happens, and the step at which it last ends. The step is NOTHING if
    there is room throughout.
    """
    at, first_s, last = _step_at(steps, profile, start_s + ROUNDING_S), NEVER, unsigned(NOTHING)
    while steps[at].time_s < end_s - ROUNDING_S and end_s > start_s:
        if steps[at].units > most:
            first_s, last = min(first_s, steps[at].time_s), steps[at].after
        at = steps[at].after
    return first_s, last


@subroutine
def clear_profiles(fixed_holds: Records, staffing: Staffing, floor_s: float) -> None:
    """Leave only the holds of fixed work."""
    state, steps = staffing.state[0], staffing.steps
    state.steps, state.built, state.floor_s = 2 * len(staffing.profiles), 0, floor_s
    for resource in range(len(staffing.profiles)):
        first, last = steps[2 * resource], steps[2 * resource + 1]
        first.time_s, first.units, first.after = -NEVER, 0, 2 * resource + 1
        last.time_s, last.before, staffing.profiles[resource].cursor = NEVER, 2 * resource, 2 * resource
    for hold in fixed_holds:
        profile = staffing.profiles[hold.resource]
        _add_hold(steps, state, profile, hold.start_s, hold.end_s, signed(hold.units), unsigned(NOTHING))


@inlined
def add_lot(
    shop: Shop, staffing: Staffing, slots: Records, lots: Records, holds: Indices, head: int, sign: int
) -> None:
    """Add a lot's holds to the profiles of their resources, or take them out if the sign is −1."""
    member, slot, lot = head, slots[head], lots[head]
    while member != NOTHING:
        option, hold = shop.options[slots[member].option], np.uint64(shop.operations[member].first_hold)
        for number in range(option.first_need, option.end_need):
            need, resource = shop.needs[number], holds[hold]
            hold += np.uint64(1)
            if resource == NOTHING:
                continue
            state, profile = staffing.state[0], staffing.profiles[resource]
            units = sign * need.units
            if need.in_setup:
                _add_hold(staffing.steps, state, profile, lot.setup_start_s, lot.setup_end_s, units, head)
            if need.in_work:
                _add_hold(staffing.steps, state, profile, slot.start_s, slot.end_s, units, head)
        member = lots[member].next_member
