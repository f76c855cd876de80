"""Writing a file so that a reader, or a crash, sees the old one or the new one, whole."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from wattshop_ingest.errors import InputError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives an empty file beside `path`, with its suffix, that takes its place if the block succeeds.

    A symbolic link is followed, and an old file's permissions are kept. An OSError names `path`.
    """
    with _draft(path) as draft:
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path.resolve())


def check_writable(path: Path) -> None:
    """Raises the OSError that `replacing` would, so that it can come before long work. Changes nothing."""
    with _draft(path):
        pass


def check_spares(path: Path, inputs: Iterable[Path | None]) -> None:
    """Raises InputError if writing `path` would replace one of the files that a command reads."""
    if path.exists() and any(each and each.exists() and path.samefile(each) for each in inputs):
        raise InputError(f"{path}: is also an input, and would be lost; write to another name")


@contextmanager
def _draft(path: Path) -> Iterator[Path]:
    folder = Path(os.path.realpath(path)).parent
    if not folder.is_dir():
        raise OSError(errno.ENOENT, f"the folder {folder} does not exist; create it first", str(path))
    if path.exists() and not path.is_file():
        raise OSError(errno.EINVAL, "this is a folder or a device; give the name of a file", str(path))
    if path.exists() and not os.access(path, os.W_OK):
        raise OSError(errno.EACCES, "this file is read-only; give another name", str(path))
    draft = folder / f".wattshop-{secrets.token_hex(6)}{path.suffix}"
    try:
        draft.touch(exist_ok=False)
        try:
            yield draft
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise OSError(error.errno, f"cannot be written: {error.strerror or error}", str(path)) from error
