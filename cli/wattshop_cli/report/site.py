"""The site in the report: its draw from the grid against its limits, its generation, and its bill."""

from collections.abc import Mapping, Sequence

import numpy as np

from wattshop_cli.bill_parts import PART_FIELDS, Part
from wattshop_cli.report.page import Json, table
from wattshop_cli.report.quantities import Quantity
from wattshop_solver.evaluator.bill import net_j
from wattshop_solver.evaluator.meter import Meter
from wattshop_solver.evaluator.plan import Plan
from wattshop_solver.model.calendars import FloatArray
from wattshop_solver.model.site import QUARTER_HOUR_S, Quarters
from wattshop_solver.model.tables import Tables

Steps = list[tuple[float, float | None]]


def site_curves(tables: Tables, shown_s: float) -> Json:
    """What no schedule changes, as steps of a start and kW. Between limits the value is null."""
    problem = tables.problem
    limits: Steps = []
    if problem.power_limits:
        quarters = Quarters(tables)
        limits = _by_quarter(quarters, quarters.limits()[0], shown_s)
    return {
        "generation": [
            (each.start_s, each.power_w / 1000) for each in problem.generation if each.start_s < shown_s
        ],
        "limits": limits,
        "peakSoFarKw": problem.demand_charge.peak_so_far_w / 1000,
    }


def grid_draw(plan: Plan, meter: Meter, shown_s: float) -> Steps:
    """Each quarter-hour's mean, where generation, a limit or a demand charge makes that matter."""
    problem = plan.problem
    if not (problem.generation or problem.power_limits or problem.HasField("demand_charge")):
        return []
    return _by_quarter(plan.quarters, net_j(plan, meter), shown_s)


def _by_quarter(quarters: Quarters, joules: FloatArray, shown_s: float) -> Steps:
    """From `now_s` on, with a step only where the value changes."""
    edges_s, now_s = quarters.edges_s, quarters.problem.now_s
    shown = (edges_s[1:] > now_s) & (edges_s[:-1] < shown_s)
    starts_s, kw = np.maximum(edges_s[:-1][shown], now_s), (joules[shown] / QUARTER_HOUR_S / 1000).round(3)
    changes = kw != np.r_[np.nan, kw[:-1]]
    return [
        (start_s, None if value == np.inf else value + 0.0)
        for start_s, value in zip(starts_s[changes].tolist(), kw[changes].tolist(), strict=True)
    ]


def bill_table(parts: Sequence[Part], shown: Mapping[str, Quantity]) -> Json:
    if not parts:
        return table({}, [])
    columns = {shown[name]: field for name, field in PART_FIELDS.items() if name in shown}
    return table(
        {"Part": "text"} | {quantity.label: "number" for quantity in columns} | {"Note": "text"},
        (
            [part.label, *(each.text(getattr(part, field)) for each, field in columns.items()), part.note]
            for part in parts
        ),
    ) | {"alerts": [part is parts[-1] for part in parts]}
