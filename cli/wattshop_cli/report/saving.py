"""What a schedule saves, for the report."""

from collections.abc import Mapping

from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.schedule_pb2 import Footprint, Objectives
from wattshop.v1.solve_pb2 import Saving
from wattshop_cli.report.page import Json, table
from wattshop_cli.report.quantities import Quantity, ending
from wattshop_cli.terminal import hms

_FIELDS = {"energy": "energy_j", "cost": "energy_cost", "carbon": "carbon_g"}


def against_baseline(quantity: Quantity, objectives: Objectives, saving: Saving | None) -> str:
    """How an objective compares. Energy, cost and carbon are counted over the same span for both plans."""
    if saving is None:
        return ""
    if field := _FIELDS.get(quantity.name):
        saved, whole = getattr(saving, field), getattr(saving.baseline_total, field)
    else:
        whole = quantity.of(saving.baseline_objectives) or 0
        saved = whole - (quantity.of(objectives) or 0)
    if whole <= 0:  # A share means nothing against a cost of zero or less.
        return ""
    share = round(saved / whole, 3)
    if share == 0:
        return "the same as the baseline"
    return f"{abs(share):.1%} {'below' if share > 0 else 'above'} the baseline"


def saving_section(
    problem: Problem, objectives: Objectives, saving: Saving, shown: Mapping[str, Quantity]
) -> Json:
    """The saving, with the baseline's end and tardiness, since it may have been bought with lateness."""
    baseline = saving.baseline_objectives
    theirs_s, ours_s = baseline.total_tardiness_s, objectives.total_tardiness_s
    lateness = f", with a tardiness of {hms(theirs_s)} against this plan's {hms(ours_s)}"
    opening = (
        f"{saving.summary} That baseline ends {ending(problem, baseline.makespan_s)}"
        f"{lateness if theirs_s or ours_s else ''}."
    )
    return {"sentences": [opening, *saving.details], "causes": _causes(saving, shown)}


def _causes(saving: Saving, shown: Mapping[str, Quantity]) -> Json:
    columns = {shown[name]: field for name, field in _FIELDS.items() if name in shown}
    rows: dict[str, Footprint | Saving] = {}
    if saving.HasField("causes"):
        causes = saving.causes
        rows = {
            "Processing": causes.processing,
            "Idling": causes.idling,
            "Setups": causes.setups,
            "Restarts": causes.restarts,
        }
        if len(columns) > 1:
            rows["Cheaper hours" if "cost" in shown else "Cleaner hours"] = causes.price
            if causes.HasField("generation"):
                rows["Using own generation"] = causes.generation
            if causes.HasField("demand_charge"):
                rows["The demand charge"] = causes.demand_charge
    rows["The saving"] = saving
    if saving.HasField("switch_off_rule"):
        rows["What is left if both plans switch idle machines off"] = saving.switch_off_rule.remaining_saving
    rows["What shutting the shop when the work ends would add"] = saving.shutdown
    return table(
        {"Saved on": "text"} | {quantity.label: "number" for quantity in columns},
        (
            [label, *(quantity.text(getattr(amounts, field)) for quantity, field in columns.items())]
            for label, amounts in rows.items()
        ),
    ) | {"alerts": [amounts is saving for amounts in rows.values()]}
