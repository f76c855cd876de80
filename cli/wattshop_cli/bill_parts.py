"""A schedule's energy, cost and carbon, split into the parts of the site's bill."""

from typing import NamedTuple

from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.schedule_pb2 import Schedule
from wattshop_solver.model.objectives import JOULES_PER_KWH
from wattshop_solver.model.site import base_load_footprint
from wattshop_solver.model.tables import Tables

# The field of `Part` that holds each objective.
PART_FIELDS = {"energy": "energy_j", "cost": "cost", "carbon": "carbon_g"}


class Part(NamedTuple):
    label: str
    energy_j: float | None
    cost: float | None
    carbon_g: float | None
    note: str = ""


class Bills:
    """For any schedule of one problem."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._base_load = base_load_footprint(Tables(problem)) if problem.base_load else None

    def site_parts(self, schedule: Schedule) -> list[Part]:
        """What the site adds to the machines' and the shop's figures, which are those of buying it all."""
        problem, bill, whole, parts = self._problem, schedule.bill, schedule.objectives, []
        if not whole.HasField("energy_j"):
            return []
        if self._base_load:
            parts.append(Part("Base load", *self._base_load, "Drawn whatever the plan, until the horizon"))
        if problem.generation:
            earns = ", whose earnings count here" if problem.feed_in and bill.fed_in_j else ""
            note = f"A surplus of {bill.fed_in_j / JOULES_PER_KWH:,.1f} kWh is fed in{earns}"
            used_j = whole.energy_j - bill.grid_j
            parts.append(
                Part("Own generation", -used_j, -bill.generation_value, -bill.generation_carbon_g, note)
            )
        if problem.HasField("demand_charge"):
            parts.append(Part("Demand charge", None, bill.demand_charge, None, self._peak(schedule)))
        return parts

    def parts(self, schedule: Schedule) -> list[Part]:
        """The last is the sum of the others. There are none if the machines and the shop are all there is."""
        if not (site := self.site_parts(schedule)):
            return []
        whole = schedule.objectives
        grid_j = schedule.bill.grid_j if self._problem.generation else whole.energy_j
        work = Part(
            "Machines and shop",
            grid_j - sum(each.energy_j or 0 for each in site),
            whole.energy_cost - sum(each.cost or 0 for each in site),
            whole.carbon_g - sum(each.carbon_g or 0 for each in site),
        )
        return [work, *site, Part("From the grid, in all", grid_j, whole.energy_cost, whole.carbon_g)]

    def _peak(self, schedule: Schedule) -> str:
        so_far_kw = self._problem.demand_charge.peak_so_far_w / 1000
        peak_kw = schedule.objectives.peak_power_w / 1000
        if not so_far_kw:
            return f"For a peak of {peak_kw:,.1f} kW"
        side = f"{peak_kw - so_far_kw:,.1f} kW above" if peak_kw > so_far_kw else "within"
        return f"The peak of {peak_kw:,.1f} kW is {side} the {so_far_kw:,.1f} kW so far"
