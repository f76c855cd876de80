"""Temporary folders that do not outlast a kill for long: the next sweep removes those of dead processes."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

_PREFIX = "wattshop-scratch-"


@contextmanager
def folder() -> Iterator[Path]:
    """An empty folder. A lock beside it, which the system releases when its holder dies, marks it in use."""
    with (
        tempfile.TemporaryDirectory(prefix=_PREFIX) as outer,
        FileLock(Path(outer, "lock"), thread_local=False),
    ):
        files = Path(outer, "files")
        files.mkdir()
        yield files


def sweep() -> None:
    """Remove the folders that this user's killed processes have left."""
    with suppress(OSError):  # There is no temporary folder.
        for outer in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*"):
            with suppress(OSError):  # It is in use, or has just gone.
                # Until `files` is there, the folder's maker may be about to take the lock.
                if _is_own(outer) and (outer / "files").exists():
                    with FileLock(outer / "lock", blocking=False):
                        pass
                    shutil.rmtree(outer)


def _is_own(path: Path) -> bool:
    return not hasattr(os, "getuid") or path.lstat().st_uid == os.getuid()
