"""The metered saving: what a reference span's powers and idling would have needed for the same runs."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wattshop.v1.metering_pb2 import MeteredSaving
from wattshop_ingest.logs.log import Floats
from wattshop_plant.metering.pieces import Pieces, part_powers
from wattshop_plant.metering.timeline import Indices, Kind
from wattshop_solver.model.objectives import JOULES_PER_KWH

FEWEST_DAYS = 5
"""The working days that a machine needs in the reference span."""

# A plant looks at its saving every day, so chance has many tries at a false claim.
_CONFIDENCE = 0.99
_MOST_BLOCKS = 30


class MachineSaving(NamedTuple):
    baseline_j: Floats  # (days,) of the span
    metered_j: Floats  # (days,)
    covered_s: Floats  # (days,)
    reference_j: Floats  # (blocks,) of the reference span
    misses_j: Floats  # (blocks,) by how much the other blocks' baseline misses each
    works: Floats  # (blocks,) seconds of runs
    new_parts_j: float  # The standard error that comes from parts which the reference span lacks.


def blocks_of(day_count: int) -> Indices:
    """The block of each day of a reference span. A long one is tried in blocks of several days."""
    return np.arange(day_count) * min(day_count, _MOST_BLOCKS) // day_count


def machine_saving(
    reference: Pieces, blocks: Indices, pieces: Pieces, day_count: int, part_count: int
) -> MachineSaving | None:
    """None if the machine worked on too few days of the reference span."""
    is_run, block = reference.kind == Kind.RUN, blocks[reference.day]
    if len(np.unique(block[is_run])) < FEWEST_DAYS:
        return None

    def by_block(values: Floats) -> Floats:
        return np.bincount(block, values, blocks[-1] + 1).astype(np.float64)

    def by_day(values: Floats) -> Floats:
        return np.bincount(pieces.day, values, day_count).astype(np.float64)

    misses_j = np.zeros(len(block))
    for each in np.unique(block):
        own = block == each
        misses_j[own] = _baseline_j(reference[~own], reference[own], part_count) - reference.energy_j[own]

    part_w, seen = part_powers(reference, part_count)
    runs = reference[is_run]
    spread_w = part_w[seen].std(ddof=1) if seen.sum() > 1 else (runs.energy_j / runs.covered_s).std()
    new_s = np.bincount(pieces.part, pieces.covered_s, part_count)[1:][~seen[1:]]
    return MachineSaving(
        by_day(_baseline_j(reference, pieces, part_count)),
        by_day(pieces.energy_j),
        by_day(pieces.covered_s),
        by_block(reference.energy_j),
        by_block(misses_j),
        by_block(reference.covered_s * is_run),
        float(spread_w * np.linalg.norm(new_s)),
    )


def _baseline_j(reference: Pieces, pieces: Pieces, part_count: int) -> Floats:
    """Each second of a run brings the idling that it brought in the reference. Other time is standby."""
    part_w, _ = part_powers(reference, part_count)
    run_s, idle_s = (reference.covered_s[reference.kind == kind].sum() for kind in (Kind.RUN, Kind.IDLE))
    idle_w, standby_w = np.nan_to_num(reference.mean_w(Kind.IDLE)), reference.mean_w(Kind.STANDBY)
    standby_w = idle_w if math.isnan(standby_w) else standby_w  # A machine that never stopped for long.
    working_w = part_w[pieces.part] + idle_s / run_s * (idle_w - standby_w)
    return np.asarray(pieces.covered_s * np.where(pieces.kind == Kind.RUN, working_w, standby_w))


def plant_saving(machines: Sequence[MachineSaving]) -> MeteredSaving:
    """Errors are those of the whole plant's days, as machines have good and bad days together."""
    from scipy.special import stdtrit  # scipy is slow to load.

    baseline_j, metered_j, covered_s, reference_j, misses_j, works = (
        np.sum(each, axis=0) for each in list(zip(*machines, strict=True))[:6]
    )
    total_j, saved_j = baseline_j.sum(), baseline_j - metered_j
    size = total_j / reference_j.sum() if reference_j.sum() > 0 else 0.0  # Of the span against the reference.
    of_reference = _variance_of_sum(misses_j)
    # A real saving grows with the time or with the work. What neither explains of a day's saving is chance.
    causes = np.column_stack([covered_s, baseline_j])
    of_span = _variance_of_sum(saved_j - causes @ np.linalg.lstsq(causes, saved_j, rcond=None)[0])
    # The baseline is off by what chance did in the reference, and the span has chances of its own.
    variance = (
        size**2 * of_reference + max(size * of_reference, of_span) + sum(m.new_parts_j**2 for m in machines)
    )
    margin_j = stdtrit(np.count_nonzero(works) - 1, (1 + _CONFIDENCE) / 2) * math.sqrt(variance)
    margin_j = max(margin_j, 1e-6 * abs(total_j))  # Rounding is no saving.
    saving = MeteredSaving(
        baseline_j=total_j,
        metered_j=metered_j.sum(),
        energy_j=saved_j.sum(),
        low_j=saved_j.sum() - margin_j,
        high_j=saved_j.sum() + margin_j,
        confidence=_CONFIDENCE,
        claimed=bool(saved_j.sum() > margin_j),
    )
    saving.summary = _summary(saving)
    return saving


def _variance_of_sum(errors_j: Floats) -> float:
    """It is larger where one day's error carries over to the next."""
    if not (squares := float(errors_j @ errors_j)):
        return 0.0
    carry = float(np.clip(errors_j[1:] @ errors_j[:-1] / squares, 0, 0.9))
    return squares * (1 + carry) / (1 - carry)


def _summary(saving: MeteredSaving) -> str:
    def kwh(joules: float) -> str:
        return f"{joules / JOULES_PER_KWH:z,.{0 if saving.baseline_j >= 1000 * JOULES_PER_KWH else 1}f}"

    size_j = abs(saving.energy_j)
    amount = f"{kwh(size_j)} kWh" + (f" ({size_j / saving.baseline_j:.1%})" if saving.baseline_j > 0 else "")
    interval = f"{kwh(saving.low_j)} to {kwh(saving.high_j)} kWh at {saving.confidence:.0%} confidence"
    if saving.claimed:
        return f"Metered saving against the reference span: {amount}, or {interval}."
    side = "less" if saving.energy_j >= 0 else "more"
    why = "" if saving.high_j < 0 else ", which is within the uncertainty"
    return (
        f"No saving is shown. The machines drew {amount} {side} than they would have in the reference "
        f"span{why}: the saving lies in {interval}."
    )
