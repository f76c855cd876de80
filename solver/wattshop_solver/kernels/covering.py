"""The few points that cover a front best.

Hypervolume is the mean, over rays from the reference point, of a power of how far each ray runs inside the
dominated region. That holds for any number of objectives, and makes a point's gain cheap to work out.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from wattshop_solver.compiled.jit import Floats, Records, inlined, kernel

REFERENCE = 1.1
Singles = NDArray[np.float32]


def scaled(points: Floats) -> Floats:
    """From 0 for the best to 1 for the worst; 0 in an objective that does not vary."""
    span = np.ptp(points, axis=0)
    return (points - points.min(axis=0)) / np.where(span > 0, span, 1)  # type: ignore[no-any-return]


@cache
def inverse_rays(objectives: int, count: int) -> Singles:
    rays = np.abs(np.random.default_rng(0).standard_normal((objectives, count))) + 1e-9
    return (np.linalg.norm(rays, axis=0) / rays).astype(np.float32)  # type: ignore[no-any-return]


def covering(points: Floats, count: int, rays: int = 4096, given: Sequence[int] = ()) -> list[int]:
    """The positions `given`, then each objective's best point, then those that add most hypervolume."""
    if len(points) <= count:
        return list(range(len(points)))
    unit = scaled(points)
    best = list(dict.fromkeys([*given, *(unit.T + 1e-9 * unit.sum(axis=1)).argmin(axis=1).tolist()]))[:count]
    chosen = np.array(best + [0] * (count - len(best)), np.int64)
    gains = np.full(len(points), np.inf)
    work = np.zeros((3, rays), np.float32)
    _choose(
        (REFERENCE - unit).astype(np.float32, order="C"),
        inverse_rays(unit.shape[1], rays),
        gains,
        work,
        chosen,
        len(best),
    )
    return chosen.tolist()  # type: ignore[no-any-return]


@inlined
def _volumes(room: Singles, rays: Singles, reach: Singles, volume: Singles) -> None:
    """What one point covers along each ray."""
    for ray in range(len(reach)):
        reach[ray], volume[ray] = np.inf, 1.0
    for objective in range(len(room)):
        row, side = rays[objective], room[objective]
        for ray in range(len(reach)):
            length = row[ray] * side
            reach[ray] = length if length < reach[ray] else reach[ray]
    for _ in range(len(room)):
        for ray in range(len(reach)):
            volume[ray] *= reach[ray]


@inlined
def _gain(volume: Singles, covered: Singles) -> float:
    """The volume that a point adds. It is summed as integers, so that the compiler may vectorise."""
    gain, scale = 0, np.float32(1e4)
    for ray in range(len(volume)):
        more = volume[ray] - covered[ray]
        gain += np.int32((more if more > 0 else np.float32(0)) * scale)  # type: ignore[assignment]
    return float(gain)


@kernel
def _choose(room: Singles, rays: Singles, gains: Floats, work: Singles, chosen: Records, given: int) -> None:
    """Fill `chosen` after its first `given` entries, each time with the point that adds most.

    Gains only shrink, so a point whose old gain is below the best so far is passed over.
    """
    covered, reach, volume = work[0], work[1], work[2]
    for turn in range(len(chosen)):
        best, best_gain = chosen[turn], -1.0
        if turn >= given:
            for point in range(len(room)):
                best = point if gains[point] > gains[best] else best
            first = best
            for step in range(len(room)):
                point = (first + step) % len(room)
                if gains[point] > best_gain and gains[point] >= 0:
                    _volumes(room[point], rays, reach, volume)
                    gains[point] = _gain(volume, covered)
                    if gains[point] > best_gain:
                        best, best_gain = point, gains[point]
        chosen[turn], gains[best] = best, -1.0
        _volumes(room[best], rays, reach, volume)
        for ray in range(len(covered)):
            covered[ray] = volume[ray] if volume[ray] > covered[ray] else covered[ray]
