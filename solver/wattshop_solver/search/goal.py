"""What a search is after."""

from typing import NamedTuple

import numpy as np

from wattshop_solver.compiled import shop as layout
from wattshop_solver.compiled.compiler import Relaxed, without_resources
from wattshop_solver.compiled.jit import Floats
from wattshop_solver.compiled.shop import (
    CARBON,
    COST,
    MAKESPAN,
    NEVER,
    OVERRUN,
    PEAK_POWER,
    TARDINESS,
    VALUES,
    Shop,
    least_by_operation,
)
from wattshop_solver.decision.recommendation import Rules
from wattshop_solver.kernels.solution import is_plain
from wattshop_solver.model.objectives import INDEX, TABLE
from wattshop_solver.search.params import Params

LIMIT_ROUNDING = 1e-6  # A value may pass its limit by so much.


class Goal(NamedTuple):
    objectives: tuple[int, ...]
    limits: Floats  # (VALUES,) NEVER where there is none
    floors: Floats  # (VALUES,) lower bounds; −NEVER where there is none
    needed: frozenset[int]  # The objectives, and whatever else has a limit or takes part in them.
    plain: bool  # Whether the shop is plain, as far as these go.
    waits: bool  # Whether waiting on purpose can pay.
    flattens: bool  # Whether a flatter load can pay. Power limits alone do not make it so.
    steps: Floats  # (VALUES,) about how much one move changes each value
    leaning: Floats  # (objectives,) about the weights by which a schedule will be recommended
    rules: Rules  # Those that narrow the front to the schedules that may be recommended.
    relaxed: Relaxed | None  # The shop without its resources, where a tabu search on that can help.
    params: Params

    @property
    def finds(self) -> int:
        """The most that one run brings back. With many objectives, nearly all it meets is a find."""
        return 128 if len(self.objectives) <= 5 else 24


def new_goal(
    shop: Shop,
    objectives: tuple[int, ...],
    limits: dict[int, float],
    bounds: dict[int, float] | None = None,
    leaning: Floats | None = None,
    rules: Rules | None = None,
) -> Goal:
    site, needed = shop.site[0], frozenset({*objectives, *limits})
    is_netted = site["generates"] and not needed.isdisjoint({COST, CARBON})
    flattens = bool(PEAK_POWER in needed or is_netted or (site["per_peak_w"] and COST in needed))
    if flattens or site["typical_w"]:
        needed |= {PEAK_POWER}
    bars = np.full(VALUES, NEVER)
    for index, limit in limits.items():
        bars[index] = limit + LIMIT_ROUNDING + 1e-12 * abs(limit)
    bars[OVERRUN] = 0
    floors = np.array([{OVERRUN: 0, **(bounds or {})}.get(index, -NEVER) for index in range(VALUES)], float)
    plain = is_plain(shop, needed)
    waits = not plain and any(each.waiting_pays and INDEX[name] in needed for name, each in TABLE.items())
    may_bridge = site["has_setups"] and (shop.machines["end_fixed"] > shop.machines["open_fixed"]).any()
    waits |= bool(may_bridge)
    relaxed = without_resources(shop) if needed in ({MAKESPAN}, {TARDINESS}) else None
    params = Params()
    if len(objectives) > 1 and not plain:
        params = params.for_a_front(len(shop.operations))
        params = params.for_a_factory_front() if site["factory"] else params
    leaning = np.ones(len(objectives)) if leaning is None else leaning
    return Goal(
        objectives,
        bars,
        floors,
        needed,
        plain,
        waits,
        flattens,
        _steps(shop),
        leaning,
        rules or Rules(),
        relaxed,
        params,
    )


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
    energy_j = duration_s * power_w
    by_unit = {
        "s": duration_s,
        "J": energy_j,
        "money": energy_j * (np.abs(shop.tariffs["per_j"]).mean() or 1.0),
        "g": energy_j * (shop.tariffs["g_per_j"].mean() or 1.0),
        "W": power_w * min(1.0, duration_s / layout.QUARTER_S),
        "count": 1.0,
    }
    steps[:] = [*(by_unit[each.unit] for each in TABLE.values()), duration_s]
    steps[[TARDINESS, layout.SAFETY_TIME]] *= shop.jobs["weight"].mean() or 1.0
    return steps
