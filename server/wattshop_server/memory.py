"""Give memory back to the system."""

import ctypes
import gc
import sys

import psutil

# The next call would only ask for these pages again, and each one costs it a page fault.
_KEPT_BYTES = 10_000_000


def release_memory(lean_bytes: int = 0) -> int:
    """Free what lies in cycles. glibc keeps large freed blocks for later, unless it is asked for them.

    That is done once the process has outgrown `lean_bytes`. Returns what to give for that the next time.
    """
    gc.collect()
    usage = psutil.Process()
    if usage.memory_info().rss <= lean_bytes + _KEPT_BYTES:
        return lean_bytes
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
    return usage.memory_info().rss
