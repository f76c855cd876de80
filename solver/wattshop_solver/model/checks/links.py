"""The checks of links between jobs."""

from graphlib import CycleError

from wattshop_solver.model.checks.findings import Findings
from wattshop_solver.model.links import MISSING
from wattshop_solver.model.phrases import did_you_mean, quoted
from wattshop_solver.model.tables import Tables

_MOST_LISTED = 12


def check_links(found: Findings, tables: Tables) -> None:
    missing = [link for link in tables.links if link.earlier == MISSING]
    jobs = {job.id for job in tables.problem.jobs} if missing else set()
    for count, link in enumerate(missing):
        path, named = (
            f"{tables.path(link.later)}.after[{link.position}]",
            tables.messages[link.later].after[link.position],
        )
        if named.job in jobs:
            found.add(
                f"{path}.operation_id",
                f"job {quoted(named.job)} has no operation {quoted(named.operation_id)}",
            )
        else:
            hint = did_you_mean(named.job, jobs) if count < 5 else ""  # That is slow among many jobs.
            found.add(f"{path}.job", f"{quoted(named.job)} is not a job of this problem{hint}")
    if tables.links and not missing:
        try:
            tables.order  # noqa: B018
        except CycleError as error:
            _name_cycle(found, tables, error.args[1][::-1])


def _name_cycle(found: Findings, tables: Tables, rows: list[int]) -> None:
    """Each row waits for the next, and the last is the first again."""
    first = next(at for at, row in enumerate(rows) if rows[at + 1] in tables.linked_to.get(row, ()))
    rows = rows[first:-1] + rows[: first + 1]
    names = [tables.name(row) for row in rows[:_MOST_LISTED]]
    if len(rows) > _MOST_LISTED:
        names[-2:] = [f"{len(rows) - _MOST_LISTED + 1:,} more", names[0]]
    found.add(
        f"{tables.path(rows[0])}.after",
        f"the links form a cycle: {names[0]} waits for {', which waits for '.join(names[1:])}; take one out",
    )
