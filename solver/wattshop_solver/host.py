"""What the search needs to know of the computer that it runs on. This module does not import numba."""

import os
from pathlib import Path

import platformdirs


def cache_root() -> Path:
    """The folder in which compiled kernels are kept."""
    named = os.environ.get("WATTSHOP_CACHE_DIR")
    return Path(named or platformdirs.user_cache_dir("wattshop", appauthor=False))


def cpus() -> int:
    """How many this process may use: those of its affinity mask, up to its container's quota."""
    from loky import cpu_count

    return int(cpu_count())
