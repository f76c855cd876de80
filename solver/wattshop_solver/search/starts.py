"""The schedules that every search starts with: earliest-due-date dispatching, and the previous plan."""

import numpy as np

from wattshop_solver.compiled.shop import (
    Shop,
    least_by_operation,
)
from wattshop_solver.kernels.dispatching import dispatch, earliest_due_date
from wattshop_solver.kernels.solution import Bird
from wattshop_solver.kernels.timing import BRIDGING


def dispatched(shop: Shop) -> Bird:
    """The schedule of earliest-due-date dispatching."""
    bird = dispatch(shop, earliest_due_date(shop), np.zeros(1, np.uint8))
    assert bird is not None
    return bird


def from_previous(shop: Shop) -> Bird:
    """The previous plan's machines, order and times. New work follows its job, on its fastest option."""
    operations, options = shop.operations, shop.options
    owner = np.repeat(np.arange(len(operations)), operations["end_option"] - operations["first_option"])
    other_machine = options["machine"] != operations["previous_machine"][owner]
    misfit_s = np.abs(options["duration_s"] - operations["previous_duration_s"][owner] * ~other_machine)
    misfit_s += other_machine * (misfit_s.max() + 1)
    best = np.flatnonzero(misfit_s == least_by_operation(shop, misfit_s)[owner])
    option = best[np.searchsorted(owner[best], np.arange(len(operations)))].astype(np.uint32)
    known, previous_s = operations["previous_machine"] != -1, operations["previous_start_s"]
    start_s = np.where(known, np.maximum(previous_s, 0), options["release_s"][option]).tolist()
    lead_s = (np.roll(options["duration_s"][option], 1) * ~known).tolist()
    for index in (np.flatnonzero(operations["job"][1:] == operations["job"][:-1]) + 1).tolist():
        start_s[index] = max(start_s[index], start_s[index - 1] + lead_s[index])
    order = np.argsort(start_s, kind="stable").astype(np.uint32)
    return Bird(np.zeros(0), order, option, np.where(previous_s > 0, previous_s, BRIDGING) * known)
