"""Mending an order of operations so that it keeps the frozen window."""

import math

import numpy as np

from wattshop_solver.compiled.shop import Shop, frozen_order
from wattshop_solver.kernels.solution import Bird


def with_frozen_ahead(shop: Shop, bird: Bird) -> Bird:
    """Work that has no right to be ahead of frozen work goes behind it, with all that waits for that work."""
    places = np.flatnonzero(shop.operations["frozen"][bird.order])
    head, tail = np.split(bird.order, [places[-1] + 1])
    out_of_turn = _out_of_turn(shop, bird, head.tolist())
    if not out_of_turn:
        return bird
    if shop.operations["frozen"][list(out_of_turn)].any():
        return bird._replace(order=np.r_[frozen_order(shop), np.delete(bird.order, places)])
    jobs = set()
    fields = shop.operations[["job", "first_link", "first_waiting"]][head].tolist()
    for index, (job, first, end) in zip(head.tolist(), fields, strict=True):
        if index in out_of_turn or job in jobs or not out_of_turn.isdisjoint(shop.links[first:end].tolist()):
            out_of_turn.add(index)
            jobs.add(job)
    goes_behind = np.isin(head, list(out_of_turn))
    return bird._replace(order=np.r_[head[~goes_behind], head[goes_behind], tail])


def _out_of_turn(shop: Shop, bird: Bird, order: list[int]) -> set[int]:
    """Those that are ahead of a frozen operation on their machine, and were not in the previous plan."""
    machines = shop.options["machine"][bird.option[order]]
    fields = shop.operations[["frozen", "previous_machine", "previous_start_s"]][order].tolist()
    rows = zip(order, machines.tolist(), shop.machines["outside"][machines].tolist(), fields, strict=True)
    found, next_frozen_s = set(), dict[int, float]()
    for index, machine, is_outside, (is_frozen, previous_machine, previous_s) in reversed(list(rows)):
        turn_s = previous_s if previous_machine == machine else math.inf
        if turn_s > next_frozen_s.get(machine, math.inf):
            found.add(index)
        elif is_frozen and not is_outside:
            next_frozen_s[machine] = turn_s
    return found
