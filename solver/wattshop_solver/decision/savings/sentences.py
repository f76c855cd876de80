"""A saving in words."""

from wattshop.v1.schedule_pb2 import Footprint
from wattshop.v1.solve_pb2 import BASELINE_CALLER_PLAN, Saving
from wattshop_solver.decision.savings.basis import TIMER_S
from wattshop_solver.model.objectives import JOULES_PER_KWH
from wattshop_solver.model.phrases import listed

_LEAST_J = 1800.0  # Less than this is written as 0.000 kWh.


def summary(saving: Saving) -> str:
    against = "the plan given" if saving.baseline == BASELINE_CALLER_PLAN else "earliest-due-date dispatching"
    parts = _amounts(saving, saving.currency_code)
    parts[0] += _share(saving.energy_j, saving.baseline_total.energy_j)
    if saving.HasField("energy_cost"):
        parts[1] += _share(saving.energy_cost, saving.baseline_total.energy_cost)
    sentence = f"Modelled saving against {against}: {listed(parts)}."
    if any("-" in part for part in parts):
        sentence += " A negative figure means that this schedule takes more."
    return sentence


def details(saving: Saving) -> list[str]:
    return [sentence for sentence in (_causes(saving), _shutdown(saving), _rule(saving)) if sentence]


def _causes(saving: Saving) -> str:
    parts = [
        f"{name} {_kwh(cause.energy_j)}"
        for name in ("processing", "idling", "setups", "restarts")
        if abs((cause := getattr(saving.causes, name)).energy_j) >= _LEAST_J
    ]
    price = saving.causes.price
    sentences = [f"By cause: {listed(parts)}."] if parts else []
    if timed := _amounts(price, saving.currency_code)[1:]:
        sentences.append(f"The hours in which the energy is drawn account for {listed(timed)}.")
    if saving.causes.HasField("generation") and (
        own := _amounts(saving.causes.generation, saving.currency_code)[1:]
    ):
        sentences.append(f"The use of own generation accounts for {listed(own)}.")
    if saving.causes.HasField("demand_charge"):
        _, money, *_ = _amounts(saving.causes.demand_charge, saving.currency_code)
        sentences.append(f"The demand charge accounts for {money}.")
    return " ".join(sentences)


def _shutdown(saving: Saving) -> str:
    shutdown = saving.shutdown
    if abs(shutdown.energy_j) < _LEAST_J:
        return ""
    if shutdown.energy_j > 0:
        verb, when = "save a further", "sooner"
    else:
        verb, when = "lessen the saving by", "later"
        shutdown = Footprint(**{field.name: -value for field, value in shutdown.ListFields()})
    return (
        f"This plan ends {when} than the baseline, and both are counted over the same span. Shutting the "
        f"shop when the work ends would {verb} {listed(_amounts(shutdown, saving.currency_code))}."
    )


def _rule(saving: Saving) -> str:
    if not saving.HasField("switch_off_rule"):
        return ""
    rule, currency = saving.switch_off_rule, saving.currency_code
    opening = f"Switching each machine off after {TIMER_S / 60:.0f} minutes of idling would"
    if rule.baseline_saving.energy_j < _LEAST_J:
        return f"{opening} save nothing in the baseline."
    alone, left = _amounts(rule.baseline_saving, currency)[:2], _amounts(rule.remaining_saving, currency)[:2]
    left[0] += _share(
        rule.remaining_saving.energy_j, saving.baseline_total.energy_j - rule.baseline_saving.energy_j
    )
    machines = [f"{each.machine} ({_kwh(each.energy_j)})" for each in rule.machines[:3]]
    return (
        f"{opening} save {listed(alone)} in the baseline without any scheduler, most on {listed(machines)}. "
        f"With that rule in both plans, this one saves {listed(left)}."
    )


def _amounts(amounts: Footprint | Saving, currency_code: str) -> list[str]:
    parts = [_kwh(amounts.energy_j)]
    if amounts.HasField("energy_cost"):
        parts.append(f"{amounts.energy_cost:z,.2f} {currency_code or 'in cost'}")
    if amounts.HasField("carbon_g"):
        parts.append(f"{_figure(amounts.carbon_g / 1000)} kg of CO₂")
    return parts


def _share(part: float, whole: float) -> str:
    """A share of a total of zero or less, as a cost can be, means nothing."""
    return f" ({part / whole:z.1%})" if whole > 0 else ""


def _kwh(energy_j: float) -> str:
    return f"{_figure(energy_j / JOULES_PER_KWH)} kWh"


def _figure(value: float) -> str:
    return f"{value:z,.1f}" if abs(value) >= 10 else f"{value:z.3f}"
