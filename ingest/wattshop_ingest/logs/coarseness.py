"""Samples that mix two states, and logs that are too coarse for the power to part the states at all."""

import numpy as np

from wattshop_ingest.logs.log import Floats, Ints, State, States
from wattshop_ingest.logs.timeline import Timeline

_LONGEST_STEP_S = 299.0  # A mean over five minutes can hold whole cycles, and still look like a level.
_LEAST_RUN = 3  # Samples. A shorter run has none that lies wholly inside it.


def too_coarse(power_w: Floats, state: States, timeline: Timeline) -> str:
    """Why these states cannot be trusted, or nothing."""
    if timeline.step_s > _LONGEST_STEP_S:
        return f"samples {timeline.step_s:.0f} s apart may each hold both idling and work"
    starts = state[np.r_[True, state[1:] != state[:-1]]]
    for each in (State.IDLE, State.PROCESSING):
        if np.count_nonzero(within := state == each) < _LEAST_RUN * np.count_nonzero(starts == each):
            own_w = power_w[within]
            if own_w.std() > 0.05 * own_w.mean():
                return "operations or waits last for only a sample or two"
    values = np.unique(power_w[:: len(power_w) // 100_000 + 1].round(3))
    if len(values) > 2:
        digit_w = np.diff(values).min()
        digits = values / digit_w
        is_rounded = np.allclose(digits, digits.round(), atol=0.01) and (digits[2:] - digits[:-2] < 2.5).any()
        idle = state == State.IDLE
        if is_rounded and 2 * np.count_nonzero(idle & (power_w < 3.5 * digit_w)) > np.count_nonzero(idle):
            return f"the values are rounded to {digit_w:g} W"
    return ""


def mixed_samples(power_w: Floats, state: States) -> Ints:
    """The samples at the start or end of an operation that lie well between their two neighbours."""
    working = state == State.PROCESSING
    edges = np.flatnonzero(working[2:] != working[:-2]) + 1
    own_w, beside_w = power_w[edges], np.sort([power_w[edges - 1], power_w[edges + 1]], axis=0)
    margin_w = np.minimum(own_w - beside_w[0], beside_w[1] - own_w)
    return np.asarray(edges[margin_w > 0.15 * np.abs(own_w)])
