"""Build a schedule as a foreman would: again and again, start the operation that is next in line."""

from typing import Any, NamedTuple

import numpy as np

from wattshop_solver.compiled.jit import (
    Floats,
    Indices,
    Records,
    inlined,
    kernel,
    merged,
    subroutine,
    truth,
    unsigned,
)
from wattshop_solver.compiled.references import by_reference
from wattshop_solver.compiled.shop import (
    NEVER,
    NOTHING,
    Shop,
    frozen_order,
    least_by_operation,
    link_pairs,
    record,
    records,
)
from wattshop_solver.kernels.lots import gather, place_lot
from wattshop_solver.kernels.profiles import Staffing, add_lot, clear_profiles, new_staffing
from wattshop_solver.kernels.solution import GENE, Bird
from wattshop_solver.kernels.timing import arrival, arrival_from, new_slots, place_rarely

QUEUE = 200  # Only so many jobs compete at a time, which keeps large shops linear.
# Fewer jobs compete where bids take long. These bound the competing jobs × a measure of that work.
MOST_BIDS = 3_000_000  # The measure is the mean number of options on a machine.
MOST_STAFFING = 100_000_000  # The measure is the sum over all options of the cube of their number of needs.
PRICING_ROUNDS = 30
FIRST_S = -1e12  # Added to the key of an operation with a longest wait, so that it goes first.
# A job's next operation. Its key is infinite while it waits for a link.
BID = record(operation="u4", option="u4", machine="u4", key="f8", stale="?", made_at="i8")
BATCH = record(missing="i8", ready_s="f8")  # How many members have not arrived, and when the last one did.


class Rule(NamedTuple):
    """A dispatching rule.

    Each operation takes the option with the least end + surcharge. The operation with the least start +
    patience is placed next.
    """

    jobs: Indices  # In order of urgency, which breaks ties.
    patience_s: Floats  # (operations,)
    surcharge_s: Floats  # (options,)
    setup_weight: float  # 0 counts an operation as starting with its setup, 1 after it; more shuns setups.
    batches: Indices  # (operations,) Those with the same number, other than 0, wait for each other.


class _Board(NamedTuple):
    """The schedule so far."""

    slots: Records  # SLOT; a machine's own slot is a copy of its last operation's
    staffing: Staffing
    bird: Bird
    is_placed: Records  # (operations,)
    has_arrived: Records  # (operations,) whether it has been counted for its planned batch
    batches: Records  # BATCH
    bids: Records  # (jobs,) BID
    state: Records  # (1,) how many operations are placed, and how many bids there are


def earliest_due_date(shop: Shop) -> Rule:
    """Whenever a machine is free, the waiting job that is due first, on the machine that ends it first."""
    due_s, _ = through_links(shop, shop.jobs["due_s"], least_by_operation(shop, shop.options["duration_s"]))
    jobs = np.argsort(due_s, kind="stable").astype(np.uint32)
    count = len(shop.operations)
    return Rule(jobs, np.zeros(count), np.zeros(len(shop.options)), 0.0, np.zeros(count, np.uint32))


def through_links(shop: Shop, due_s: Floats, durations_s: Floats) -> tuple[Floats, Floats]:
    """For each job: the due date that its links give it, and the longest work that waits for its end."""
    due_s, after_s, job = due_s.copy(), np.zeros(len(shop.jobs)), shop.operations["job"]
    if len(shop.links):
        done_s, pairs = np.r_[0, np.cumsum(durations_s + shop.operations["delay_s"])], link_pairs(shop)
        left_s = done_s[shop.jobs["end_operation"]][job] - done_s[:-1]  # From each operation's start.
        pairs = pairs[np.argsort(shop.operations["rank"][pairs[:, 1]])[::-1]]
        gains_s = left_s[pairs[:, 1]] - left_s[pairs[:, 0]] + np.diff(done_s)[pairs[:, 0]]
        for (earlier, later), gain_s in zip(job[pairs].tolist(), gains_s.tolist(), strict=True):
            due_s[earlier] = min(due_s[earlier], due_s[later] - gain_s)
            after_s[earlier] = max(after_s[earlier], after_s[later] + gain_s)
    return due_s, after_s


def dispatch(shop: Shop, rule: Rule, halt: Records) -> Bird | None:
    """A bird whose values are still to be worked out, or nothing if the search was halted."""
    count, operations = len(shop.operations), shop.operations
    order, option = np.zeros((2, count), np.uint32)
    bird = Bird(
        np.zeros(0), order, option, np.zeros(0), np.zeros(count * bool(shop.site[0]["factory"]), GENE)
    )
    jobs = rule.jobs[(shop.jobs["end_operation"] > shop.jobs["first_operation"])[rule.jobs]]
    if count and shop.site[0]["factory"]:
        # Jobs that must go on soon after their fixed or frozen work go to the head of the queue.
        is_frozen = operations["frozen"] > 0
        is_urgent = (operations["max_wait_s"] < NEVER) & np.roll(is_frozen, 1) & ~is_frozen
        is_urgent |= least_by_operation(shop, shop.options["latest_start_s"]) < NEVER
        jobs = jobs[np.argsort(~np.isin(jobs, operations["job"][is_urgent]), kind="stable")]
    machines = int(np.count_nonzero(np.bincount(shop.options["machine"])))
    room = min(QUEUE, MOST_BIDS * machines // (len(shop.options) + 1) + 1)
    needs = (shop.options["end_need"] - shop.options["first_need"]).astype(np.int64)
    room = min(room, MOST_STAFFING // (int((needs**3).sum()) + 1) + 1)
    state, bids = np.zeros(1, record(placed="i8", bids="i8")), np.zeros(len(jobs) + 1, BID)
    members = np.bincount(rule.batches[rule.batches > 0], minlength=1)
    batches, (is_placed, has_arrived) = (
        records(BATCH, len(members), missing=members),
        np.zeros((2, count), np.bool_),
    )
    board = _Board(new_slots(shop), new_staffing(shop), bird, is_placed, has_arrived, batches, bids, state)
    rule = rule._replace(jobs=jobs, setup_weight=float(rule.setup_weight))
    return bird if _dispatch(shop, rule, board, frozen_order(shop), room, halt) else None


@subroutine
def _place(shop: Shop, board: _Board, index: int, choice: int, from_s: float) -> None:
    """Time the operation after all that its option's machine has been given so far."""
    option, slots, staffing = shop.options[choice], board.slots, board.staffing
    last, ready_s = (
        slots[len(shop.operations) + option.machine],
        max(from_s, arrival(shop, slots, index, option)),
    )
    if not shop.site[0].factory:
        place_rarely(shop, index, choice, ready_s, last, slots[index])
        return
    lots, holds = staffing.lots[0], staffing.holds[0]
    slots[index].option, lots[index].next_member = choice, NOTHING
    gather(shop, staffing, slots, lots, holds, board.bird.genes, index)
    place_lot(shop, staffing, holds, index, ready_s, 0.0, last, slots[index], lots[index], truth(False))


@inlined
def _latest_start_s(shop: Shop, board: _Board, index: int, option: Any) -> float:
    """The latest start that the operation's longest wait allows, or NEVER if it has none."""
    if shop.operations[index].max_wait_s == NEVER:
        return float(option.latest_start_s)
    return float(
        arrival_from(shop, board.slots, unsigned(index - 1), option.machine)
        + shop.operations[index].max_wait_s
    )


@subroutine
def _renew(shop: Shop, rule: Rule, board: _Board, bid: Any) -> None:
    """Work out a bid's best option and its key afresh. It stays stale while it waits for a link."""
    index, best_s = bid.operation, np.inf
    operation, slot = shop.operations[index], board.slots[index]
    bid.key, bid.stale, bid.made_at = np.inf, True, board.state[0].placed
    for link in range(operation.first_link, operation.first_waiting):
        if not board.is_placed[shop.links[link]]:
            return
    batch = board.batches[rule.batches[index]]
    if rule.batches[index] and not board.has_arrived[index]:
        board.has_arrived[index], batch.missing = True, batch.missing - 1
        for choice in range(operation.first_option, operation.end_option):
            batch.ready_s = max(batch.ready_s, arrival(shop, board.slots, index, shop.options[choice]))
    if batch.missing > 0:
        return
    for choice in range(operation.first_option, operation.end_option):
        _place(shop, board, index, unsigned(choice), batch.ready_s)
        latest_s = _latest_start_s(shop, board, index, shop.options[choice])
        overrun_s = slot.overrun_s + max(0.0, slot.start_s - latest_s)
        end_s = slot.end_s + rule.surcharge_s[choice] + rule.setup_weight * slot.setup_s + 1e3 * overrun_s
        if end_s < best_s:
            best_s, bid.option, bid.machine = end_s, choice, shop.options[choice].machine
            bid.key = slot.start_s + (rule.setup_weight - 1) * slot.setup_s + rule.patience_s[index]
            bid.key = FIRST_S + latest_s if latest_s < NEVER else bid.key
    bid.stale = False


@subroutine
def _append(shop: Shop, rule: Rule, board: _Board, index: int, choice: int, joins: bool) -> None:
    """Give the operation to its option's machine, as a lot of its own or as a member of the last batch."""
    option, slots, state = shop.options[choice], board.slots, board.state[0]
    last, slot = slots[len(shop.operations) + option.machine], slots[index]
    board.bird.order[state.placed], board.bird.option[index], board.is_placed[index] = index, choice, True
    state.placed += 1
    if joins:
        last.end_s, board.bird.genes[index].joins = max(last.end_s, last.start_s + option.duration_s), True
        slots[index] = last
        slot.option = choice
        return
    _place(shop, board, index, choice, board.batches[rule.batches[index]].ready_s)
    if not shop.machines[option.machine].outside:
        slots[len(shop.operations) + option.machine] = slot
    if shop.site[0].factory:
        add_lot(shop, board.staffing, slots, board.staffing.lots[0], board.staffing.holds[0], index, 1)
    if shop.operations[index].max_wait_s < NEVER:
        # The decoder will lift the operation before it, which then holds its machine for that much longer.
        before = slots[index - 1]
        machine = shop.options[before.option].machine
        late_s = slot.start_s - _latest_start_s(shop, board, index, option)
        if not shop.machines[machine].outside:
            last = slots[len(shop.operations) + machine]
            last.end_s = max(last.end_s, before.end_s + late_s)


@inlined
def _is_hurried(shop: Shop, index: int) -> bool:
    """Whether the next step of its job has a longest wait."""
    return index + 1 < len(shop.operations) and shop.operations[index + 1].max_wait_s < NEVER


@inlined
def _room_in_next_step(shop: Shop, first: int, second: int) -> float:
    """The capacity of a batch that the hurried next steps of two operations can surely share, or −1."""
    one, other = shop.operations[first + 1], shop.operations[second + 1]
    machine, option = shop.options[one.first_option].machine, shop.options[other.first_option]
    is_alike = (
        one.family == other.family and shop.operations[first].delay_s == shop.operations[second].delay_s
    )
    is_alike &= one.end_option == one.first_option + 1 and other.end_option == other.first_option + 1
    is_alike &= option.machine == machine and option.own_need == option.end_need
    is_alike &= one.first_link == one.first_waiting and other.first_link == other.first_waiting
    is_last = not (_is_hurried(shop, unsigned(first + 1)) or _is_hurried(shop, unsigned(second + 1)))
    return float(shop.machines[machine].batch_capacity if is_alike and is_last else -1.0)


@merged
def _fill_batch(shop: Shop, rule: Rule, board: _Board, head: int, is_urgent: bool) -> None:
    """Add operations that are ready by the batch's start to it, in the order of the queue."""
    slot, operations = board.slots[head], shop.operations
    machine, hurried, next_size = shop.options[slot.option].machine, unsigned(NOTHING), 0.0
    if _is_hurried(shop, head):
        hurried, next_size = head, operations[head + 1].batch_size
    room = shop.machines[machine].batch_capacity - operations[head].batch_size
    for bid in board.bids[: board.state[0].bids]:
        index, operation = bid.operation, operations[bid.operation]
        is_mate = board.has_arrived[index] and rule.batches[index] == rule.batches[head]
        if (
            board.is_placed[index]
            or (bid.key == np.inf and not is_mate)
            or (bid.key < FIRST_S / 2) != is_urgent
        ):
            continue
        if operation.family != operations[head].family or operation.batch_size > room:
            continue
        is_hurried = _is_hurried(shop, index)
        size = operations[index + 1].batch_size if is_hurried else 0.0
        if is_hurried and hurried != NOTHING and next_size + size > _room_in_next_step(shop, hurried, index):
            continue
        for choice in range(operation.first_option, operation.end_option):
            option = shop.options[choice]
            fits = (
                option.machine == machine
                and option.own_need == option.end_need
                and option.deadline_s >= slot.end_s
            )
            if (
                fits
                and not board.is_placed[index]
                and arrival(shop, board.slots, index, option) <= slot.start_s
            ):
                _append(shop, rule, board, index, unsigned(choice), truth(True))
                room, next_size = room - operation.batch_size, next_size + size
                hurried = index if is_hurried and hurried == NOTHING else hurried


@merged
def _append_frozen(shop: Shop, rule: Rule, board: _Board, frozen: Indices) -> None:
    """Place the frozen operations in their order, and in the batches that they were in."""
    bid = board.bids[-1]
    for place in range(len(frozen)):
        bid.operation, operation = frozen[place], shop.operations[frozen[place]]
        _renew(shop, rule, board, bid)
        joins, other = False, place - 1
        while other >= 0 and shop.operations[frozen[other]].previous_start_s == operation.previous_start_s:
            joins, other = joins or shop.operations[frozen[other]].previous_machine == bid.machine, other - 1
        _append(
            shop,
            rule,
            board,
            frozen[place],
            bid.option,
            joins and shop.machines[bid.machine].batch_capacity > 0,
        )


@merged
def _winner(shop: Shop, rule: Rule, board: _Board, taken: int) -> int:
    """The position of the bid with the least key. `taken` is the machine that was last given work.

    Taking a resource can only raise keys. So in a shop with resources, only the least bid is renewed, until
    it stays the least.
    """
    bids, state = board.bids, board.state[0]
    for bid in bids[: state.bids]:
        if bid.stale or (bid.machine == taken and not len(shop.resources)):
            _renew(shop, rule, board, bid)
    while True:
        winner = 0
        for entry in range(state.bids):
            winner = entry if bids[entry].key < bids[winner].key - 1e-6 else winner
        if not len(shop.resources) or bids[winner].made_at == state.placed:
            return winner
        _renew(shop, rule, board, bids[winner])


@inlined
def _move_on(shop: Shop, board: _Board) -> None:
    """Turn each bid whose operation is placed to its job's next, and drop those of jobs that are done."""
    state, kept = board.state[0], 0
    for entry in range(state.bids):
        bid = board.bids[entry]
        end = shop.jobs[shop.operations[bid.operation].job].end_operation
        while bid.operation < end and board.is_placed[bid.operation]:
            bid.operation, bid.stale = bid.operation + 1, True
        if kept < entry:
            board.bids[kept] = bid
        kept += bid.operation < end
    state.bids = kept


@inlined
def _stop_waiting(rule: Rule, board: _Board) -> None:
    """Let the most urgent batch start with the members that have arrived."""
    for bid in board.bids[: board.state[0].bids]:
        if board.has_arrived[bid.operation]:
            board.batches[rule.batches[bid.operation]].missing = 0
            return


@kernel
def _dispatch(shop: Shop, rule: Rule, board: _Board, frozen: Indices, room: int, halt: Records) -> bool:
    shop, rule, board = by_reference(shop), by_reference(rule), by_reference(board)
    state, admitted, taken = board.state[0], 0, unsigned(0)
    clear_profiles(shop.fixed_holds, board.staffing, -NEVER)
    _append_frozen(shop, rule, board, frozen)
    while state.placed < len(shop.operations):
        if halt[0]:
            return False
        _move_on(shop, board)
        while state.bids < room and admitted < len(rule.jobs):
            job, bid = shop.jobs[rule.jobs[admitted]], board.bids[state.bids]
            bid.operation, bid.stale, admitted = job.first_operation, True, admitted + 1
            while bid.operation < job.end_operation and board.is_placed[bid.operation]:
                bid.operation += 1
            state.bids += bid.operation < job.end_operation
        bid = board.bids[_winner(shop, rule, board, taken)]
        if bid.key == np.inf:  # All wait, for jobs that are not in the queue yet, or else for each other.
            if admitted < len(rule.jobs):
                room += 1 + room // 8
            else:
                _stop_waiting(rule, board)
            continue
        taken = bid.machine
        _append(shop, rule, board, bid.operation, bid.option, truth(False))
        if shop.machines[taken].batch_capacity:
            _fill_batch(shop, rule, board, bid.operation, bid.key < FIRST_S / 2)
    return True


@kernel
def price_machines(
    shop: Shop, costs_s: Floats, most: float, prices: Floats, loads_s: Floats, chosen: Indices
) -> None:
    """Raise the price of each machine's time until the cheapest options load none over `most` × the mean.

    This is a subgradient method for the Lagrangian relaxation of the loads' limits.
    """
    for turn in range(PRICING_ROUNDS):
        total_s = 1e-9
        for machine in range(len(loads_s)):
            total_s += loads_s[machine]
        for machine in range(len(loads_s)):
            over = loads_s[machine] * len(loads_s) / total_s - most
            prices[machine], loads_s[machine] = max(0.0, prices[machine] + over * 8 / (3 + turn)), 0.0
        for index in range(len(chosen)):
            least_s = np.inf
            for choice in range(shop.operations[index].first_option, shop.operations[index].end_option):
                option = shop.options[choice]
                cost_s = costs_s[choice] + prices[option.machine] * option.duration_s
                if cost_s < least_s:
                    least_s, chosen[index] = cost_s, choice
            loads_s[shop.options[chosen[index]].machine] += shop.options[chosen[index]].duration_s
