"""The room that a cap on the site's load leaves for operations, quarter-hour by quarter-hour."""

from typing import NamedTuple

import numpy as np

from wattshop_solver.compiled.jit import Floats
from wattshop_solver.compiled.shop import NEVER, QUARTER_S, Shop

_NO_CAP_J = 1e25  # Below NEVER, which would mean that operations are placed without a cap.


class Levelling(NamedTuple):
    """Annealing in which each operation waits until the site's load leaves room for it."""

    level_w: float = NEVER  # The cap on the draw from the grid. The power limits apply as well.
    idle_share: float = 1.0  # The share of all machines' idle power that counts as drawn at any time.

    def room_j(self, shop: Shop, quarters: int) -> tuple[Floats, float]:
        """What operations may add to each quarter-hour, and the most of that until the horizon."""
        machines, site, known = shop.machines, shop.site[0], shop.quarters
        cap_j = np.full(quarters, min(self.level_w * QUARTER_S, _NO_CAP_J))
        cap_j[: len(known)] = np.minimum(cap_j[: len(known)], known["allowed_j"]) - known["offset_j"]
        idle_w = np.maximum(machines["idle_w"] - machines["standby_w"], 0).sum()
        room_j = cap_j - (site["power_w"] + self.idle_share * idle_w) * QUARTER_S
        return room_j, float(room_j[: max(1, int(site["horizon_s"] / QUARTER_S))].max())
