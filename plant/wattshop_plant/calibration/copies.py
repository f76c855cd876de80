"""Tell that a log repeats samples of an earlier one at other times, and move it onto that one's times.

An undated log may be a grown copy, or a later copy of a ring buffer. A dated one may have been exported once
with its zone and once without.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from wattshop_ingest.logs.log import Floats, Log
from wattshop_plant.calibration.ledger import Entry

# An undated log's stored fingerprint is the digests of its beginnings, then _BEFORE_MARKS, then its marks.
# The first mark only gives the log's start. Older stores also hold fingerprints without marks, and empty
# ones for dated logs.
_BEFORE_MARKS = bytes(12) + b"marks"
_MARK = np.dtype([("hash", "<u8"), ("time_s", "<f8")])
_DIGEST_BYTES = 6
_MARKS = 64
_WINDOW = 32  # The samples behind a mark.
_ZONE_SHIFTS_S = np.array(sorted(range(-14 * 3600, 14 * 3600 + 1, 900), key=abs))


def align(log: Log, sha256: str, earlier: Sequence[Entry]) -> tuple[Log, str, bytes]:
    """The log with its times on a timeline, that timeline, and the log's fingerprint."""
    if log.dated:
        fingerprint = b"zoned" if log.zoned else b"local"
        others = [
            e for e in earlier if not e.timeline and e.fingerprint != fingerprint and e.sha256 != sha256
        ]
        shift_s = _zone_shift(log, others)
        return replace(log, start_s=log.start_s + shift_s) if shift_s else log, "", fingerprint
    beginnings, hashes = _beginnings(log.power_w), _window_hashes(log.power_w)
    timeline, shift_s = _undated_place(log, sha256, beginnings, hashes, [e for e in earlier if e.timeline])
    log = replace(log, start_s=log.start_s + shift_s)
    return log, timeline, beginnings + _BEFORE_MARKS + _marks(log, hashes).tobytes()


def _zone_shift(log: Log, others: Sequence[Entry]) -> float:
    """The shift, of those that zones can make, with which the log has the very energies of earlier slices."""
    first_s, last_s = log.start_s[0], log.start_s[-1] + log.duration_s[-1]
    reach_s = _ZONE_SHIFTS_S.max()
    if not (near := [e.slices for e in others if e.overlaps("", first_s - reach_s, last_s + reach_s)]):
        return 0
    theirs = np.concatenate(near)
    seconds, joules, squares = theirs["all"].T
    varies = (seconds >= 60) & (squares * seconds > joules**2 * (1 + 1e-6))
    theirs, joules = theirs[varies], joules[varies]
    times_s, running_j = np.append(log.start_s, last_s), np.r_[0, np.cumsum(log.power_w * log.duration_s)]

    def matches(shift_s: float) -> int:
        start_s, end_s = theirs["start_s"] - shift_s, theirs["end_s"] - shift_s
        ours_j = np.interp(end_s, times_s, running_j) - np.interp(start_s, times_s, running_j)
        inside = (start_s > first_s - 0.01) & (end_s < last_s + 0.01)
        same = np.count_nonzero(inside & np.isclose(ours_j, joules, rtol=1e-7, atol=0))
        return int(same) if 2 * same > np.count_nonzero(inside) else 0

    return 0 if matches(0) else float(max(_ZONE_SHIFTS_S, key=matches))


def _undated_place(
    log: Log, sha256: str, beginnings: bytes, hashes: NDArray[np.uint64], earlier: Sequence[Entry]
) -> tuple[str, float]:
    """The timeline of an earlier log that it shares samples with, and its own start there."""
    marked = []
    for entry in reversed(earlier):
        theirs, _, stored = entry.fingerprint.partition(_BEFORE_MARKS)
        marks = np.frombuffer(stored, _MARK)
        begins_alike = (
            theirs and beginnings and (theirs.startswith(beginnings) or beginnings.startswith(theirs))
        )
        if begins_alike or entry.sha256 == sha256:
            return entry.timeline, float(marks["time_s"][0]) if len(marks) else 0
        marked.append((entry.timeline, marks[1:]))
    known = np.concatenate([np.zeros(0, np.uint64), *(marks["hash"] for _, marks in marked)])
    found_s = {int(hashes[at]): log.start_s[at] for at in np.flatnonzero(np.isin(hashes, known))}
    for timeline, marks in marked:
        for mark, time_s in marks.tolist():
            if mark in found_s:
                return timeline, time_s - found_s[mark]
    return sha256, 0


def _beginnings(power_w: Floats) -> bytes:
    """Digests of beginnings, each a twentieth longer than the last. Under ten samples have none."""
    values = power_w[:-2].astype("<f4")  # The file may have been copied in the middle of a line.
    running, digests, done, length = hashlib.sha256(), [], 0, 8
    while length <= len(values):
        running.update(values[done:length].tobytes())
        digests.append(running.digest()[:_DIGEST_BYTES])
        done, length = length, length + 1 + length // 20
    return b"".join(digests)


def _window_hashes(power_w: Floats) -> NDArray[np.uint64]:
    """For each sample, a hash of the _WINDOW samples that begin with it."""
    hashes = power_w[:-2].astype("<f4").view("<u4").astype(np.uint64)
    for span in (1, 2, 4, 8, 16):
        hashes = (hashes[:-span] ^ (hashes[:-span] >> np.uint64(29))) * np.uint64(
            0x9E3779B97F4A7C15
        ) + hashes[span:]
    return hashes


def _marks(log: Log, hashes: NDArray[np.uint64]) -> NDArray[np.void]:
    """Hashes of evenly spread windows. Steady or repeated ones are left out, as other logs may have them."""
    spread = np.unique(np.linspace(0, len(hashes) - 1, min(_MARKS, len(hashes))).astype(int))
    values, counts = np.unique(hashes[np.isin(hashes, hashes[spread])], return_counts=True)
    once = set(values[counts == 1].tolist())
    telling = [
        (hashes[at], log.start_s[at])
        for at in spread
        if hashes[at] in once and np.count_nonzero(np.diff(log.power_w[at : at + _WINDOW])) > _WINDOW / 2
    ]
    return np.array([(0, log.start_s[0]), *telling], _MARK)
