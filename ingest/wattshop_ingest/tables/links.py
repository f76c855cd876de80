"""Which jobs wait for which, as the columns "After" and "Goes into" say."""

from collections.abc import Iterator
from typing import NamedTuple

from wattshop.v1.problem_pb2 import Job, JobOperation, Link
from wattshop_ingest.errors import option
from wattshop_ingest.read.cell_values import listed
from wattshop_ingest.read.cells import Cell, fold
from wattshop_ingest.read.wording import did_you_mean
from wattshop_ingest.tables.reading import Reading
from wattshop_ingest.tables.routes import Route, Step, step_named


class _Order(NamedTuple):
    cell: Cell
    route: Route
    to_do: list[Step]


class Links:
    """A cell lists jobs, alone or with an operation: "WO1, WO2: 0020". Nothing waits for finished work."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._orders: dict[str, _Order] = {}
        self._after: list[tuple[str, int, Cell]] = []  # a job, the position of its operation, and the cell
        self._parents: list[tuple[str, Cell]] = []

    def note_job(self, cell: Cell, route: Route, to_do: list[Step], parents: list[Cell]) -> None:
        first = self._orders.setdefault(fold(route.job), _Order(cell, route, to_do)).cell
        if first.sheet is not cell.sheet:
            raise cell.error(
                f'"{route.job}" is also on the sheet "{first.sheet.name}"; keep a job on one sheet, '
                f"or leave this one out with {option('ignore', cell.sheet.name)}"
            )
        if first is not cell:
            raise cell.error(
                f'"{route.job}" is already in row {first.row}; give each row its own name in a column "Order"'
            )
        self._parents += [(route.job, each) for each in parents if to_do]

    def note_after(self, job: Job, cells: list[Cell]) -> None:
        """Note these "After" cells for the operation that is added to the job next."""
        self._after += [(job.id, len(job.operations), cell) for cell in cells]

    def resolve(self) -> None:
        jobs = self._reading.problem.jobs
        positions = {job.id: at for at, job in enumerate(jobs)}

        def link(job: str, position: int, to: Link, cell: Cell) -> None:
            operation: JobOperation = jobs[positions[job]].operations[position]
            if to not in operation.after:
                path = f"jobs[{positions[job]}].operations[{position}].after"
                self._reading.sources |= {path: cell, f"{path}[{len(operation.after)}]": cell}
                operation.after.append(to)

        for job, position, cell in self._after:
            for order, step in self._named(cell):
                if (step or order.route.steps[-1]) in order.to_do:
                    link(
                        job, position, Link(job=order.route.job, operation_id=step.name if step else ""), cell
                    )
        for job, cell in self._parents:
            for order, step in self._named(cell):
                if (step and step not in order.to_do) or not order.to_do:
                    raise cell.error(f'"{job}" is still to be done, but the work that it goes into is done')
                link(order.route.job, order.to_do.index(step) if step else 0, Link(job=job), cell)

    def _named(self, cell: Cell) -> Iterator[tuple[_Order, Step | None]]:
        for each in [cell] if cell.folded in self._orders else listed(cell):
            job, _, name = each.text.rpartition(":")
            if each.folded in self._orders:
                yield self._orders[each.folded], None
            elif order := self._orders.get(fold(job)):
                yield order, step_named(order.route, cell._replace(value=name))
            else:
                hint = did_you_mean(job or name, (order.route.job for order in self._orders.values()))
                raise cell.error(
                    f'"{job or name}" is not a job of the orders{hint}; if it is done, take it out of '
                    'this cell. Jobs are listed as in "WO1, WO2: 0020"'
                )
