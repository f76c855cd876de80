"""Build a schedule as a foreman would: again and again, start the operation that is next in line."""

from typing import Any, NamedTuple

import numpy as np

from wattshop_solver.compiled.jit import Floats, Indices, Records, inlined, kernel, unsigned
from wattshop_solver.compiled.shop import Shop, record
from wattshop_solver.kernels.solution import Bird
from wattshop_solver.kernels.timing import arrival, new_slots, place_rarely

QUEUE = 200  # Only so many jobs compete at a time, which keeps large shops linear.
MOST_BIDS = 3_000_000  # Those jobs × the options of a machine. Beyond it fewer compete.
PRICING_ROUNDS = 30
BID = record(operation="u4", option="u4", machine="u4", key="f8", stale="?")


class Rule(NamedTuple):
    """An operation takes its option of least end + surcharge. That of least start + patience is next."""

    jobs: Indices  # In order of urgency, which breaks ties.
    patience_s: Floats  # (operations,)
    surcharge_s: Floats  # (options,)
    setup_weight: float  # 0 counts an operation as starting with its setup, 1 after it; more shuns setups.


def earliest_due_date(shop: Shop) -> Rule:
    """Whenever a machine is free, the waiting job that is due first, on the machine that ends it first."""
    jobs = np.argsort(shop.jobs["due_s"], kind="stable").astype(np.uint32)
    return Rule(jobs, np.zeros(len(shop.operations)), np.zeros(len(shop.options)), 0.0)


def dispatch(shop: Shop, rule: Rule, halt: Records) -> Bird | None:
    """A bird whose values are still to be worked out, or nothing if the search was halted."""
    order, option = np.zeros((2, len(shop.operations)), np.uint32)
    free = shop.jobs["end_operation"] > shop.jobs["first_operation"]
    rule = rule._replace(jobs=rule.jobs[free[rule.jobs]], setup_weight=float(rule.setup_weight))
    machines = int(np.count_nonzero(np.bincount(shop.options["machine"])))
    bids = np.zeros(min(QUEUE, MOST_BIDS * machines // (len(shop.options) + 1) + 1), BID)
    done = _dispatch(shop, rule, new_slots(shop), bids, order, option, halt)
    return Bird(np.zeros(0), order, option, np.zeros(0)) if done else None


@inlined
def _place(shop: Shop, slots: Records, index: int, choice: int) -> None:
    """Time the operation after all that its option's machine has been given so far."""
    option = shop.options[choice]
    last = slots[len(shop.operations) + option.machine]
    place_rarely(shop, index, choice, arrival(shop, slots, index, option), last, slots[index])


@inlined
def _renew(shop: Shop, rule: Rule, slots: Records, bid: Any) -> None:
    operation, slot, best_s = shop.operations[bid.operation], slots[bid.operation], np.inf
    for choice in range(operation.first_option, operation.end_option):
        _place(shop, slots, bid.operation, unsigned(choice))
        end_s = (
            slot.end_s + rule.surcharge_s[choice] + rule.setup_weight * slot.setup_s + 1e3 * slot.overrun_s
        )
        if end_s < best_s:
            best_s, bid.option, bid.machine = end_s, choice, shop.options[choice].machine
            bid.key = slot.start_s + (rule.setup_weight - 1) * slot.setup_s + rule.patience_s[bid.operation]
    bid.stale = False


@kernel
def _dispatch(
    shop: Shop, rule: Rule, slots: Records, bids: Records, order: Indices, option: Indices, halt: Records
) -> bool:
    count, admitted, queued, taken = len(order), 0, 0, np.uint32(0)
    for position in range(count):
        if halt[0]:
            return False
        while queued < len(bids) and admitted < len(rule.jobs):
            bids[queued].operation, bids[queued].stale = shop.jobs[rule.jobs[admitted]].first_operation, True
            admitted, queued = admitted + 1, queued + 1
        winner = 0
        for entry in range(queued):
            if bids[entry].stale or bids[entry].machine == taken:
                _renew(shop, rule, slots, bids[entry])
            winner = entry if bids[entry].key < bids[winner].key - 1e-6 else winner
        bid = bids[winner]
        index, taken = bid.operation, bid.machine
        order[position], option[index] = index, bid.option
        _place(shop, slots, index, bid.option)
        slots[count + taken] = slots[index]
        bid.operation, bid.stale = index + 1, True
        if index + 1 == shop.jobs[shop.operations[index].job].end_operation:
            queued -= 1
            for entry in range(winner, queued):
                bids[entry] = bids[entry + 1]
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
