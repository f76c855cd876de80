"""What a table of orders says has happened: work that is done, and work that is running."""

from wattshop.v1.problem_pb2 import Job
from wattshop_ingest.errors import option
from wattshop_ingest.read.cells import Cell, bare
from wattshop_ingest.read.header import Table
from wattshop_ingest.tables.reading import Reading
from wattshop_ingest.tables.routes import Route, Step, agreed
from wattshop_ingest.tables.titles import STATUSES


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

    def steps_to_do(self, route: Route) -> list[Step]:
        if agreed(self._table, route.rows, "job status", self.status) == "done":
            return []
        steps = [
            step for step in route.steps if agreed(self._table, step.rows, "status", self.status) != "done"
        ]
        if self._is_unclear and 0 < len(steps) < len(route.steps):
            cell = self._table.filled("status", route.rows)[0]
            of_job, of_step = (
                option("columns", {cell.title: f"{each} status"}) for each in ("Job", "Operation")
            )
            raise cell.error(
                f"may be that of the job or of this operation; say which with {of_job} or {of_step}"
            )
        return steps

    def fix_running(self, route: Route, step: Step, job: Job) -> None:
        """If the job's latest operation is running, it holds its machine for the time that remains."""
        table, operation = self._table, job.operations[-1]
        left = table.filled("remaining", step.rows)
        remaining_s = agreed(table, step.rows, "remaining", self._reading.amount)
        stated = (
            table.filled("status", step.rows)
            if "status" in table.columns
            else table.filled("job status", route.rows)
        )
        if not stated or self.status(stated[0]) != "running":
            if left and remaining_s not in (0, *(each.duration_s for each in operation.options)):
                raise left[0].error('is for work that has begun, so its row needs the "Status" running')
            return
        machines = {each.machine for each in operation.options}
        if len(left) == 1 and len(step.rows) == len(operation.options):
            machines = {operation.options[[row.number for row in step.rows].index(left[0].row)].machine}
        if remaining_s is None or len(machines) > 1 or len(job.operations) > 1:
            raise stated[0].error(
                'running work needs the time left, in a column "Remaining" in the row of its one machine, '
                "and the operations before it done; or plan all of it with "
                f"{option('status', {stated[0].text: 'open'})}"
            )
        operation.fixed.machine, operation.fixed.remaining_s = machines.pop(), remaining_s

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
