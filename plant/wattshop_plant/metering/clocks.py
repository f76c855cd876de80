"""Whether a machine's records belong to its meter's time, and are on the same clock."""

import numpy as np

from wattshop_ingest.errors import InputError
from wattshop_ingest.logs.log import Floats
from wattshop_ingest.read.wording import counted
from wattshop_plant.metering.meter import Meter
from wattshop_plant.metering.runs import Runs, span_text

_ZONES_S = np.arange(1800.0, 14 * 3600 + 1, 1800)
_SHIFTS_S = np.concatenate([[0], np.outer([120, 300, 600, 900, *_ZONES_S], [1, -1]).ravel()])
_FEWEST_RUNS, _MOST_RUNS = 3, 300
_STEP_S = 1800.0  # How far the power is averaged on each side of a start or an end.
_STANDARD_ERRORS = 3.2  # Of so many shifts, one would pass fewer by chance.


def check_zones(*, of_records: bool, of_logs: bool) -> None:
    """Each says whether the zone is known. Raises InputError."""
    if of_records != of_logs:
        known, unknown = ("records", "log") if of_records else ("log", "records")
        raise InputError(
            f"the zone of the {known} is known and that of the {unknown} is not, so they may be on different "
            "clocks; give `time_zone`"
        )


def check_overlap(meter: Meter, runs: Runs) -> None:
    """Raises InputError if no record has a sample."""
    if not len(runs) and runs.overlaps:
        raise InputError(runs.overlap_warnings(-np.inf, np.inf)[0])
    if len(runs) and not meter.between(runs.start_s, runs.end_s).covered_s.any():
        check_clock(meter, runs)
        raise InputError(
            f"the records ({span_text(runs.start_s[0], runs.end_s[-1])}) lie outside the log "
            f"({span_text(meter.start_s, meter.end_s)}); export them for the same days, or check their clock "
            "and `time_zone`"
        )


def outside_warnings(meter: Meter, runs: Runs, start_s: float, end_s: float) -> list[str]:
    """Of the records within a span that have no sample."""
    unmetered = meter.between(runs.start_s, runs.end_s).covered_s == 0
    found = np.flatnonzero(unmetered & (runs.start_s < end_s) & (runs.end_s > start_s))
    if not len(found):
        return []
    span = span_text(runs.start_s[found[0]], runs.end_s[found[-1]])
    return [f"left out as outside the log or in its gaps: {counted(len(found), 'record')} {span}"]


def check_clock(meter: Meter, runs: Runs) -> None:
    """Raises InputError if the records fit the meter much better when they are moved in time."""
    reach_s = _ZONES_S[-1]
    near = np.flatnonzero((runs.end_s > meter.start_s - reach_s) & (runs.start_s < meter.end_s + reach_s))
    start_s, end_s = runs.start_s[near[-_MOST_RUNS:]], runs.end_s[near[-_MOST_RUNS:]]
    if len(start_s) < _FEWEST_RUNS:
        return
    if not (
        best := next(
            filter(None, (test(meter, start_s, end_s) for test in (_by_samples, _by_level, _by_steps))), 0
        )
    ):
        return
    shift_s = _SHIFTS_S[best]
    amount = f"{abs(shift_s) / 3600:g} h" if abs(shift_s) >= 3600 else f"{abs(shift_s) / 60:g} min"
    raise InputError(
        f"the records fit the power better {amount} {'later' if shift_s > 0 else 'earlier'}, so they are on "
        "another clock than the log; give `time_zone`, or set both clocks alike"
    )


# Each test gives the position of a shift that fits plainly better than none, or else 0.


def _by_level(meter: Meter, start_s: Floats, end_s: Floats) -> int:
    """By the share of the power's variance that comes from drawing more inside the records."""
    covered_s, energy_j, _ = meter.between(start_s + _SHIFTS_S[:, None], end_s + _SHIFTS_S[:, None])
    span_s = np.array([start_s[0] - _ZONES_S[-1], end_s[-1] + _ZONES_S[-1]])
    (all_s,), (all_j,), _ = meter.between(span_s[:1], span_s[1:])
    inside_s, inside_j = covered_s.sum(axis=1), energy_j.sum(axis=1)
    if not all_s or (variance := meter.squares(span_s)[0] - all_j**2 / all_s) <= 1e-6 * all_j**2 / all_s:
        return 0
    excess_j = np.maximum(inside_j - inside_s * all_j / all_s, 0)
    explained = excess_j**2 * all_s / np.maximum(inside_s * (all_s - inside_s), all_s) / variance
    # With most records moved off the samples, the rest could match anything.
    explained[(inside_s < 0.8 * inside_s[0]) | (np.count_nonzero(covered_s, axis=1) < _FEWEST_RUNS)] = 0
    best = int(explained.round(3).argmax())
    gain = explained[best] - explained[0]
    # Long runs still lie mostly over their own samples when they are an hour off, so the gain is small then.
    least = 0.2 if abs(_SHIFTS_S[best]) < _ZONES_S[0] else np.clip(0.25 * (1 - explained[0]), 0.02, 0.2)
    return best if explained[best] > 0.45 and gain > least else 0


def _by_steps(meter: Meter, start_s: Floats, end_s: Floats) -> int:
    """By how surely the power rises where records begin, and falls where they end. It sees through noise."""
    stop_s = np.concatenate([[np.inf], start_s[1:] - end_s[:-1], [np.inf]])
    width_s = np.minimum(np.r_[stop_s[:-1], stop_s[1:]], np.tile(end_s - start_s, 2)).clip(0, _STEP_S)
    edges_s = np.r_[start_s, end_s] + _SHIFTS_S[:, None]
    before, after = meter.between(edges_s - width_s, edges_s), meter.between(edges_s, edges_s + width_s)
    is_sampled = np.minimum(before.covered_s, after.covered_s) > 0.99 * width_s
    steps_j = (after.energy_j - before.energy_j) * np.repeat([1, -1], len(start_s)) * is_sampled
    sums_j = steps_j.sum(axis=1)
    best = int(sums_j.argmax())
    is_sure = sums_j[best] > _STANDARD_ERRORS * np.sqrt((steps_j[best] ** 2).sum())
    return best if is_sure and sums_j[0] < sums_j[best] / 3 else 0


def _by_samples(meter: Meter, start_s: Floats, end_s: Floats) -> int:
    """For a logger that runs only during the work: by whether the records fill its samples."""
    if (end_s - start_s).sum() <= (least_s := 0.9 * meter.covered_s.sum()):
        return 0
    covered_s = meter.between(start_s + _SHIFTS_S[:, None], end_s + _SHIFTS_S[:, None]).covered_s
    inside_s = covered_s.sum(axis=1)
    best = int(inside_s.argmax())
    touched = covered_s[best] > 0
    fills = inside_s[best] > max(least_s, 0.99 * (end_s - start_s)[touched].sum())
    return best if fills and touched.sum() >= _FEWEST_RUNS and inside_s[0] < 0.7 * inside_s[best] else 0
