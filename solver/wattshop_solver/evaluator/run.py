"""One operation of a schedule."""

from dataclasses import dataclass

from wattshop.v1.problem_pb2 import JobOperation, Option
from wattshop_solver.model.calendars import TOLERANCE_S, Span
from wattshop_solver.model.matching import Place
from wattshop_solver.model.resources import Need


@dataclass(slots=True, eq=False)
class Run:
    """One operation as a schedule has it, in the problem's time."""

    place: Place
    operation: JobOperation
    fixed: bool
    machine: str
    option: int | None
    start_s: float
    end_s: float
    uses: tuple[Need, ...] = ()
    """The resources that the schedule, or the fixed work, states for it."""
    stated_setup: Span | None = None
    mates: "list[Run] | None" = None
    """On a machine that takes batches, all members of its batch."""
    setup_s: float = 0.0
    """The setup that the operation before it on the machine calls for. A batch has it on its first member."""
    setup: Span | None = None
    """Where that setup lies, if it fits."""

    @property
    def lot(self) -> "list[Run]":
        """All that its machine works on with it: its batch, or else itself alone."""
        return self.mates or [self]

    @property
    def way(self) -> Option:
        """Its option, or an empty one for fixed work on a machine that no option names."""
        return Option() if self.option is None else self.operation.options[self.option]


def batched(lane: list[Run]) -> list[Run]:
    """Runs with the same start and end are one batch, but nothing joins fixed work.

    Gives the first of each.
    """
    batches: list[list[Run]] = []
    for run in lane:
        last = batches[-1][0] if batches else None
        tolerance_s = 0.0 if run.fixed else TOLERANCE_S
        if (
            last
            and last.fixed == run.fixed
            and max(run.start_s - last.start_s, abs(run.end_s - last.end_s)) <= tolerance_s
        ):
            batches[-1].append(run)
        else:
            batches.append([run])
    for batch in batches:
        batch.sort(key=lambda run: run.place)
        for run in batch:
            run.mates = batch
    return [batch[0] for batch in batches]
