"""What a table of orders says has happened: work that is done, and work that is running."""

from collections.abc import Callable
from functools import partial

from wattshop.v1.problem_pb2 import Job
from wattshop_ingest.errors import option
from wattshop_ingest.read.cell_values import number
from wattshop_ingest.read.cells import Cell, bare
from wattshop_ingest.read.header import Table
from wattshop_ingest.tables.actuals import Actuals, actual_time, bookings
from wattshop_ingest.tables.reading import Reading
from wattshop_ingest.tables.routes import Route, Step, agreed
from wattshop_ingest.tables.titles import STATUSES

_TIMES = ("actual start", "actual end")
_OF_PROGRESS = ("remaining", "quantity done", *_TIMES)
_WITHDRAWN = frozenset(["cancelled", "canceled", "deleted", "dlfl"])


class Progress:
    def __init__(self, reading: Reading, table: Table) -> None:
        self._reading, self._table = reading, table
        self._known = STATUSES | {
            bare(word): each for word, each in reading.options.get("status", {}).items()
        }
        # Where only a job's first row names it, a status there may be the whole job's.
        later = [row for row in table.rows if not table.cell(row, "job").text]
        self._is_unclear = "status" in table.columns and bare(table.columns["status"].name) in (
            "status",
            "state",
        )
        self._is_unclear &= bool(later) and not table.filled("status", later)

    def steps_to_do(self, route: Route, can_run: Callable[[Step], bool]) -> list[Step]:
        """A floor also keeps the steps that were done, as its bookings name them."""
        if agreed(self._table, route.rows, "job status", self.status) == "done":
            return []
        steps = [step for step in route.steps if self._actuals(route, step).status != "done"]
        if self._is_unclear and any(self._stated(step) == "done" for step in route.steps) and steps:
            cell = self._table.filled("status", route.rows)[0]
            of_job, of_step = (
                option("columns", {cell.title: f"{each} status"}) for each in ("Job", "Operation")
            )
            raise cell.error(
                f"may be that of the job or of this operation; say which with {of_job} or {of_step}"
            )
        if self._reading.facts is None:
            return steps
        return [step for step in route.steps if step in steps or (self._was_run(step) and can_run(step))]

    def note_progress(self, route: Route, step: Step, job: Job, added: int) -> None:
        """Fix or book the progress of the step that has just become the job's last `added` operations."""
        table, operation, actuals = self._table, job.operations[-1], self._actuals(route, step)
        left = table.filled("remaining", step.rows)
        is_whole = actuals.remaining_s in (None, 0, *(each.duration_s for each in operation.options))
        machines = {each.machine for each in operation.options}
        told = {cell.row for key in _OF_PROGRESS for cell in table.filled(key, step.rows)}
        if len(told) == 1 and len(step.rows) == len(operation.options):
            machines = {operation.options[[row.number for row in step.rows].index(told.pop())].machine}
        if actuals.status == "open" and self._job_runs(route) and not is_whole:
            actuals = actuals._replace(status="running")
        if actuals.status == "open" and not is_whole:
            raise left[0].error('is for work that has begun, so its row needs the "Status" running')
        if self._reading.facts is not None and (added == 1 or actuals.status == "done"):
            name = operation.id or str(len(job.operations) - 1)
            known = actuals if added == 1 else actuals._replace(start=None)
            facts = bookings(known, job.id, name, machines.pop() if len(machines) == 1 else "")
            self._reading.facts += facts
            return
        stated = table.filled("status", step.rows) or table.filled("job status", route.rows)
        if actuals.status != "running" and not self._job_runs(route):
            return
        remaining_s = actuals.remaining_s
        if remaining_s is None and actuals.done_share:
            ways = (each for each in operation.options if each.machine in machines)
            remaining_s = next(ways).duration_s * (1 - actuals.done_share)
        if remaining_s is None or len(machines) > 1 or len(job.operations) > 1:
            cells = [cell for key in _OF_PROGRESS for cell in table.filled(key, step.rows)]
            is_stated = actuals.is_stated or self._job_runs(route)
            way_out = (
                option("status", {stated[0].text: "open"}) if is_stated else option("ignore", cells[0].title)
            )
            raise (stated if is_stated else cells)[0].error(
                'running work needs the time left, in a column "Remaining" in the row of its one machine, '
                f"and the operations before it done; or plan all of it with {way_out}"
            )
        operation.fixed.machine, operation.fixed.remaining_s = machines.pop(), remaining_s

    def _stated(self, step: Step) -> str | None:
        return agreed(self._table, step.rows, "status", self.status)

    def _job_runs(self, route: Route) -> bool:
        """Without a status for each operation, that of the job stands in."""
        status = agreed(self._table, route.rows, "job status", self.status)
        return "status" not in self._table.columns and status == "running"

    def _actuals(self, route: Route, step: Step) -> Actuals:
        """A status of running or done wins. An open one may lag behind the other columns."""
        table, rows, stated = self._table, step.rows, self._stated(step)
        start, end = (agreed(table, rows, key, partial(actual_time, self._reading)) for key in _TIMES)
        has_start, has_end = (bool(table.filled(key, rows)) for key in _TIMES)
        if start and end and end < start:
            raise table.filled("actual end", rows)[0].error("lies before the actual start")
        share = None
        if made := agreed(table, rows, "quantity done", number):
            ordered = table.filled("quantity", rows) or table.filled("quantity", route.rows)
            if not ordered or not number(ordered[0]):
                raise table.filled("quantity done", rows)[0].error(
                    'needs the "Quantity" that it is a part of'
                )
            share = min(made / number(ordered[0]), 1)
        remaining_s = None if stated == "done" else agreed(table, rows, "remaining", self._reading.amount)
        is_short = bool(remaining_s) or (share or 1) < 1
        if stated in ("running", "done"):
            status = stated
        elif (has_end and not is_short) or share == 1:
            status = "done"
        elif has_start or has_end or share:
            status = "running"
        else:
            status = "open"
        return Actuals(status, stated == status, start, end, remaining_s, share)

    def _was_run(self, step: Step) -> bool:
        """Work that is cancelled, or that `status` leaves out, says nothing of the steps before it."""
        words = {
            bare(word)
            for cell in self._table.filled("status", step.rows)
            for word in (cell.text, *cell.text.split())
        }
        left_out = _WITHDRAWN | {bare(word) for word in self._reading.options.get("status", {})}
        return bool(self._table.filled("actual end", step.rows)) or left_out.isdisjoint(words)

    def status(self, cell: Cell) -> str:
        """Of a released operation's list of codes, such as "REL PRT CNF", the furthest counts."""
        codes = cell.text.split() if bare(cell.text) not in self._known and "REL" in cell.text.split() else []
        found = {self._known.get(bare(code)) for code in codes or [cell.text]}
        for status in ("done", "running", "open"):
            if status in found:
                return status
        plan, leave = (option("status", {cell.text: each}) for each in ("open", "done"))
        raise cell.error(
            f'"{cell.text}" is not a known status; plan such work with {plan}, or leave it out with {leave}'
        )
