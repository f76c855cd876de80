"""What a schedule saves against a baseline, by the model."""

from wattshop.v1.schedule_pb2 import Objectives
from wattshop.v1.solve_pb2 import BASELINE_CALLER_PLAN, Baseline, Saving
from wattshop_solver.objectives import JOULES_PER_KWH
from wattshop_solver.phrases import listed


def saving(
    baseline_kind: "Baseline.ValueType",
    baseline_objectives: Objectives,
    objectives: Objectives,
    currency_code: str,
) -> Saving:
    """The baseline's energy, cost and carbon less the schedule's, the last two where both have them."""
    result = Saving(baseline=baseline_kind, baseline_objectives=baseline_objectives)
    result.energy_j = baseline_objectives.energy_j - objectives.energy_j
    parts = [f"{_figure(result.energy_j / JOULES_PER_KWH)} kWh"]
    if baseline_objectives.energy_j > 0:
        parts[0] += f" ({result.energy_j / baseline_objectives.energy_j:z.1%})"
    if baseline_objectives.HasField("energy_cost") and objectives.HasField("energy_cost"):
        result.energy_cost = baseline_objectives.energy_cost - objectives.energy_cost
        result.currency_code = currency_code
        parts.append(f"{result.energy_cost:z,.2f} {currency_code or 'in cost'}")
    if baseline_objectives.HasField("carbon_g") and objectives.HasField("carbon_g"):
        result.carbon_g = baseline_objectives.carbon_g - objectives.carbon_g
        parts.append(f"{_figure(result.carbon_g / 1000)} kg of CO₂")
    against = "the plan given" if baseline_kind == BASELINE_CALLER_PLAN else "earliest-due-date dispatching"
    result.summary = f"Modelled saving against {against}: {listed(parts)}."
    if any("-" in part for part in parts):
        result.summary += " A negative figure means that this schedule takes more."
    return result


def _figure(value: float) -> str:
    return f"{value:z,.1f}" if abs(value) >= 10 else f"{value:z.3f}"
