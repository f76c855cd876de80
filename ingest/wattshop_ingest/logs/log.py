"""A power log once it has been read."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from wattshop.v1.log_pb2 import LogSummary

Floats = NDArray[np.float64]
Ints = NDArray[np.integer]
Mask = NDArray[np.bool_]
States = NDArray[np.uint8]


class State(IntEnum):
    """What a machine is doing. OTHER is a named state that counts for none of the rest, such as an alarm."""

    OFF = 0
    STANDBY = 1
    IDLE = 2
    PROCESSING = 3
    OTHER = 4


@dataclass(frozen=True, eq=False)
class Log:
    """A summary, and the samples behind it in order of time. No two samples overlap."""

    summary: LogSummary
    start_s: Floats  # (samples,) seconds since 1970 if dated, else from 0
    duration_s: Floats  # (samples,)
    power_w: Floats  # (samples,)
    state: States  # (samples,) values of State

    @property
    def dated(self) -> bool:
        """Whether the file said on which days it was measured."""
        return self.summary.HasField("start_time")
