"""Planning batches before dispatching.

Annealing splits a batch easily. It seldom merges two, because all their jobs would have to move at once. So
runs start with full batches, for which the dispatching rule waits.
"""

import numpy as np

from wattshop_solver.compiled.jit import Floats, Indices
from wattshop_solver.compiled.shop import NEVER, Shop, least_by_operation


def planned_batches(
    shop: Shop, machine: Indices, key_s: Floats, window_s: tuple[Floats, Floats], reach_s: float
) -> Indices:
    """A number for each operation's batch, or 0 if it has none to wait for.

    `key_s` is each operation's urgency, and `window_s` its earliest and its latest start. Batches are filled
    from the least urgent work on, so that the most urgent batch has the fewest members to wait for. The keys
    of a batch lie within `reach_s`, and its windows overlap.
    """
    operations, capacity = shop.operations, shop.machines["batch_capacity"][machine]
    may_wait = (capacity > 0) & (operations["frozen"] == 0) & (operations["max_wait_s"] >= NEVER)
    may_wait &= least_by_operation(shop, shop.options["latest_start_s"]) >= NEVER
    order = np.lexsort((-key_s, operations["family"], machine))
    columns = machine, operations["family"], operations["batch_size"], capacity, key_s, *window_s
    batches, number, kind = np.zeros(len(operations), np.uint32), 0, None
    room = last_key_s = from_s = until_s = 0.0
    for index in order[may_wait[order]].tolist():
        lane, family, size, most, own_key_s, earliest_s, latest_s = (each[index].item() for each in columns)
        room, from_s, until_s = room - size, max(from_s, earliest_s), min(until_s, latest_s)
        if kind != (lane, family) or room < 0 or from_s > until_s or last_key_s - own_key_s > reach_s:
            number, kind, last_key_s = number + 1, (lane, family), own_key_s
            room, from_s, until_s = most * (1 + 1e-10) - size, earliest_s, latest_s
        batches[index] = number
    return batches


def keys_in_batches(shop: Shop, batches: Indices, key_s: Floats) -> Floats:
    """Each member of a batch becomes as urgent as the most urgent, and so do its job's earlier steps."""
    least_s = np.full(len(batches) + 1, np.inf)
    np.minimum.at(least_s, batches, key_s)
    shift_s = np.where(batches > 0, least_s[batches] - key_s, 0.0)
    return key_s + least_in_rest_of_job(shop, shift_s)


def least_in_rest_of_job(shop: Shop, numbers: Floats) -> Floats:
    """For each operation, the least number of itself and the later steps of its job."""
    offset = shop.operations["job"] * (np.ptp(numbers) + 1)  # It keeps the jobs apart in one pass.
    return np.asarray(np.minimum.accumulate((numbers + offset)[::-1])[::-1] - offset)
