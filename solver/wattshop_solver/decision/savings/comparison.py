"""A schedule against the baseline of its result. It takes only the figures that the two schedules carry."""

from typing import NamedTuple

import numpy as np

from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.schedule_pb2 import Footprint, Objectives, Schedule
from wattshop.v1.solve_pb2 import Saving, SolveResult
from wattshop_solver.decision.savings.basis import AMOUNTS, Bases
from wattshop_solver.decision.savings.sentences import details, summary
from wattshop_solver.model.calendars import FloatArray
from wattshop_solver.model.powers import with_used_powers
from wattshop_solver.model.running_work import with_ends

_ROUNDING = 1e-9  # Sums of the same draws differ by less than this share.


class Margins(NamedTuple):
    """By how much each schedule is below the baseline: in cost where there are prices, else in energy."""

    objective: str
    same_span: FloatArray  # The saving.
    own_spans: FloatArray  # In the objective itself, which counts each plan until its own makespan.

    @classmethod
    def against(cls, baseline: Schedule, totals: FloatArray, at_rest: FloatArray) -> "Margins":
        """`totals` and `at_rest` hold the amount that `compared` names, for each schedule."""
        objective, field = compared(baseline)
        total = getattr(baseline.objectives, field)
        own_spans = total + _ROUNDING * abs(total) - totals
        return cls(objective, own_spans - getattr(baseline.saving_basis.at_rest, field) + at_rest, own_spans)


def compared(baseline: Schedule) -> tuple[str, str]:
    """The objective in which a schedule should be no worse than the baseline, and its field."""
    return ("cost", "energy_cost") if baseline.objectives.HasField("energy_cost") else ("energy", "energy_j")


def margins(result: SolveResult) -> Margins:
    baseline = result.saving.baseline_schedule
    _, field = compared(baseline)
    totals = np.array([getattr(each.objectives, field) for each in result.schedules])
    at_rest = np.array([getattr(each.saving_basis.at_rest, field) for each in result.schedules])
    return Margins.against(baseline, totals, at_rest)


def can_state(result: SolveResult) -> bool:
    """Whether the result has a baseline, and all that it takes to compare its schedules with that."""
    return all(each.HasField("saving_basis") for each in [result.saving.baseline_schedule, *result.schedules])


def add_missing_bases(problem: Problem, result: SolveResult) -> None:
    """Completes a stored result of release 1.0.0, which has only its baseline's objectives.

    That is enough for the saving over the same span, but not for its causes or the switch-off rule.
    """
    if can_state(result) or not result.HasField("saving"):
        return
    result.saving.baseline_schedule.objectives.CopyFrom(result.saving.baseline_objectives)
    schedules = [result.saving.baseline_schedule, *result.schedules]
    bases = Bases(with_used_powers(with_ends(problem), result.powers))
    at_rest = bases.at_rest([schedule.objectives.makespan_s for schedule in schedules])
    for schedule, footprint in zip(schedules, at_rest, strict=True):
        schedule.saving_basis.at_rest.CopyFrom(footprint)


def savings_of(problem: Problem, result: SolveResult) -> list[Saving]:
    """The saving of each schedule, without the baseline's schedule. Empty if the result states no saving."""
    if not result.HasField("saving"):
        return []
    if not can_state(result):
        stored, result = result, SolveResult()
        result.CopyFrom(stored)
        add_missing_bases(problem, result)
    return [_saving(result.saving, schedule) for schedule in result.schedules]


def restate(result: SolveResult) -> None:
    """Makes the result's saving that of its recommended schedule."""
    saving = _saving(result.saving, result.schedules[result.recommended])
    saving.baseline_schedule.CopyFrom(result.saving.baseline_schedule)
    result.saving.CopyFrom(saving)


def _saving(known: Saving, schedule: Schedule) -> Saving:
    """`known` gives the baseline, the currency and the rule's machines, which no schedule changes."""
    baseline = known.baseline_schedule
    fields = [name for name in AMOUNTS if baseline.objectives.HasField(name)]  # type: ignore[arg-type]

    def amounts(message: Objectives | Footprint) -> FloatArray:
        return np.array([getattr(message, name) for name in fields])

    def footprint(values: FloatArray) -> Footprint:
        return Footprint(**dict(zip(fields, values, strict=True)))

    # What the shop draws at rest is the same for both plans over any one span, so only the rest can differ.
    their_rest, our_rest = amounts(baseline.saving_basis.at_rest), amounts(schedule.saving_basis.at_rest)
    theirs = amounts(baseline.objectives) - their_rest
    saved = theirs - (amounts(schedule.objectives) - our_rest)
    ends_later = schedule.objectives.makespan_s > baseline.objectives.makespan_s
    saving = Saving(
        baseline=known.baseline,
        baseline_objectives=baseline.objectives,
        currency_code=known.currency_code,
        end_s=max(schedule.objectives.makespan_s, baseline.objectives.makespan_s),
        baseline_total=footprint(theirs + (our_rest if ends_later else their_rest)),
        shutdown=footprint(their_rest - our_rest),
        **dict(zip(fields, saved, strict=True)),
    )
    if baseline.HasField("energy"):
        bought, for_hours = theirs.copy(), saved.copy()
        for cause, our_part in _site_parts(schedule).items():
            before, after = amounts(_site_parts(baseline)[cause]), amounts(our_part)
            bought, for_hours = bought - before, for_hours - (before - after)
            if before.any() or after.any():
                getattr(saving.causes, cause).CopyFrom(footprint(before - after))
        per_j = bought / theirs[0] if theirs[0] > 0 else np.eye(len(fields))[0]
        for cause, joules in _joules_by_cause(baseline, schedule, saved[0]).items():
            getattr(saving.causes, cause).CopyFrom(footprint(joules * per_j))
        saving.causes.price.CopyFrom(footprint(for_hours - saved[0] * per_j))
        their_timer = amounts(baseline.saving_basis.switch_off_rule)
        rule = saving.switch_off_rule
        rule.baseline_saving.CopyFrom(footprint(their_timer))
        rule.remaining_saving.CopyFrom(
            footprint(saved - their_timer + amounts(schedule.saving_basis.switch_off_rule))
        )
        rule.machines.extend(known.switch_off_rule.machines)
    saving.summary = summary(saving)
    saving.details.extend(details(saving))
    return saving


def _site_parts(schedule: Schedule) -> dict[str, Footprint]:
    """What own generation and the demand charge add to the cost and the carbon of buying all the energy."""
    bill = schedule.bill
    return {
        "generation": Footprint(energy_cost=-bill.generation_value, carbon_g=-bill.generation_carbon_g),
        "demand_charge": Footprint(energy_cost=bill.demand_charge),
    }


def _joules_by_cause(baseline: Schedule, schedule: Schedule, saved_j: float) -> dict[str, float]:
    theirs, ours = baseline.energy, schedule.energy
    joules = {
        "processing": theirs.processing_j - ours.processing_j,
        "setups": theirs.setup_j - ours.setup_j,
        "restarts": theirs.restart_j - ours.restart_j,
    }
    return joules | {"idling": saved_j - sum(joules.values())}
