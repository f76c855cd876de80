"""A schedule in its two forms: a `Bird` that is kept, and a `Solution` that a local search edits in place.

A schedule is an order of the operations that keeps each job's order, an option for each operation, and a
time for each before which it must not start. Every operation starts as early as those allow. Where the shop
takes the factory's decoder, each operation has a gene besides.
"""

from typing import NamedTuple

import numpy as np

from wattshop_solver.compiled.jit import Floats, Indices, Records, inlined
from wattshop_solver.compiled.shop import (
    CARBON,
    COST,
    ENERGY,
    MAX_WORKLOAD,
    NEVER,
    PEAK_POWER,
    QUARTER_S,
    SETUP_TIME,
    VALUES,
    Shop,
    record,
)
from wattshop_solver.kernels.energy import DRAW, most_draws
from wattshop_solver.kernels.profiles import Staffing, new_staffing
from wattshop_solver.kernels.timing import new_slots

GENE = record(
    # 0 leaves the resources to the decoder. Otherwise team − 1 has a digit for each need, which picks one of
    # its candidates. The digit's base is the number of those candidates.
    team="u8",
    setup_by_s="f8",  # The latest start of a setup that needs a resource. With 0 it is as late as can be.
    lift_s="f8",  # A not-before time that the decoder has set itself.
    joins="?",  # Whether it joins the batch before it on its machine, if it fits there.
)


class Bird(NamedTuple):
    values: Floats  # (VALUES,)
    order: Indices  # (operations,)
    option: Indices  # (operations,)
    not_before_s: Floats  # (operations,), or (0,) if no operation waits on purpose
    genes: Records = np.zeros(0, GENE)  # (operations,) GENE, or (0,) if all are 0


TASK = record(
    job="u4",
    machine="u4",
    option="u4",
    place="u4",
    duration_s="f8",
    end_s="f8",  # This field and those below change only once a move is kept.
    before="u4",  # Its neighbours on its machine. The extra task at the end stands for none.
    after="u4",
)
EDIT = record(operation="u4", option="u4", not_before_s="f8", before="u4", after="u4")  # As before the move.
SLACK = record(
    delay_cost="f8",  # What each second of delay to this operation costs, on the critical paths through it.
    job_delay_cost="f8",  # The part of it that does not come through the next operation on its machine.
    passed_cost="f8",  # What operations that waited for it by a link, or for its resource, have handed on.
    start_for_makespan_s="f8",  # The latest start that keeps the makespan.
    start_for_dues_s="f8",  # The latest start that makes no job later.
    end_for_makespan_s="f8",  # The latest ends for the same, as far as the rest of its job goes.
    end_for_dues_s="f8",
)
STATE = record(
    low="i8",  # The move touches the places from `low` up to, but not including, `high`.
    high="i8",
    edits="i8",  # How many of `Solution.edits` the move has filled.
    retimed="i8",  # How many of `Timing.retimed` it has filled.
    reach="i8",  # No place from this one on is stale.
    gap_s="f8",  # The length of a typical idle gap: that of a typical operation.
    makespan_room_s="f8",  # For this and the next: how far a limit lets the value rise at no cost.
    tardiness_room_s="f8",
    quarters="i8",  # How many quarter-hours the kept or the tried schedule reaches into.
    workload_s="f8",  # This and the next follow the move at once.
    above_idle_j="f8",  # Σ duration × (processing power − idle power)
    level_w="f8",  # A power that the quarter-hours should stay below.
    excess_w="f8",  # By how much those of the tried schedule pass it, in all.
    room_j="f8",  # The most of `Timing.room_j`, or NEVER if operations are placed without a cap.
    loaded="i8",  # How many quarter-hours of `Timing.load_j` are in use.
    stride="i8",  # The places between two checkpoints.
    plain="?",  # Whether the plain decoder is used.
    metered="?",  # Whether energy, cost, carbon or setup time is needed.
    priced="?",  # Whether cost or carbon is needed.
    balanced="?",  # Whether the busiest machine's load is needed.
    eases="?",  # Whether this move takes away the lifts that it reaches.
    grid_j="f8",  # This and the rest are the fields of the message `Bill`, for the tried schedule.
    fed_in_j="f8",
    generation_value="f8",
    generation_carbon_g="f8",
    demand_charge="f8",
)
# Rows of `Solution.values`, and of a `Timing`'s slots, sums and quarter-hours.
KEPT, TRIED = range(2)


class Solution(NamedTuple):
    state: Records  # (1,) STATE
    order: Indices  # (operations,)
    kept_order: Indices  # (operations,) as before the move
    tasks: Records  # (operations + 1,) TASK
    not_before_s: Floats  # (operations,)
    edits: Records  # EDIT
    load_s: Floats  # (machines,)
    turn_s: Floats  # (machines,) Scratch space for checking the frozen window.
    values: Floats  # (2, VALUES)
    slack: Records  # (operations + 1,) SLACK
    critical: Indices  # Operations, each the more often the higher its cost of delay.
    scratch: Indices  # (operations,)
    marks: Records  # (jobs + machines,) booleans, all false between uses
    chains: Floats  # (3, jobs + machines) for a pass along the jobs and the machines
    # (operations / stride + 2, jobs + machines) when each is ready, at every stride-th place and at the end
    checkpoints: Floats
    flags: Records  # (operations,) bits by which a move marks what it takes along; all 0 between moves
    is_outside: Records  # (machines,) Such a machine's operations are not each other's neighbours.
    # Kernels test `genes.shape[1]` to tell whether the factory's decoder is used.
    genes: Records  # (2, operations) GENE, or (2, 0) without the factory's decoder


class Timing(NamedTuple):
    """What a solution needs besides, when the shop is not plain."""

    slots: Records  # (2, operations + machines) SLOT; a machine's first slot is at operations + its index
    retimed: Indices  # (operations,) those whose tried slot differs from the kept one
    stale: Records  # (operations,) for each place, why it is to be timed again; all 0 between uses
    last: Indices  # (2, machines) each machine's last slot
    sums: Floats  # (2, VALUES) over the operations' slots
    draws: Records  # DRAW
    # Each quarter-hour's energy less that of the one before, which a draw changes in constant time.
    rises_j: Floats  # (3, quarter-hours), none unless peak power is needed; the last row is scratch
    load_j: Floats  # (quarter-hours,) what the operations placed so far add, under a cap
    room_j: Floats  # (quarter-hours,) what they may add
    staffing: Staffing


def is_plain(shop: Shop, needed: frozenset[int]) -> bool:
    """Whether the plain decoder suits the shop, and gives all the values that are needed."""
    return bool(shop.site[0]["plain"]) and max(needed) <= MAX_WORKLOAD


def new_solution(shop: Shop, needed: frozenset[int]) -> Solution:
    count, chains = len(shop.operations), len(shop.jobs) + len(shop.machines)
    state = np.zeros(1, STATE)
    state["stride"] = stride = max(32, chains)
    state["gap_s"] = shop.options["duration_s"].mean() if count else 0
    state["plain"], state["priced"] = is_plain(shop, needed), bool(needed & {COST, CARBON})
    state["metered"], state["room_j"] = bool(needed & {ENERGY, COST, CARBON, SETUP_TIME}), NEVER
    state["balanced"] = MAX_WORKLOAD in needed
    order, kept_order, scratch = np.zeros((3, count), np.uint32)
    slack = np.zeros(count + 1, SLACK)
    slack["start_for_makespan_s"] = slack["start_for_dues_s"] = NEVER
    return Solution(
        state=state,
        order=order,
        kept_order=kept_order,
        tasks=np.zeros(count + 1, TASK),
        not_before_s=np.zeros(count),
        edits=np.zeros(2 * count + 8, EDIT),
        load_s=np.zeros(len(shop.machines)),
        turn_s=np.zeros(len(shop.machines)),
        values=np.zeros((2, VALUES)),
        slack=slack,
        critical=np.zeros(count + 8, np.uint32),
        scratch=scratch,
        marks=np.zeros(chains, np.bool_),
        chains=np.zeros((3, chains)),
        checkpoints=np.zeros((count // stride + 2, chains)),
        flags=np.zeros(count, np.uint8),
        is_outside=shop.machines["outside"].copy(),
        genes=np.zeros((2, count * bool(shop.site[0]["factory"])), GENE),
    )


def new_timing(shop: Shop, needed: frozenset[int]) -> Timing:
    count, machines = len(shop.operations), len(shop.machines)
    quarters = 0
    if PEAK_POWER in needed and (horizon_s := shop.site[0]["horizon_s"]) < NEVER:
        end_s = max(horizon_s + shop.operations["delay_s"].max(initial=0), shop.jobs["fixed_end_s"].max())
        quarters = len(shop.quarters) + 1 if len(shop.quarters) else int(end_s / QUARTER_S) + 3
    return Timing(
        slots=np.stack([new_slots(shop)] * 2),
        retimed=np.zeros(count, np.uint32),
        stale=np.zeros(count, np.uint8),
        last=np.zeros((2, machines), np.uint32),
        sums=np.zeros((2, VALUES)),
        draws=np.zeros(most_draws(shop), DRAW),
        rises_j=np.zeros((3, quarters)),
        load_j=np.zeros(quarters),
        room_j=np.zeros(quarters),
        staffing=new_staffing(shop),
    )


def kept_bird(solution: Solution) -> Bird:
    """The solution as it stands between moves."""
    option = solution.tasks["option"][:-1].copy()
    values, genes = solution.values[KEPT].copy(), solution.genes[KEPT].copy()
    return Bird(values, solution.order.copy(), option, solution.not_before_s.copy(), genes)


def bird_of(shop: Shop, slots: Records) -> Bird:
    """The schedule that keeps the operations' slots as they are. It has no values yet."""
    order = np.lexsort((shop.operations["rank"], slots["end_s"], slots["start_s"])).astype(np.uint32)
    return Bird(np.zeros(0), order, slots["option"].copy(), slots["start_s"].copy())


def by_machine(shop: Shop, bird: Bird) -> Indices:
    """The operations of the first machine in their order, then those of the second, and so on."""
    return bird.order[np.argsort(shop.options["machine"][bird.option[bird.order]], kind="stable")]


@inlined
def above_idle_j(shop: Shop, choice: int) -> float:
    option = shop.options[choice]
    return float(option.duration_s * (option.power_w - shop.machines[option.machine].idle_w))
