"""Routings by part, and the orders that name only a part, a quantity and a due date."""

from wattshop.v1.problem_pb2 import Job
from wattshop_ingest.errors import option
from wattshop_ingest.read.cell_values import number
from wattshop_ingest.read.cells import MAX_ROWS, Row, fold
from wattshop_ingest.read.header import Table
from wattshop_ingest.read.wording import did_you_mean, listing
from wattshop_ingest.tables.jobs import add_job, drop_sums_and_masses
from wattshop_ingest.tables.links import Links
from wattshop_ingest.tables.operations import Operations, name_by_position
from wattshop_ingest.tables.progress import Progress
from wattshop_ingest.tables.reading import Reading
from wattshop_ingest.tables.routes import Route, Step, find_routes, step_named
from wattshop_ingest.tables.titles import PART_ORDERS, ROUTINGS, pass_over_others


class Routings:
    def __init__(self, reading: Reading, tables: list[Table]) -> None:
        self._reading = reading
        self._parts: dict[str, tuple[Operations, Route]] = {}
        for table in tables:
            operations = Operations(reading, table)
            reading.warnings += pass_over_others(table, ROUTINGS, reading.naming)
            reading.part_families.update(map(reading.family, table.filled("family")))
            for route in find_routes(reading, table, operations.durations.by_option, "part"):
                name_by_position(route)
                reading.part_families.update(f"{route.job}/{step.name}" for step in route.steps)
                if (
                    first := self._parts.setdefault(fold(route.job), (operations, route))[0]
                ) is not operations:
                    raise table.cell(route.rows[0], "part").error(
                        f'"{route.job}" also has a routing on the sheet "{first.table.sheet.name}"; keep one'
                    )

    def read_orders(self, table: Table, links: Links) -> None:
        """An order without a name goes by that of its part."""
        reading = self._reading
        drop_sums_and_masses(reading, table)
        reading.warnings += pass_over_others(table, PART_ORDERS, reading.naming)
        table.columns.setdefault("job", table.columns["part"])
        progress = Progress(reading, table)
        orders = [(row, *self._routing(table, row, progress)) for row in table.rows]
        if sum(len(steps) for *_, steps in orders) > MAX_ROWS:
            raise table.title_cell(table.columns["part"]).error(
                f"its routings give more than the limit of {MAX_ROWS:,} operations; keep only the orders "
                "that are to be planned"
            )
        for row, operations, routing, steps in orders:
            name, quantity = table.cell(row, "job"), table.cell(row, "quantity")
            if name.empty:
                raise name.is_not("an order's name")
            job = Job(id=reading.spelling("job", name))
            links.note_job(name, Route(job.id, [row], routing.steps), steps, table.filled("goes into", [row]))
            if not operations:
                continue
            if quantity.column and not number(quantity):
                raise quantity.is_not("a quantity above 0")
            links.note_after(job, table.filled("after", [row]))
            for step in steps:
                operations.add(job, routing, step, quantity if quantity.column else None, part=routing.job)
            self._fix_running(table, row, job)
            add_job(reading, table, [row], job)

    def _routing(
        self, table: Table, row: Row, progress: Progress
    ) -> tuple[Operations | None, Route, list[Step]]:
        """With the steps that are still to be done. An order that is done needs no routing."""
        part, stated, upcoming = (table.cell(row, key) for key in ("part", "job status", "next operation"))
        status = "open" if stated.empty else progress.status(stated)
        operations, routing = self._parts.get(part.folded, (None, Route("", [], [Step("", None)])))
        if status == "done":
            return None, routing, []
        if operations is None:
            hint = did_you_mean(part.text, (route.job for _, route in self._parts.values()))
            raise part.is_not(f"a part that has a routing{hint}")
        if upcoming.empty and status == "running" and not table.filled("remaining", [row]):
            raise stated.error(
                'an order that has begun needs its first open operation, in a column "Next operation"; or '
                f"plan all of it with {option('status', {stated.text: 'open'})}"
            )
        first = 0 if upcoming.empty else routing.steps.index(step_named(routing, upcoming))
        return operations, routing, routing.steps[first:]

    def _fix_running(self, table: Table, row: Row, job: Job) -> None:
        """With a time that remains, the order's next operation is running."""
        left, named = table.cell(row, "remaining"), table.cell(row, "running on")
        if left.empty and named.empty:
            return
        operation = job.operations[0]
        able = list(dict.fromkeys(each.machine for each in operation.options))
        machines = [each for each in able if named.empty or fold(each) == named.folded]
        if len(machines) != 1:
            blamed = named if named.column else left
            raise blamed.error(f'running work needs one of {listing(able)} in a column "Running on"')
        if left.empty:
            raise named.error('running work needs the time left, in a column "Remaining"')
        operation.fixed.machine, operation.fixed.remaining_s = machines[0], self._reading.amount(left)
