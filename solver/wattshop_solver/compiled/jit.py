"""How kernels are compiled, and where the compiled code is kept.

Kernels allocate nothing: their callers do. That lets numba leave out reference counting, which would
otherwise cost more than the work in the inner loops.
"""

import atexit
import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from wattshop_solver.host import cache_root
from wattshop_solver.model.tables import Records as Records

KERNEL_SOURCES = (
    "model/objectives.py",
    "compiled/jit.py",
    "compiled/references.py",
    "compiled/shop.py",
    "kernels/*.py",
    "paper/*.py",
)

Floats = NDArray[np.float64]
Indices = NDArray[np.uint32]  # Unsigned, so that numba does not test each index for being negative.
Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_INNER_OPTIONS: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL, and is cached on disk."""
    theirs = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    numba.config.CACHE_DIR = str(cache_folder())  # type: ignore[attr-defined]
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = theirs  # type: ignore[attr-defined]


def inlined(function: Function) -> Function:
    """Compile a function that only kernels call, into each of its callers."""
    return cast(Function, numba.njit(forceinline=True, **_INNER_OPTIONS)(function))


def merged(function: Function) -> Function:
    """Compile a function only as a part of its caller.

    An `inlined` function is also compiled on its own, with all that it calls. That takes long if it calls
    much.
    """
    return cast(Function, numba.njit(inline="always", **_INNER_OPTIONS)(function))


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call, and that is too long or too rarely run to inline."""
    return cast(Function, numba.njit(**_INNER_OPTIONS)(function))


@inlined
def larger(first: float, second: float) -> float:
    """The larger of two floats. Unlike `max`, it compiles to one instruction."""
    return first if first > second else second


# Casts that a type checker takes for plain integers. numba turns a mix of signed and unsigned into a float.
signed = cast(Callable[[Any], int], np.int64)
unsigned = cast(Callable[[Any], int], np.uint32)
# numba compiles a function anew for each constant that it is given. A cast hides that True is a constant.
truth = cast(Callable[[Any], bool], np.bool_)


@cache
def source_digest() -> str:
    """A hash of KERNEL_SOURCES, which must list every file whose code or constants kernels use."""
    digest, package = hashlib.sha256(), Path(__file__).parents[1]
    for path in sorted(path for name in KERNEL_SOURCES for path in package.glob(name)):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


@cache
def cache_folder() -> Path:
    """A writable folder for the compiled kernels, named after their sources.

    numba notices a change only in a kernel's own file, not in the files of the functions that it calls.
    """
    checked = "-checked" if os.environ.get("NUMBA_BOUNDSCHECK", "0") != "0" else ""
    folder = cache_root() / f"{source_digest()}-{numba.__version__}{checked}"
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
