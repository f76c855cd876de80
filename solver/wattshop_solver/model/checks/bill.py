"""The checks of prices, carbon intensities and the rest of the site's bill."""

import re

import numpy as np

from wattshop_solver.model.checks.findings import FACTOR, POWER, SIGNED_FACTOR, SIGNED_TIME, Findings
from wattshop_solver.model.checks.machines import check_periods
from wattshop_solver.model.phrases import quoted, seconds
from wattshop_solver.model.tables import Records, Tables

NEED_A_HORIZON = {
    "prices": "prices",
    "carbon": "carbon intensities",
    "base_load": "a base load",
    "generation": "generation",
    "feed_in": "feed-in",
    "demand_charge": "a demand charge",
    "power_limits": "power limits",
}
_VALUES = {
    "prices": ("per_kwh", SIGNED_FACTOR),
    "carbon": ("g_per_kwh", FACTOR),
    "feed_in": ("per_kwh", SIGNED_FACTOR),
    "base_load": ("power_w", POWER),
    "generation": ("power_w", POWER),
}


def check_bill(found: Findings, tables: Tables) -> None:
    problem = tables.problem
    for name, steps in tables.steps._asdict().items():
        field, allowed = _VALUES[name]
        _check_steps(found, name, steps[:, 0])
        found.numbers(f"{name}[{{}}].{field}", steps[:, 1], allowed)
    if problem.currency_code and not re.fullmatch("[A-Z]{3}", problem.currency_code):
        found.add("currency_code", f'{quoted(problem.currency_code)} is not an ISO 4217 code such as "EUR"')
    found.number("demand_charge.per_kw", problem.demand_charge.per_kw, FACTOR)
    found.number("demand_charge.peak_so_far_w", problem.demand_charge.peak_so_far_w, POWER)
    check_periods(found, "power_limits", problem.power_limits)
    for position, limit in enumerate(problem.power_limits):
        path = f"power_limits[{position}]"
        found.number(f"{path}.power_w", limit.power_w, POWER)
        if not limit.HasField("power_w"):
            found.add(f"{path}.power_w", "is missing; give the watts that may be drawn")
        if limit.end_s == limit.start_s:
            found.add(
                f"{path}.end_s", "is the same as the start; for a limit that always holds, give the horizon"
            )


def _check_steps(found: Findings, path: str, starts_s: Records) -> None:
    found.numbers(f"{path}[{{}}].start_s", starts_s, SIGNED_TIME)
    if len(starts_s) and 0 < starts_s[0] <= SIGNED_TIME.high:
        first = f"the first step starts at {seconds(starts_s[0])}"
        found.add(f"{path}[0].start_s", f"{first}, but the steps must cover 0 on")
    for position in np.flatnonzero((starts_s[1:] <= starts_s[:-1]) & SIGNED_TIME.holds(starts_s[1:])) + 1:
        found.add(
            f"{path}[{position}].start_s",
            f"{seconds(starts_s[position])} is not after the step before it; sort the steps by time",
        )
