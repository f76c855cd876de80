"""What a search is after."""

from typing import NamedTuple

import numpy as np

from wattshop_solver import shop as layout
from wattshop_solver.decision import Rules
from wattshop_solver.kernels import Floats
from wattshop_solver.search.plan import is_plain
from wattshop_solver.shop import (
    CARBON,
    CHANGES,
    COST,
    ENERGY,
    NEVER,
    OVERRUN,
    PEAK_POWER,
    VALUES,
    Shop,
    least_by_operation,
)


class Goal(NamedTuple):
    objectives: tuple[int, ...]
    limits: Floats  # (VALUES,) NEVER where there is none
    floors: Floats  # (VALUES,) lower bounds; −NEVER where there is none
    needed: frozenset[int]  # The objectives, and whatever else has a limit.
    plain: bool  # Whether the shop is plain, as far as these go.
    waits: bool  # Whether waiting on purpose can pay.
    steps: Floats  # (VALUES,) about how much one move changes each value
    leaning: Floats  # (objectives,) about the weights by which a schedule will be recommended
    rules: Rules  # Those that narrow the front to the schedules that may be recommended.

    @property
    def finds(self) -> int:
        """The most that one flight brings back. With many objectives, nearly all it meets is a find."""
        return 128 if len(self.objectives) <= 5 else 24


def new_goal(
    shop: Shop,
    objectives: tuple[int, ...],
    limits: dict[int, float],
    bounds: dict[int, float] | None = None,
    leaning: Floats | None = None,
    rules: Rules | None = None,
) -> Goal:
    needed = frozenset({*objectives, *limits})
    bars = np.full(VALUES, NEVER)
    for index, limit in limits.items():
        bars[index] = limit + 1e-6 + 1e-12 * abs(limit)
    bars[OVERRUN] = 0
    floors = np.array([{OVERRUN: 0, **(bounds or {})}.get(index, -NEVER) for index in range(VALUES)], float)
    plain = is_plain(shop, needed)
    waits = not plain and bool(needed & {ENERGY, COST, CARBON, PEAK_POWER, CHANGES})
    leaning = np.ones(len(objectives)) if leaning is None else leaning
    return Goal(objectives, bars, floors, needed, plain, waits, _steps(shop), leaning, rules or Rules())


def _steps(shop: Shop) -> Floats:
    steps = np.ones(VALUES)
    if not len(shop.operations):
        return steps
    duration_s = least_by_operation(shop, shop.options["duration_s"]).mean()
    duration_s = duration_s or shop.options["duration_s"].mean() or 1.0
    power_w = (
        max(
            shop.options["power_w"].mean(),
            shop.machines["idle_w"].mean(),
            shop.site[0]["power_w"] / len(shop.machines),
        )
        or 1.0
    )
    steps[:] = duration_s
    steps[layout.TARDINESS] *= shop.jobs["weight"].mean() or 1.0
    steps[ENERGY] = duration_s * power_w
    steps[COST] = steps[ENERGY] * (np.abs(shop.tariffs["per_j"]).mean() or 1.0)
    steps[CARBON] = steps[ENERGY] * (shop.tariffs["g_per_j"].mean() or 1.0)
    steps[PEAK_POWER] = power_w * min(1.0, duration_s / layout.QUARTER_S)
    steps[CHANGES] = 1.0
    return steps
