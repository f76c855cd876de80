"""The site's bill as arrays: its tariffs, its quarter-hours and what holds for all of it."""

import numpy as np

from wattshop.v1.problem_pb2 import Problem
from wattshop_solver.compiled.jit import Records
from wattshop_solver.compiled.shop import NEVER, QUARTER, QUARTER_S, SITE, TARIFF, records, skips
from wattshop_solver.evaluator.power_limits import allowed_j
from wattshop_solver.model.objectives import JOULES_PER_KWH, change_tolerance_s
from wattshop_solver.model.site import Quarters, base_load_footprint, counts_until_horizon
from wattshop_solver.model.tables import Tables


def compile_site(
    problem: Problem, tables: Tables, machines: Records, options: Records
) -> tuple[Records, Records]:
    """`Shop.site`, as far as the bill goes, and `Shop.quarters`."""
    base_load_j, base_load_cost, base_load_g = base_load_footprint(tables)
    site = records(
        SITE,
        1,
        power_w=problem.shop_power_w + machines["standby_w"].sum(),
        now_s=problem.now_s,
        horizon_s=problem.horizon_s if problem.HasField("horizon_s") else NEVER,
        quarter_offset_s=problem.start_time.seconds % QUARTER_S + problem.start_time.nanos / 1e9,
        change_tolerance_s=change_tolerance_s(problem),
        safety_time_s=problem.safety_time_s,
        standby_w=machines["standby_w"].sum(),
        counted_s=problem.horizon_s * counts_until_horizon(problem),
        base_load_j=base_load_j,
        base_load_cost=base_load_cost,
        base_load_g=base_load_g,
        per_peak_w=problem.demand_charge.per_kw / 1000,
        peak_so_far_w=problem.demand_charge.peak_so_far_w,
        generates=bool(problem.generation),
    )
    if not (counts_until_horizon(problem) or problem.HasField("demand_charge") or problem.power_limits):
        return site, np.zeros(0, QUARTER)
    known = Quarters(tables)
    quarters = records(
        QUARTER,
        len(known.base_load_j),
        offset_j=known.base_load_j - known.generation_j,
        allowed_j=NEVER,
        per_j=known.price_per_kwh / JOULES_PER_KWH,
        feed_in_per_j=known.feed_in_per_kwh / JOULES_PER_KWH,
        g_per_j=known.g_per_kwh / JOULES_PER_KWH,
    )
    if problem.power_limits:
        quarters["allowed_j"] = np.minimum(allowed_j(problem, tables), NEVER)
        site["typical_w"] = max(options["power_w"].sum() / max(len(options), 1), 1.0)
    return site, quarters


def compile_tariffs(tables: Tables) -> Records:
    """Prices and carbon intensities as one series of steps."""
    series = {"per_j": tables.steps.prices, "g_per_j": tables.steps.carbon}
    starts_s = np.unique(np.maximum(np.concatenate([[0.0], *(steps[:, 0] for steps in series.values())]), 0))
    tariffs = records(TARIFF, len(starts_s), start_s=starts_s, end_s=np.append(starts_s[1:], NEVER))
    for field, steps in series.items():
        if len(steps):
            tariffs[field] = steps[np.searchsorted(steps[:, 0], starts_s, "right") - 1, 1] / JOULES_PER_KWH
    tariffs["skip"] = skips(0, len(tariffs))
    tariffs["per_w_before"][1:] = np.cumsum(tariffs["per_j"][:-1] * np.diff(starts_s))
    tariffs["g_per_w_before"][1:] = np.cumsum(tariffs["g_per_j"][:-1] * np.diff(starts_s))
    return tariffs
