"""From a bird's two arrays to a schedule and its four objectives.

`option` (the paper's MS) holds each operation's index into the shop's options. `sequence` (OS) holds job
numbers: a job's k-th appearance stands for its k-th operation.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wattshop_solver.compiled.jit import Floats, Indices, Records, inlined, kernel, subroutine
from wattshop_solver.compiled.shop import ENERGY, MAKESPAN, TARDINESS, WORKLOAD, Shop, record

OBJECTIVES = 4
ONE = np.uint64(1)  # Adding a plain 1 to an unsigned index would make it a float.

CURSOR = record(first="u8", next="u8", ready_s="f8", due_s="f8")
LANE = record(first="u8", end="u8", free_s="f8", work_s="f8", widest_gap_s="f8", idle_w="f8")
SLOT = record(start_s="f8", end_s="f8")
VISIT = record(start_s="f8", end_s="f8", job="u4")


class Decoder(NamedTuple):
    options: Records  # (options,) the shop's
    cursors: Records  # (jobs,) CURSOR: how far each job has come
    lanes: Records  # (machines,) LANE: each machine's stretch of `slots`
    slots: Records  # (options,) SLOT, by machine and then by time
    visits: Records  # (2, operations) VISIT: row 0 is the schedule last decoded, in the sequence's order
    wanted: Floats  # (4,) 1 for a chosen objective, 0 for the others
    shop_power_w: float
    inserts: bool  # Whether operations fill earlier gaps. If not, decoding is semi-active.


def make_decoder(shop: Shop, objectives: Sequence[int], inserts: bool = True) -> Decoder:
    cursors = np.zeros(len(shop.jobs), CURSOR)
    cursors["first"], cursors["due_s"] = shop.jobs["first_operation"], shop.jobs["due_s"]
    lanes = np.zeros(len(shop.machines), LANE)
    room = np.bincount(shop.options["machine"], minlength=len(lanes))
    lanes["first"], lanes["idle_w"] = room.cumsum() - room, shop.machines["idle_w"]
    slots, visits = np.zeros(len(shop.options), SLOT), np.zeros((2, len(shop.operations)), VISIT)
    wanted = np.isin(np.arange(OBJECTIVES), objectives).astype(np.float64)
    return Decoder(
        shop.options, cursors, lanes, slots, visits, wanted, float(shop.site[0]["power_w"]), inserts
    )


@inlined
def _book(lane: Records, slots: Records, ready_s: float, duration_s: float, inserts: bool) -> float:
    """Put an operation into the earliest gap that holds it, or else at the lane's end. Returns its start."""
    last = place = lane["end"]
    # The margin covers the rounding in a gap's width: the loops make the exact test.
    if inserts and duration_s <= lane["widest_gap_s"] + 1e-6:
        while place > lane["first"] and slots[place - ONE]["start_s"] >= ready_s + duration_s:
            place -= ONE
    start_s = ready_s
    if place > lane["first"]:
        start_s = max(ready_s, slots[place - ONE]["end_s"])
    while place < last and start_s + duration_s > slots[place]["start_s"]:
        start_s = slots[place]["end_s"]
        place += ONE
    while last > place:
        slots[last] = slots[last - ONE]
        last -= ONE
    slots[place]["start_s"] = start_s
    slots[place]["end_s"] = start_s + duration_s
    lane["end"] += ONE
    lane["widest_gap_s"] = max(lane["widest_gap_s"], start_s - lane["free_s"])
    lane["free_s"] = max(lane["free_s"], start_s + duration_s)
    lane["work_s"] += duration_s
    return start_s


@subroutine
def decode(decoder: Decoder, sequence: Indices, option: Indices, values: Floats) -> None:
    """Fill `values` with the chosen objectives, and with 0 for the others.

    They are rounded to four decimals, so that the order of a sum never decides which bird dominates.
    """
    cursors, lanes, visits = decoder.cursors, decoder.lanes, decoder.visits[0]
    for job in range(len(cursors)):
        cursors[job]["next"] = cursors[job]["first"]
        cursors[job]["ready_s"] = 0.0
    for machine in range(len(lanes)):
        lane = lanes[machine]
        lane["end"] = lane["first"]
        lane["free_s"] = lane["work_s"] = lane["widest_gap_s"] = 0.0
    makespan_s = tardiness_s = workload_s = energy_j = 0.0
    for place in range(len(sequence)):
        cursor, visit = cursors[sequence[place]], visits[place]
        way = decoder.options[option[cursor["next"]]]
        start_s = _book(
            lanes[way["machine"]], decoder.slots, cursor["ready_s"], way["duration_s"], decoder.inserts
        )
        cursor["next"] += ONE
        cursor["ready_s"] = visit["end_s"] = start_s + way["duration_s"]
        visit["start_s"] = start_s
        visit["job"] = sequence[place]
        energy_j += way["duration_s"] * way["power_w"]
    for job in range(len(cursors)):
        makespan_s = max(makespan_s, cursors[job]["ready_s"])
        tardiness_s += max(0.0, cursors[job]["ready_s"] - cursors[job]["due_s"])
    for machine in range(len(lanes)):
        lane = lanes[machine]
        workload_s += lane["work_s"]
        energy_j += (lane["free_s"] - lane["work_s"]) * lane["idle_w"]
    values[MAKESPAN] = makespan_s
    values[TARDINESS] = tardiness_s
    values[WORKLOAD] = workload_s
    values[ENERGY] = energy_j + decoder.shop_power_w * makespan_s
    for k in range(OBJECTIVES):
        values[k] = decoder.wanted[k] * np.rint(values[k] * 1e4) / 1e4


@subroutine
def _sort_by_start(visits: Records, sequence: Indices) -> None:
    """Write the jobs of `visits[0]` in order of start, then of end.

    A merge sort, as it is stable: operations without duration must keep their order.
    """
    count, width, side = len(sequence), 1, 0
    while width < count:
        source, target = visits[side], visits[1 - side]
        for first in range(0, count, 2 * width):
            middle, end = np.uint64(min(first + width, count)), np.uint64(min(first + 2 * width, count))
            left, right = np.uint64(first), middle
            for place in range(np.uint64(first), end):
                from_right = left == middle
                if left < middle and right < end:
                    a, b = source[left], source[right]
                    tied = b["start_s"] == a["start_s"]
                    from_right = (b["start_s"] < a["start_s"]) | (tied & (b["end_s"] < a["end_s"]))
                target[place] = source[right if from_right else left]
                right += np.uint64(from_right)
                left += np.uint64(not from_right)
        width, side = 2 * width, 1 - side
    for place in range(count):
        sequence[place] = visits[side, place]["job"]


@inlined
def settle(decoder: Decoder, sequence: Indices, option: Indices, values: Floats) -> None:
    """Decode a bird, and move the operations that filled earlier gaps up in its sequence."""
    decode(decoder, sequence, option, values)
    if decoder.inserts:
        _sort_by_start(decoder.visits, sequence)


@kernel
def decode_all(decoder: Decoder, sequences: Indices, options: Indices, values: Floats, rewrite: bool) -> None:
    """Decode one bird a row. With `rewrite`, settle them."""
    for row in range(len(sequences)):
        if rewrite:
            settle(decoder, sequences[row], options[row], values[row])
        else:
            decode(decoder, sequences[row], options[row], values[row])


@kernel
def name_operations(cursors: Records, sequences: Indices) -> None:
    """Replace the job numbers in each row by the indices of the operations that they stand for."""
    for row in range(len(sequences)):
        for job in range(len(cursors)):
            cursors[job]["next"] = cursors[job]["first"]
        for place in range(sequences.shape[1]):
            cursor = cursors[sequences[row, place]]
            sequences[row, place] = cursor["next"]
            cursor["next"] += ONE
