"""How long a search may take. This module does not import numba."""

import math

from wattshop.v1.solve_pb2 import SolveSettings

DEFAULT_TIME_LIMIT_S = 10.0


def time_limit_s(settings: SolveSettings) -> float:
    """The stated limit, or else the default. It is infinite if only the iterations end the search."""
    if settings.HasField("time_limit_s"):
        return settings.time_limit_s
    return math.inf if settings.HasField("iterations") else DEFAULT_TIME_LIMIT_S
