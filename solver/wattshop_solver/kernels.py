"""How kernels are compiled, and where the compiled code is kept.

Kernels allocate nothing: their callers do. That lets numba leave out reference counting, which would
otherwise cost more than the work in the inner loops.
"""

import atexit
import hashlib
import os
import re
import shutil
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
import platformdirs
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.uint32]  # Unsigned, so that numba does not test each index for being negative.
Records = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL, and is cached on disk."""
    theirs = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    numba.config.CACHE_DIR = str(cache_folder(Path(function.__code__.co_filename).parent))  # type: ignore[attr-defined]
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = theirs  # type: ignore[attr-defined]


def inlined(function: Function) -> Function:
    """Compile a function that only kernels call, into each of its callers."""
    return cast(Function, numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call, and that is too long or too rarely run to inline."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


@cache
def cache_folder(package: Path) -> Path:
    """A writable folder for the compiled kernels, named after their sources.

    numba notices a change only in a kernel's own file, not in the files of the functions that it calls.
    """
    digest = hashlib.sha256(f"{numba.__version__} {os.environ.get('NUMBA_BOUNDSCHECK')}".encode())
    here = Path(__file__)
    for path in [here, here.with_name("shop.py"), *sorted(package.glob("*.py"))]:
        source = path.read_bytes()
        if re.search(rb"^@(kernel|inlined|subroutine)|record\(|_OPTIONS", source, re.MULTILINE):
            digest.update(source)
    root = os.environ.get("WATTSHOP_CACHE_DIR") or platformdirs.user_cache_dir("wattshop", appauthor=False)
    folder = Path(root) / digest.hexdigest()[:16]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return _temporary_copy(folder)
    return folder


def _temporary_copy(folder: Path) -> Path:
    """numba reads a cache only where it may write too, so a read-only one, as in a container, is copied."""
    copy = Path(tempfile.mkdtemp(prefix="wattshop-kernels-"))
    atexit.register(shutil.rmtree, copy, ignore_errors=True)
    for path in folder.glob("*/*"):
        (copy / path.parent.name).mkdir(exist_ok=True)
        shutil.copyfile(path, copy / path.parent.name / path.name)
    return copy
