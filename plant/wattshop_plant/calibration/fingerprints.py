"""Tell that an undated log is a longer or shorter copy of another, by the samples that they begin with."""

import hashlib

from wattshop_ingest.logs.log import Floats

_DIGEST_BYTES = 6


def fingerprint(power_w: Floats) -> bytes:
    """Digests of beginnings, each a twentieth longer than the last: 1.5 kB for five million samples."""
    values = power_w[:-2].astype("<f4")  # The file may have been copied in the middle of a line.
    running, digests, done, length = hashlib.sha256(), [], 0, 8
    while length <= len(values):
        running.update(values[done:length].tobytes())
        digests.append(running.digest()[:_DIGEST_BYTES])
        done, length = length, length + 1 + length // 20
    return b"".join(digests)


def same_recording(first: bytes, second: bytes) -> bool:
    """A log of fewer than ten samples has no fingerprint, and matches none."""
    return bool(first and second) and (first.startswith(second) or second.startswith(first))
