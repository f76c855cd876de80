"""Front quality that can be compared between solves of a problem: its scale comes from the problem alone."""

from collections.abc import Sequence

import moocore
import numpy as np

from wattshop_solver.compiled.jit import Floats
from wattshop_solver.kernels.covering import inverse_rays

MOST_EXACT_OBJECTIVES = 5  # Beyond that, exact hypervolume takes too long.


def hypervolume_ratio(points: Floats, box: tuple[Sequence[float], Sequence[float]]) -> float:
    """The share of the box that the points dominate."""
    low, high = np.array(box)
    unit = np.clip((points - low) / (high - low), 0, 1)
    count = unit.shape[1]
    if count == 1:
        return float(1 - unit.min())
    if count <= MOST_EXACT_OBJECTIVES:
        return float(moocore.hypervolume(unit, ref=1))
    rays = inverse_rays(count, 2048).astype(np.float64)
    reach = ((1 - unit)[:, :, None] * rays).min(axis=1).max(axis=0)
    return float((reach**count).sum() / (rays.min(axis=0) ** count).sum())
