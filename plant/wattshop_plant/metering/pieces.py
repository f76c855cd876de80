"""What fits are made on: a machine's metered time in pieces, each of one day and of one run or state."""

from dataclasses import dataclass, fields

import numpy as np

from wattshop_ingest.logs.log import Floats, Mask
from wattshop_plant.metering.runs import Runs
from wattshop_plant.metering.timeline import Indices, Kind, Timeline
from wattshop_solver.model.parts import PartKey, part_key

# The machine's mean counts as so many runs of a part: few where parts differ much more than their runs do.
_PRIOR_RUNS = (0.1, 1.0)


@dataclass(frozen=True, eq=False)
class Pieces:
    """Each array has the shape (pieces,)."""

    day: Indices
    kind: Indices
    part: Indices  # A position in the list of keys. It is 0 outside runs, and for runs of no one part.
    run: Indices
    end_s: Floats
    covered_s: Floats
    energy_j: Floats

    def __getitem__(self, pieces: Mask) -> "Pieces":
        return Pieces(*(getattr(self, each.name)[pieces] for each in fields(self)))

    def mean_w(self, kind: Kind, weights: Floats | float = 1.0) -> float:
        """NaN if there is no time in that state."""
        weights = weights * (self.kind == kind)
        covered_s = self.covered_s @ weights
        return float(self.energy_j @ weights / covered_s) if covered_s > 0 else np.nan


def number_parts(runs: Runs, keys: dict[PartKey, int]) -> Indices:
    """Each run's position in `keys`, which gains those that are new. Then a 0, which stands for no run."""
    keys.setdefault(("", ""), 0)
    names = zip(runs.shared("part"), runs.shared("operation"), strict=True)
    numbers = (keys.setdefault(part_key(part, each), len(keys)) if part else 0 for part, each in names)
    return np.array([*numbers, 0], np.intp)


def pieces_of(cells: Timeline, days: Indices, parts: Indices) -> Pieces:
    """Of the cells with samples and a state. `days` has each cell's day, and `parts` each run's part."""
    days, cells = days[cells.known()], cells[cells.known()]
    codes = (days * (len(parts) + 1) + cells.run + 1) * len(Kind) + cells.kind
    _, first, piece = np.unique(codes, return_index=True, return_inverse=True)
    end_s = np.zeros(len(first))
    np.maximum.at(end_s, piece, cells.end_s)
    covered_s, energy_j = (
        np.bincount(piece, each).astype(np.float64) for each in (cells.covered_s, cells.energy_j)
    )
    run = cells.run[first]
    return Pieces(days[first], cells.kind[first], parts[run], run, end_s, covered_s, energy_j)


def part_powers(pieces: Pieces, count: int) -> tuple[Floats, Mask]:
    """The watts of each of so many parts, and which of them have run. The others have the machine's mean.

    This is a ridge regression of each run's power on its part, whose penalty draws a part towards that mean.
    """
    runs = pieces[pieces.kind == Kind.RUN]
    mean_w = pieces.mean_w(Kind.RUN)
    time_s, energy_j, squares = (
        np.bincount(runs.part, each, count) for each in (runs.covered_s, runs.energy_j, runs.covered_s**2)
    )
    seen = time_s > 0
    own_w = np.divide(energy_j, time_s, out=np.full(count, mean_w), where=seen)
    # One long run among some of a few seconds tells no more than one run.
    worth = np.divide(time_s**2, squares, out=np.zeros(count), where=seen)
    seen[0] = worth[0] = 0
    prior = _PRIOR_RUNS[1]
    if seen.sum() > 1 and worth.sum() > seen.sum() + 1 and (between := own_w[seen].var(ddof=1)) > 0:
        within = np.average((runs.energy_j / runs.covered_s - own_w[runs.part]) ** 2, weights=runs.covered_s)
        prior = np.clip(within * worth.sum() / (worth.sum() - seen.sum()) / between, *_PRIOR_RUNS)
    return mean_w + (own_w - mean_w) * worth / (worth + prior), seen
