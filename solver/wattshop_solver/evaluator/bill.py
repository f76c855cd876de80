"""What the grid's meter sees of a valid plan, quarter-hour by quarter-hour, once own generation is netted."""

import numpy as np

from wattshop.v1.schedule_pb2 import Bill
from wattshop_solver.evaluator.meter import Meter
from wattshop_solver.evaluator.plan import Plan
from wattshop_solver.model.calendars import FloatArray
from wattshop_solver.model.objectives import JOULES_PER_KWH
from wattshop_solver.model.site import QUARTER_HOUR_S


def net_j(plan: Plan, meter: Meter) -> FloatArray:
    """What each quarter-hour takes from the grid. A surplus is negative."""
    return meter.joules_from(plan.quarters.edges_s[:-1]) - plan.quarters.generation_j


def peak_power_w(plan: Plan, meter: Meter) -> float:
    return max(0.0, float(net_j(plan, meter).max())) / QUARTER_HOUR_S


def bill_of(plan: Plan, meter: Meter) -> Bill:
    """Empty for a problem with neither generation nor a demand charge."""
    problem, steps = plan.problem, plan.tables.steps
    if not (problem.generation or problem.HasField("demand_charge")):
        return Bill()
    quarters, net, charge = plan.quarters, net_j(plan, meter), problem.demand_charge
    grid_j, surplus_j = np.maximum(net, 0), np.maximum(-net, 0)
    bill = Bill(grid_j=grid_j.sum(), fed_in_j=surplus_j.sum())
    bill.demand_charge = charge.per_kw * max(0.0, peak_power_w(plan, meter) - charge.peak_so_far_w) / 1000
    if problem.generation:
        paid = (grid_j @ quarters.price_per_kwh - surplus_j @ quarters.feed_in_per_kwh) / JOULES_PER_KWH
        bill.generation_value = meter.billed(steps.prices) - float(paid)
        bill.generation_carbon_g = (
            meter.billed(steps.carbon) - float(grid_j @ quarters.g_per_kwh) / JOULES_PER_KWH
        )
    return bill
