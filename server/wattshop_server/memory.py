"""Give memory back to the system."""

import ctypes
import gc
import sys


def release_memory() -> None:
    """Free what lies in cycles. glibc keeps large freed blocks for later, unless it is asked for them."""
    gc.collect()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
