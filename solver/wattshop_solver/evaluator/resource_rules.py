"""The rules `resource` and `capacity`: each need is met, and nobody is in two places at once."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from wattshop.v1.problem_pb2 import Need
from wattshop.v1.schedule_pb2 import DURING_SETUP, DURING_SETUP_AND_WORK
from wattshop.v1.solve_pb2 import BrokenRule
from wattshop_solver.evaluator.plan import Plan
from wattshop_solver.evaluator.run import Run
from wattshop_solver.model.calendars import TOLERANCE_S
from wattshop_solver.model.phrases import quoted, seconds
from wattshop_solver.model.resources import paired

_WHEN = {DURING_SETUP: "its setup", DURING_SETUP_AND_WORK: "its setup and its work"}


class Load(NamedTuple):
    """The units of a resource that are held from a time on, once a run has taken or freed some."""

    time_s: float
    units: int
    run: Run
    change: int


def resource_faults(plan: Plan) -> Iterator[BrokenRule]:
    if not plan.problem.resources:
        return
    for run in plan.runs():
        if run is run.lot[0] and not run.fixed:
            yield from _unmet_needs(plan, run)
    for resource, steps in loads(plan).items():
        yield from _overloads(plan, resource, steps)


def loads(plan: Plan) -> dict[int, list[Load]]:
    """For each resource, by time. A hold ends a tolerance early, so that it may touch the next."""
    changes: dict[int, list[tuple[float, int, Run]]] = defaultdict(list)
    for run in plan.runs():
        for resource, units, (start_s, end_s) in plan.holds(run):
            if end_s - start_s > TOLERANCE_S:
                changes[resource] += [(start_s, units, run), (end_s - TOLERANCE_S, -units, run)]
    steps: dict[int, list[Load]] = defaultdict(list)
    for resource, own in changes.items():
        held = 0
        for time_s, change, run in sorted(own, key=lambda each: each[:2]):
            held += change
            steps[resource].append(Load(time_s, held, run, change))
    return steps


def _unmet_needs(plan: Plan, run: Run) -> Iterator[BrokenRule]:
    messages, resources = plan.needs(run), plan.tables.resources
    uses = [use for each in run.lot for use in each.uses if use.in_work or run.setup_s > 0]
    pairs = paired(resources.needs(messages), uses)
    if None in pairs:
        yield plan.fault(
            "resource", run.place, f"needs {_described(messages[pairs.index(None)])}, but has none"
        )
    elif spare := [use for position, use in enumerate(uses) if position not in pairs]:
        name = quoted(resources.ids[spare[0].candidates[0]])
        yield plan.fault("resource", run.place, f"has {name}, but no need that this meets")


def _described(need: Need) -> str:
    who = quoted(need.resource) if need.resource else f"a resource with the skill {quoted(need.skill)}"
    units = f"{need.count} units of " if need.count > 1 else ""
    return f"{units}{who} for {_WHEN.get(need.during, 'its work')}"


def _overloads(plan: Plan, resource: int, steps: list[Load]) -> Iterator[BrokenRule]:
    """Fixed work is a fact even if it overloads a resource, but no free work may then hold that one too."""
    name, capacity = plan.tables.resources.ids[resource], plan.tables.resources.capacities[resource]
    holders: dict[Run, int] = defaultdict(int)
    for step in steps:
        holders[step.run] += step.change
        if not holders[step.run]:
            del holders[step.run]
        if step.change > 0 and step.units > capacity and (free := [run for run in holders if not run.fixed]):
            other = next((run for run in holders if run is not free[-1]), free[-1])
            taken = (
                f"{step.units} units of it are then held, of {capacity}, such as by {plan.name(other.place)}"
            )
            yield plan.fault(
                "capacity", free[-1].place, f"holds {quoted(name)} at {seconds(step.time_s)}, but {taken}"
            )
