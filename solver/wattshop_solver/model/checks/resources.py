"""The checks of people and tools, and of the needs that name them."""

from collections.abc import Sequence

import numpy as np

from wattshop.v1.problem_pb2 import Need
from wattshop.v1.schedule_pb2 import During, ResourceUse
from wattshop_solver.model.checks import sizes
from wattshop_solver.model.checks.findings import Findings, Range
from wattshop_solver.model.checks.machines import check_calendar, check_ids
from wattshop_solver.model.phrases import did_you_mean, quoted
from wattshop_solver.model.resources import Resources
from wattshop_solver.model.tables import Tables

UNITS = Range(1, 1e6)
_TOGETHER = "needs of the machine, the operation and the option together"
_AS_ONE = "state people or tools that always go together as one resource"


def check_resources(found: Findings, tables: Tables) -> None:
    problem, resources = tables.problem, tables.resources
    check_ids(found, "resources", resources.ids)
    for position, resource in enumerate(problem.resources):
        path = f"resources[{position}]"
        found.number(f"{path}.capacity", resources.capacities[position], UNITS)
        sizes.check_names(found, f"{path}.skills", resource.skills)
        for number, skill in enumerate(resource.skills):
            if found.text(f"{path}.skills[{number}]", skill) and not skill.strip():
                found.add(f"{path}.skills[{number}]", "is empty; name the skill")
        check_calendar(found, path, resource)
    for row in np.flatnonzero(tables.operations["fixed"]).tolist():
        if uses := tables.messages[row].fixed.resources:
            _check_uses(found, f"{tables.path(row)}.fixed.resources", uses, resources)
    if tables.has_needs:
        _check_all_needs(found, tables)


def _check_all_needs(found: Findings, tables: Tables) -> None:
    """Each way is looked at only where it first stands."""
    resources, kinds = tables.resources, tables.ways.kinds
    advice = "state what a machine always needs on the machine, and use skills"
    found.count(
        "jobs",
        sum(len(shared + own) for _, shared, own in kinds),
        sizes.WAY_NEEDS,
        "needs of unlike options",
        advice,
    )
    _check_counts_in_all(found, tables)
    found.raise_any()
    for position, machine in enumerate(tables.problem.machines):
        _check_needs(found, f"machines[{position}].needs", machine.needs, resources)
    firsts, seen = np.unique(tables.ways.of_option, return_index=True)[1].tolist(), set[bytes]()

    def path(at: int) -> str:
        return f"{tables.path(row := tables.operation_of[at])}.options[{at - tables.first_option[row]}]"

    for at, (_, shared, own) in zip(firsts, kinds, strict=True):
        if not seen.issuperset(shared + own) or max(len(shared), len(own)) > sizes.NEEDS:
            row = tables.operation_of[at]
            operation = tables.messages[row]
            if not seen.issuperset(shared) or len(shared) > sizes.NEEDS:
                _check_needs(found, f"{tables.path(row)}.needs", operation.needs, resources)
            _check_needs(
                found, f"{path(at)}.needs", operation.options[at - tables.first_option[row]].needs, resources
            )
            seen.update(shared + own)
    for at in () if found else firsts:
        if not found.count(path(at), len(tables.needs_of(at)), sizes.OPTION_NEEDS, _TOGETHER, _AS_ONE):
            continue
        if resources.team(tables.needs_of(at)) is None:
            machine = tables.problem.machines[tables.options["machine"][at]]
            found.add(
                path(at),
                f"on {quoted(machine.id)}, {tables.name(tables.operation_of[at])} needs more at "
                "once than the "
                "resources have; the needs of the machine, the operation and the option add up",
            )


def _check_counts_in_all(found: Findings, tables: Tables) -> None:
    """A machine's needs count for each option on it, as each is staffed by itself."""
    of_machines = [*(len(machine.needs) for machine in tables.problem.machines), 0]  # The last is UNKNOWN.
    of_ways = [of_machines[machine] + len(shared) + len(own) for machine, shared, own in tables.ways.kinds]
    counts = np.minimum(np.array(of_ways, np.int64), sizes.OPTION_NEEDS)[tables.ways.of_option]
    most = np.zeros(len(tables.operations), np.int64)
    np.maximum.at(most, tables.operation_of, counts)
    extra = int(np.maximum(most - sizes.USUAL_NEEDS, 0).sum())
    what = f"needs beyond the first {sizes.USUAL_NEEDS} of each operation, its machine's included,"
    found.count("jobs", extra, sizes.EXTRA_NEEDS, what, f"plan fewer jobs, or {_AS_ONE}")
    what, advice = "needs of all options, their machines' included,", "leave out the slowest options"
    found.count("jobs", int(counts.sum()), sizes.ALL_NEEDS, what, f"{advice}, or {_AS_ONE}")


def _check_needs(found: Findings, path: str, needs: Sequence[Need], resources: Resources) -> None:
    if not found.count(path, len(needs), sizes.NEEDS, "needs"):
        return
    for position, need in enumerate(needs):
        here = f"{path}[{position}]"
        if bool(need.resource) == bool(need.skill):
            found.add(here, "give a resource or a skill, and not both")
        elif need.skill and need.skill not in resources.skilled:
            hint = did_you_mean(need.skill, resources.skilled)
            found.add(f"{here}.skill", f"no resource has the skill {quoted(need.skill)}{hint}")
        elif _check_use(found, here, need, resources) and not resources.needs([need])[0].candidates:
            who = f"any resource with the skill {quoted(need.skill)}" if need.skill else quoted(need.resource)
            found.add(
                f"{here}.count",
                f"is {need.count}, more than the capacity of {who}; for several resources, give a "
                "need for each",
            )


def _check_uses(found: Findings, path: str, uses: Sequence[ResourceUse], resources: Resources) -> None:
    if found.count(path, len(uses), sizes.USES, "resources"):
        for position, use in enumerate(uses):
            if not use.resource:
                found.add(f"{path}[{position}].resource", "is empty; give the id of a resource")
            _check_use(found, f"{path}[{position}]", use, resources)


def _check_use(found: Findings, path: str, use: Need | ResourceUse, resources: Resources) -> bool:
    """Whether it names a resource, if any, that there is, and a sound count."""
    if use.during not in During.values():
        found.add(f"{path}.during", f"{use.during} is none of {', '.join(During.keys()[1:])}")
    if use.resource and use.resource not in resources.index_of:
        hint = did_you_mean(use.resource, resources.ids)
        found.add(f"{path}.resource", f"{quoted(use.resource)} is not a resource of this problem{hint}")
        return False
    return not use.HasField("count") or found.number(f"{path}.count", use.count, UNITS)
