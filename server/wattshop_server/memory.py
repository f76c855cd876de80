"""Give memory back to the system."""

import ctypes
import gc
import sys

import psutil

# This much growth is kept, as the next call would only ask for the pages again, at a page fault each.
_KEPT_BYTES = 10_000_000


def release_memory(lean_bytes: int = 0) -> int:
    """Collect garbage, and have glibc return freed blocks if the process has outgrown `lean_bytes`.

    Returns the `lean_bytes` to pass to the next call.
    """
    gc.collect()
    usage = psutil.Process()
    if usage.memory_info().rss <= lean_bytes + _KEPT_BYTES:
        return lean_bytes
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
    return usage.memory_info().rss
