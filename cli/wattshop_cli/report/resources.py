"""People and tools in the report: who has which operation, and how much of each one's time is taken."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from wattshop.v1.schedule_pb2 import ScheduledOperation
from wattshop.v1.solve_pb2 import LateJob
from wattshop_cli.report.page import Json, table
from wattshop_cli.terminal import hms
from wattshop_ingest.tables.needs import uses_text
from wattshop_ingest.tables.writing import guarded
from wattshop_solver.evaluator.plan import Plan


def teams(plan: Plan, placed: Sequence[ScheduledOperation]) -> Json:
    """The distinct sets of resources that the operations have, and which of them each operation has."""
    if not plan.problem.resources:
        return {}
    distinct: list[Json] = []
    positions: dict[str, int] = {}
    chosen = []
    for each in placed:
        key = repr([(use.resource, use.count, use.during) for use in each.resources])
        if key not in positions:
            positions[key] = len(distinct)
            uses = [
                {
                    "resource": use.candidates[0],
                    "units": use.units,
                    "setup": use.in_setup,
                    "work": use.in_work,
                }
                for use in map(plan.tables.resources.use, each.resources)
            ]
            distinct.append({"inCsv": guarded(uses_text(each.resources)), "uses": uses})
        chosen.append(positions[key])
    return {"teams": distinct, "team": chosen}


def utilisation(plan: Plan, late: Sequence[LateJob]) -> Json:
    """From `now_s` until the work ends. Time counts only while the resource is there, and for each unit."""
    if not plan.problem.resources:
        return table({}, [])
    resources, now_s = plan.tables.resources, plan.problem.now_s
    work_s, setups_s = defaultdict[int, float](float), defaultdict[int, float](float)
    operations, waits_s = Counter[int](), defaultdict[str, float](float)
    for run in plan.runs():
        holds = [hold for hold in plan.holds(run) if hold[2][1] > now_s]
        for resource, units, (start_s, end_s) in holds:
            kind = work_s if (start_s, end_s) == (run.start_s, run.end_s) else setups_s
            kind[resource] += units * plan.calendar_of(resource).up_s(max(start_s, now_s), end_s)
        operations.update({resource for resource, _, _ in holds})
    for wait in (wait for job in late for wait in job.waits if wait.resource):
        waits_s[wait.resource] += wait.duration_s

    rows = []
    for at, (name, units) in enumerate(zip(resources.ids, resources.capacities, strict=True)):
        there_s = units * plan.calendar_of(at).up_s(now_s, max(now_s, plan.makespan_s))
        rows.append(
            {
                "Person or tool": name,
                "Skills": ", ".join(plan.problem.resources[at].skills),
                "Units": f"{units:,}" if max(resources.capacities) > 1 else "",
                "Operations": f"{operations[at]:,}",
                "Available": hms(there_s),
                "Work": hms(work_s[at]),
                "Setups": hms(setups_s[at]) if setups_s[at] else "",
                "Utilisation": f"{(work_s[at] + setups_s[at]) / there_s:.0%}" if there_s else "–",
                "Late jobs waited for it": hms(waits_s[name]) if waits_s[name] else "",
            }
        )
    titles = [title for title in rows[0] if any(row[title] for row in rows)]
    return table(
        {title: "text" if title in ("Person or tool", "Skills") else "number" for title in titles},
        ([row[title] for title in titles] for row in rows),
    )
