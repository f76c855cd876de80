"""Time-weighted means and spreads."""

import math

import numpy as np

from wattshop.v1.log_pb2 import LogSummary
from wattshop_ingest.logs.log import Floats, State, States

_CHUNK = 2**18
_POWER_FIELDS = {
    State.STANDBY: "standby_power_w",
    State.IDLE: "idle_power_w",
    State.PROCESSING: "processing_power_w",
}


def summarise(duration_s: Floats, power_w: Floats, state: States) -> LogSummary:
    """The figures of a summary, over all samples and for each state that has any."""
    chunks = [slice(start, start + _CHUNK) for start in range(0, len(state), _CHUNK)]
    time_s, energy_j, squares = np.zeros((3, len(State)))
    for at in chunks:
        time_s += np.bincount(state[at], duration_s[at], len(State))
        energy_j += np.bincount(state[at], duration_s[at] * power_w[at], len(State))
    means_w = energy_j / np.where(time_s > 0, time_s, 1)
    for at in chunks:
        squares += np.bincount(
            state[at], duration_s[at] * (power_w[at] - means_w[state[at]]) ** 2, len(State)
        )

    covered_s = time_s.sum()
    mean_w = energy_j.sum() / covered_s
    spread_w = math.sqrt((squares.sum() + time_s @ (means_w - mean_w) ** 2) / covered_s)
    summary = LogSummary(mean_power_w=mean_w, covered_s=covered_s, spread_w=spread_w, energy_j=energy_j.sum())
    for each in State:
        if time_s[each]:
            summary.states.add(
                state=each.name.lower(),
                power_w=means_w[each],
                spread_w=math.sqrt(squares[each] / time_s[each]),
                covered_s=time_s[each],
            )
            if each in _POWER_FIELDS:
                setattr(summary, _POWER_FIELDS[each], means_w[each])
    return summary
