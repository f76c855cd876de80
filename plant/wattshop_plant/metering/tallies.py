"""Metered runs as messages, and summed by order and by part."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from wattshop.v1 import metering_pb2 as pb
from wattshop.v1.schedule_pb2 import Footprint
from wattshop_ingest.logs.log import Floats
from wattshop_plant.metering.accounts import MeteredRuns
from wattshop_plant.metering.runs import Record, Runs
from wattshop_solver.model.parts import part_key


def add_runs(answer: pb.Reconciliation, machine: str, runs: Runs, metered: MeteredRuns) -> None:
    parts, jobs, operations = (runs.shared(name) for name in ("part", "job", "operation"))
    starts, ends = (
        zip(*np.divmod((each * 1000).round().astype(np.int64), 1000), strict=True)
        for each in (metered.start_s, metered.end_s)
    )
    columns = (metered.position, metered.share, metered.unmetered_s, metered.energy_j, metered.predicted_j)
    for start, end, at, share, unmetered_s, energy_j, predicted_j in zip(
        starts, ends, *(each.tolist() for each in columns), strict=True
    ):
        run = answer.runs.add(
            machine=machine,
            part=parts[at],
            job=jobs[at],
            operation_id=operations[at],
            metered_j=energy_j,
            predicted_j=_known(predicted_j),
            quantity=share * sum(each.quantity for each in runs.members[at]),
            unmetered_s=unmetered_s,
        )
        run.start_time.seconds, run.start_time.nanos = int(start[0]), int(start[1]) * 1_000_000
        run.end_time.seconds, run.end_time.nanos = int(end[0]), int(end[1]) * 1_000_000


@dataclass
class Tally:
    """A row for each record that has samples. A batch's members share its figures by quantity."""

    records: list[Record] = field(default_factory=list)
    figures: list[Floats] = field(default_factory=list)  # (records, 6) pieces, J, money, g, predicted J, s

    def add(self, runs: Runs, metered: MeteredRuns) -> float | None:
        """Gives the joules for each piece of these runs."""
        lots = [runs.members[at] for at in metered.position.tolist()]
        records = [record for lot in lots for record in lot]
        run = np.repeat(np.arange(len(lots)), np.array([len(lot) for lot in lots], np.intp))
        quantity = np.array([record.quantity for record in records])
        size = np.where(np.bincount(run, quantity == 0)[run] == 0, quantity, 1)
        share, pieces = size / np.bincount(run, size)[run], quantity * metered.share[run]
        shared = [
            each[run] * share
            for each in (metered.energy_j, metered.cost, metered.carbon_g, metered.predicted_j)
        ]
        self.records += records
        self.figures.append(np.column_stack([pieces, *shared, metered.unmetered_s[run]]))
        return float(shared[0][pieces > 0].sum() / pieces.sum()) if pieces.any() else None

    def by(self, name: str) -> Iterator[pb.MeteredWork]:
        """By "job" or by "part", in order of name."""
        groups: dict[str, tuple[int, Record]] = {}
        steps: dict[tuple[int, str], int] = {}
        rows, row_steps = [], []
        for row, record in enumerate(self.records):
            part, operation = part_key(record.part, record.operation)
            if key := record.job if name == "job" else part:
                group = groups.setdefault(key, (len(groups), record))[0]
                rows.append(row)
                row_steps.append(steps.setdefault((group, operation), len(steps)))
        if not rows:
            return
        figures, step = np.concatenate(self.figures)[rows], np.array(row_steps)
        group_of = np.array([group for group, _ in steps])
        totals = _summed(group_of[step], figures).tolist()
        counts = np.bincount(group_of[step]).tolist()
        # A piece takes each operation once, however many pieces each has seen in the span.
        counted = _summed(step, np.where(figures[:, :1] > 0, figures[:, :4], 0))
        each_piece = _summed(
            group_of, counted[:, 1:] / np.where(counted[:, :1] > 0, counted[:, :1], np.nan)
        ).tolist()
        pieces = np.zeros(len(groups))
        np.maximum.at(pieces, group_of, counted[:, 0])
        for _, (group, first) in sorted(groups.items()):
            _, *amounts, predicted_j, unmetered_s = totals[group]
            yield pb.MeteredWork(
                job=first.job if name == "job" else "",
                part=first.part,
                run_count=counts[group],
                quantity=round(pieces[group], 3),
                metered=_footprint(*amounts),
                per_piece=_footprint(*each_piece[group]),
                predicted_j=_known(predicted_j),
                unmetered_s=unmetered_s,
            )


def _summed(group: Floats, figures: Floats) -> Floats:
    return np.column_stack([np.bincount(group, column) for column in figures.T])


def _known(value: float) -> float | None:
    return None if math.isnan(value) else value


def _footprint(energy_j: float, cost: float, carbon_g: float) -> Footprint | None:
    if math.isnan(energy_j):
        return None
    return Footprint(energy_j=energy_j, energy_cost=_known(cost), carbon_g=_known(carbon_g))
