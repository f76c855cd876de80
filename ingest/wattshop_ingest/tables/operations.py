"""A job's operations, from the rows of its order or of its part's routing."""

from wattshop.v1.problem_pb2 import Job, JobOperation
from wattshop_ingest.errors import InputError
from wattshop_ingest.read.cell_values import number, yes
from wattshop_ingest.read.cells import MAX_CELLS, Cell
from wattshop_ingest.read.header import Table
from wattshop_ingest.tables.durations import Durations
from wattshop_ingest.tables.reading import Reading
from wattshop_ingest.tables.routes import Route, Step, agreed


def name_by_position(route: Route) -> None:
    """An operation without a name goes by its position, which must stay when those before it are done."""
    for position, step in enumerate(route.steps):
        step.name = step.name or str(position)


class Operations:
    """Builds operations from one table of orders or of routings."""

    def __init__(self, reading: Reading, table: Table) -> None:
        self._reading, self.table = reading, table
        self.durations = Durations(reading, table)
        self._batching = {machine.id for machine in reading.problem.machines if machine.batch_capacity}

    def add(
        self, job: Job, route: Route, step: Step, quantity: Cell | None, *, part: str, as_route: bool = False
    ) -> None:
        """Adds the step to the job that the problem gets next. With `as_route`, once for each machine."""
        reading, table = self._reading, self.table
        first = table.cell(step.rows[0], "operation")
        options = self.durations.options(step.rows, quantity)
        if not options:
            raise first.error("no machine can do this operation; give it a duration on one")
        if len(reading.sources) > MAX_CELLS:
            raise InputError(
                f"{reading.name}: gives more than the limit of {MAX_CELLS:,} operations and options; keep "
                "only the orders that are to be planned"
            )
        if quantity and not quantity.empty:
            job.quantity = job.quantity or number(quantity)
        job.part = part
        for ways in [[each] for each in options] if as_route else [options]:
            at = f"jobs[{len(reading.problem.jobs)}].operations[{len(job.operations)}]"
            reading.sources |= {at: first} | {f"{at}.options[{k}]": cell for k, (cell, _) in enumerate(ways)}
            operation = job.operations.add(
                id=f"{step.name} {ways[0][1].machine}".strip() if as_route else step.name,
                options=[way for _, way in ways],
                family=agreed(table, step.rows, "family", reading.family) or "",
                delay_after_s=agreed(table, step.rows, "delay after", reading.amount) or 0,
                pausable=agreed(table, step.rows, "pausable", yes) or False,
                release_s=max(agreed(table, step.rows, "operation release", reading.seconds) or 0, 0),
                max_wait_s=agreed(table, step.rows, "max wait", reading.amount),
                batch_size=self._batch_size(
                    step, quantity, any(way.machine in self._batching for _, way in ways)
                ),
            )
            for key, field in (("max wait", "max_wait_s"), ("batch size", "batch_size")):
                reading.sources |= {f"{at}.{field}": cell for cell in table.filled(key, step.rows)[:1]}
            if len(job.operations) == 1 and (as_route or step is not route.steps[0]):
                operation.ClearField("max_wait_s")  # What it would wait after is done.
            # The same step of the same part needs no second setup.
            is_routing = "part" in table.columns
            if part and not operation.family and (is_routing or any(way.setup_s for _, way in ways)):
                operation.family = f"{part}/{operation.id or route.steps.index(step)}"
                reading.part_families.add(operation.family)
            _share_needs(operation)

    def _batch_size(self, step: Step, quantity: Cell | None, is_batched: bool) -> float | None:
        if (size := agreed(self.table, step.rows, "batch size", number)) is None:
            if is_batched and quantity and number(quantity) != 1:
                raise self.table.cell(step.rows[0], "operation").error(
                    f"runs in batches, and its {quantity.text} pieces may take more room than 1; say how "
                    'much in a column "Batch size per piece" or "Batch size per lot"'
                )
            return None
        cell, per = self.table.filled("batch size", step.rows)[0], self.table.columns["batch size"].per
        self._reading.note_batch_unit(cell)
        if per == "piece":
            if quantity is None:
                raise cell.error('is the room for each piece, so its order needs a "Quantity"')
            return float(f"{size * number(quantity):.15g}")
        if not per and "part" in self.table.columns and quantity and number(quantity) != 1:
            raise cell.error(
                'may be the room for a piece or for the lot; add "per piece" or "per lot" to the title'
            )
        return size


def _share_needs(operation: JobOperation) -> None:
    """What every option needs is the operation's own need."""
    for need in list(operation.options[0].needs):
        if all(need in option.needs for option in operation.options):
            operation.needs.append(need)
            for option in operation.options:
                option.needs.remove(operation.needs[-1])
