"""Find what is new in a log, so that no second of a machine's time counts twice.

Time that an earlier log covers stays with that log, unless the new one has the same samples in other states.
One with other values contradicts it, and takes its place only if a person accepts that. Time that a rejected
log covers stays out, unless the new one plainly holds other data.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

from wattshop_ingest.logs.log import Log
from wattshop_plant.calibration import slices as sliced
from wattshop_plant.calibration.ledger import Entry, Status, last_readings, visible, with_status
from wattshop_plant.calibration.slices import Slices

_WHOLE = 0.999
_TELLING_S = 30
_NOISE_W = 100
_SAME_READING = 0.002
_SAME_DATA = 0.05  # Two exports of one measurement may have different sample rates.


@dataclass
class Placement:
    """`slices` is what is new. If nothing is, `holder` is an earlier entry that has the log's samples."""

    slices: Slices
    holder: Entry | None = None
    replaced: list[Entry] = field(default_factory=list)
    contradicted: Entry | None = None
    warnings: list[str] = field(default_factory=list)


def place(log: Log, new: Entry, earlier: Sequence[Entry], window_s: float) -> Placement:
    """`new` says what the log is; its slices are not looked at."""
    span = new.timeline, float(log.start_s[0]), float(log.start_s[-1] + log.duration_s[-1])

    def related(entries: Sequence[Entry]) -> list[Entry]:
        return [entry for entry in entries if entry.overlaps(*span) or entry.sha256 == new.sha256]

    counted = related(last_readings(with_status(earlier, Status.COUNTED)))
    standing = visible(counted) + related(with_status(earlier, Status.HELD))
    rejected = [entry for entry in with_status(earlier, Status.REJECTED) if entry.overlaps(*span)]
    whole = sliced.cut(log, sliced.joined([e.slices for e in standing + rejected if e.overlaps(*span)]))

    placement = Placement(whole)
    blockers = [entry for entry in rejected if _is_same_data(whole, new, entry)]
    for entry in standing:
        if entry.sha256 == new.sha256:
            continue
        covered = sliced.inside(entry.slices, whole)
        shared = sliced.inside(whole, entry.slices)
        # Correcting what the window has left behind would only store a growing file again each night.
        matters = entry.slices["end_s"][-1] > span[2] - window_s
        corrects = matters and _is_whole(covered, entry) and not sliced.agree(shared, covered, _SAME_READING)
        if entry.status == Status.COUNTED and matters and _differs(whole, entry, _SAME_DATA):
            placement.contradicted, corrects = entry, True
        elif entry.status == Status.COUNTED and _differs(whole, entry, _SAME_READING):
            corrects = False
        (placement.replaced if corrects else blockers).append(entry)
    placement.slices = sliced.outside(whole, sliced.joined([entry.slices for entry in blockers]))

    readings = [entry for entry in standing if entry.sha256 == new.sha256]
    same = next((entry for entry in readings if _reads_the_same(placement.slices, new, entry)), None)
    placement.replaced += [entry for entry in readings if entry is not same]
    if same is not None:
        placement.slices, placement.holder = whole[:0], same
    elif not len(placement.slices):
        placement.holder = blockers[-1]
    elif any(entry.status == Status.REJECTED for entry in blockers):
        placement.warnings.append("a part of it was rejected earlier, and stays out")
    if placement.holder is not None and placement.holder.status == Status.COUNTED:
        # Not the copy that `visible` made, which would not learn its id and status when the run is stored.
        placement.holder = next(entry for entry in counted if entry.sha256 == placement.holder.sha256)
    return placement


def _differs(whole: Slices, entry: Entry, tolerance: float) -> bool:
    """Whether the mean powers differ, over those of the entry's slices that the new log covers whole."""
    theirs = entry.slices[sliced.covered_share(entry.slices, whole) >= _WHOLE]
    ours = sliced.inside(whole, theirs)
    if min(sliced.seconds(ours), sliced.seconds(theirs)) < _TELLING_S:
        return False
    ours_w, theirs_w = (sliced.joules(each) / sliced.seconds(each) for each in (ours, theirs))
    return abs(ours_w - theirs_w) > tolerance * max(abs(ours_w), abs(theirs_w), _NOISE_W)


def _is_whole(part: Slices, entry: Entry) -> bool:
    return sliced.seconds(part) >= _WHOLE * sliced.seconds(entry.slices)


def _reads_the_same(slices: Slices, new: Entry, entry: Entry) -> bool:
    in_place = new.timeline == entry.timeline and _is_whole(sliced.inside(entry.slices, slices), entry)
    return in_place and sliced.agree(slices, entry.slices, 1e-6)


def _is_same_data(whole: Slices, new: Entry, rejected: Entry) -> bool:
    """Whether the log repeats a rejected one, or shares too little with it to tell.

    If its options have changed, the states must agree too.
    """
    theirs = rejected.slices[sliced.covered_share(rejected.slices, whole) >= _WHOLE]
    ours = sliced.inside(whole, theirs)
    if new.options == rejected.options:
        return sliced.agree(ours, theirs, _SAME_DATA, ["all"])
    return sliced.agree(ours, theirs, _SAME_DATA)
