"""A machine's powers from its meter and its records, weighted towards recent days if that predicts better."""

import math
from typing import NamedTuple

import numpy as np

from wattshop.v1.energy_model_pb2 import MachinePowers, MeasuredPower, RecordFit
from wattshop_ingest.logs.log import Floats, Mask
from wattshop_plant.floor.times import DAY_S
from wattshop_plant.metering.meter import Meter
from wattshop_plant.metering.pieces import Pieces, number_parts, part_powers, pieces_of
from wattshop_plant.metering.runs import Runs
from wattshop_plant.metering.timeline import Kind, timeline_of
from wattshop_plant.models import Powers
from wattshop_solver.model.parts import PartKey

MEMORY_S = 180 * DAY_S
"""How far back the runs of a part count. Many parts come round less often than the window is long."""
STATES = {"processing": Kind.RUN, "idle": Kind.IDLE, "standby": Kind.STANDBY}

_MOST_PARTS = 500
_TRIAL_DAYS, _FEWEST_TRIAL_DAYS = 14, 3
_HALF_LIVES_S = (0.5 * DAY_S, 8 * DAY_S)
_WORTH_WHILE = 0.9  # A half-life must bring the misses down to this share.
_CONFIDENCE = 0.9


class Fit(NamedTuple):
    powers: Powers  # Of the states that the window shows.
    details: RecordFit


class _Past:
    """What was known at one time: the parts' powers from all of it, and the pieces of the window."""

    def __init__(self, pieces: Pieces, count: int, window_s: float) -> None:
        self.part_w, self.seen = part_powers(pieces, count)
        self.age_s = pieces.end_s.max() - pieces.end_s
        self.recent, self.age_s = pieces[self.age_s < window_s], self.age_s[self.age_s < window_s]

    def powers(self, half_life_s: float) -> tuple[Floats, Floats]:
        """The watts of each kind of cell and of each part. They are NaN where the window cannot tell."""
        recent, weights = self.recent, 0.5 ** (self.age_s / half_life_s)
        kind_w = np.array([recent.mean_w(kind, weights) for kind in STATES.values()])
        weights = weights * (recent.kind == Kind.RUN)
        metered_j, expected_j, squares = (
            np.bincount(recent.part, weights * each, len(self.part_w))
            for each in (recent.energy_j, recent.covered_s * self.part_w[recent.part], recent.covered_s**2)
        )
        # All parts move with the machine, those that have not run lately too.
        level = metered_j.sum() / expected_j.sum() if expected_j.sum() > 0 else 1.0
        part_w = self.part_w * level
        if half_life_s < math.inf:  # And each by itself, where what it was counts as one more run.
            time_s = np.bincount(recent.part, weights * recent.covered_s, len(part_w))
            one_run_s = np.divide(squares, time_s, out=np.ones(len(part_w)), where=time_s > 0)
            part_w = (metered_j + one_run_s * part_w) / (time_s + one_run_s)
        return kind_w, np.where(self.seen, part_w, kind_w[Kind.RUN])


def fit(meter: Meter, runs: Runs, window_s: float, model: MachinePowers, planned: Meter | None) -> Fit | None:
    """None if no record has samples, or if the machine has worked all through the window without any."""
    window_start_s = meter.end_s - window_s
    cells = timeline_of(meter, runs, np.array([window_start_s]), model, planned)
    is_run, in_window = (cells.kind == Kind.RUN) & (cells.covered_s > 0), cells.start_s >= window_start_s
    if not is_run.any() or (not is_run[in_window].any() and cells.kind[-1] == Kind.UNRECORDED):
        return None
    keys: dict[PartKey, int] = {}
    pieces = pieces_of(cells, (cells.start_s // DAY_S).astype(np.intp), number_parts(runs, keys))
    details = RecordFit()
    half_life_s = _choose_half_life(pieces, len(keys), window_s, details)
    past = _Past(pieces, len(keys), window_s)
    kind_w, part_w = past.powers(half_life_s)
    _add_parts(details, pieces[pieces.part > 0], runs, list(keys), part_w)

    powers, squares = {}, meter.squares(np.append(cells.start_s, cells.end_s[-1]))
    for state, kind in STATES.items():
        shown = (cells.kind == kind) & in_window & (cells.covered_s > 0)
        if (mean_w := cells.mean_w(shown)) is not None:
            covered_s = cells.covered_s[shown].sum()
            spread_w = math.sqrt(max(squares[shown].sum() / covered_s - mean_w**2, 0))
            powers[state] = MeasuredPower(
                power_w=max(kind_w[kind], 0), spread_w=spread_w, covered_s=covered_s
            )
            powers[state].measure_time.FromMilliseconds(round(cells.end_s[shown][-1] * 1000))
    return Fit(powers, details)


def _choose_half_life(pieces: Pieces, count: int, window_s: float, details: RecordFit) -> float:
    """Each recent working day is predicted from the days before it. Notes the choice and its error."""
    from scipy.optimize import minimize_scalar  # scipy is slow to load, and only fits need it.
    from scipy.special import stdtrit

    days = np.unique(pieces.day[pieces.kind == Kind.RUN])[1:][-_TRIAL_DAYS:]
    trials = [(_Past(pieces[pieces.day < day], count, window_s), pieces[pieces.day == day]) for day in days]

    def energies_j(half_life_s: float) -> Floats:
        """(days, 2) metered and predicted"""
        found = []
        for past, day in trials:
            kind_w, part_w = past.powers(half_life_s)
            power_w = np.where(day.kind == Kind.RUN, part_w[day.part], kind_w[day.kind])
            told: Mask = ~np.isnan(power_w)
            found.append((day.energy_j[told].sum(), day.covered_s[told] @ power_w[told]))
        return np.array(found)

    def miss_j(half_life_s: float) -> float:
        return float(np.abs(np.diff(energies_j(half_life_s))).sum())

    if len(trials) < _FEWEST_TRIAL_DAYS:
        return math.inf
    best = minimize_scalar(lambda x: miss_j(2**x), bounds=np.log2(_HALF_LIVES_S), options={"xatol": 0.25})
    half_life_s = math.inf
    if best.fun < _WORTH_WHILE * miss_j(math.inf):
        half_life_s = details.half_life_s = round(2**best.x / 3600) * 3600
    metered_j, predicted_j = energies_j(half_life_s).T
    if size_j := math.hypot(*predicted_j):
        details.day_error = (
            stdtrit(len(trials), (1 + _CONFIDENCE) / 2) * math.dist(metered_j, predicted_j) / size_j
        )
    return half_life_s


def _add_parts(details: RecordFit, pieces: Pieces, runs: Runs, keys: list[PartKey], part_w: Floats) -> None:
    """Each goes by the names of its last run."""
    _, first = np.unique(pieces.run, return_index=True)
    counts = np.bincount(pieces.part[first])
    last_runs = dict(zip(pieces.part[first].tolist(), pieces.run[first].tolist(), strict=True))
    for part in sorted(sorted(last_runs, key=last_runs.__getitem__)[-_MOST_PARTS:], key=keys.__getitem__):
        record = runs.members[last_runs[part]][0]
        operation = record.operation if keys[part][1] else ""
        details.parts.add(
            part=record.part, operation_id=operation, power_w=max(part_w[part], 0), run_count=counts[part]
        )
