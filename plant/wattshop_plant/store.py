"""One SQLite file in WAL mode, which any number of threads and processes may use at once."""

import os
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

import platformdirs
from google.protobuf.message import DecodeError

from wattshop_plant.errors import StoreError
from wattshop_plant.schema import MIGRATIONS, OLDEST_READABLE

_APPLICATION_ID = int.from_bytes(b"WATT")
_WAIT_FOR_LOCK_S = 30.0
_MAX_WAL_BYTES = 4 * 2**20
# Closing any descriptor of a file drops all of the process's locks on it, so no thread may connect meanwhile.
_creating = threading.Lock()

_DAMAGED = "is damaged or is not a wattshop store. Put back a backup, or name another file with `store`"
_NO_ACCESS = "cannot be opened for writing. Check the path, and the permissions of the file and its folder"
_TROUBLES = {
    sqlite3.SQLITE_FULL: "cannot grow, as the disk is full. Free some space and try again",
    sqlite3.SQLITE_IOERR: "met a disk error. Check that the disk is not full, and try again",
    sqlite3.SQLITE_BUSY: "is locked by another process. Try again",
    sqlite3.SQLITE_CORRUPT: _DAMAGED,
    sqlite3.SQLITE_NOTADB: _DAMAGED,
    sqlite3.SQLITE_CANTOPEN: _NO_ACCESS,
    sqlite3.SQLITE_READONLY: _NO_ACCESS,
}


def default_store_path() -> Path:
    """WATTSHOP_STORE if it is set, else wattshop.db in the user's data folder."""
    named = os.environ.get("WATTSHOP_STORE")
    return Path(named) if named else platformdirs.user_data_path("wattshop", appauthor=False) / "wattshop.db"


class Store:
    """Each use opens its own connection, so a store needs no closing and may be shared between threads."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """All that the block writes is on disk when it ends, or none of it if it raises. Creates the file."""
        with self._explained(), closing(self._open(create=True)) as db:
            db.execute("BEGIN IMMEDIATE")
            yield db
            db.execute("COMMIT")
            self._checkpoint(db)

    @contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        """One consistent view, which waits for no writer. A store that does not exist yet reads as empty."""
        with self._explained(), closing(self._open_to_read()) as db:
            db.execute("PRAGMA query_only = ON")
            db.execute("BEGIN")
            yield db

    @contextmanager
    def held_open(self) -> Iterator[None]:
        """Whoever closes the store last copies the WAL into the file, which takes longer than a commit.

        Within this block that is put off until its end. A store that is absent or in trouble is left alone.
        """
        with ExitStack() as stack:
            with suppress(sqlite3.Error), _creating:
                db = sqlite3.connect(f"{self.path.absolute().as_uri()}?mode=rw", timeout=0, uri=True)
                stack.callback(db.close)
                db.execute("PRAGMA schema_version").fetchall()
            yield

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.IntegrityError, sqlite3.ProgrammingError):
            raise  # The caller's fault, not the store's.
        except sqlite3.Error as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            raise StoreError(
                f"the store {self.path} {_TROUBLES.get(code, _DAMAGED)} ({error})", code
            ) from error
        except DecodeError as error:
            raise StoreError(f"the store {self.path} {_DAMAGED} ({error})") from error

    def _checkpoint(self, db: sqlite3.Connection) -> None:
        """Copy a long WAL into the file, with the write lock held so that nobody commits meanwhile.

        SQLite's automatic checkpoint runs without that lock. Before 3.51.3, a commit that resets the WAL as a
        checkpoint begins can corrupt the file: sqlite.org/wal.html#walresetbug. The checkpoint at the close
        of the last connection has the file to itself.
        """
        with suppress(sqlite3.OperationalError, OSError):  # The commit stands, and the next one tries again.
            if self._wal_bytes() > _MAX_WAL_BYTES:
                db.execute("PRAGMA busy_timeout = 0")
                db.execute("BEGIN IMMEDIATE")
                with closing(self._open(create=False)) as other:
                    other.execute("PRAGMA wal_checkpoint(PASSIVE)")

    def _wal_bytes(self) -> int:
        try:
            return Path(f"{self.path.resolve()}-wal").stat().st_size
        except FileNotFoundError:
            return 0

    def _open_to_read(self) -> sqlite3.Connection:
        """A full disk or a read-only folder cannot take the file with the index that connections share."""
        try:
            return self._open(create=False)
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode in (sqlite3.SQLITE_IOERR_SHMOPEN, sqlite3.SQLITE_IOERR_SHMSIZE):
                return self._open(create=False, alone=True)
            refused = error.sqlite_errorcode & 0xFF in (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY)
            if refused and not self._wal_bytes():
                return self._open(create=False, immutable=True)
            raise

    def _open(self, *, create: bool, alone: bool = False, immutable: bool = False) -> sqlite3.Connection:
        try:
            with _creating:
                if create and not self.path.exists():
                    self.path.parent.mkdir(parents=True, exist_ok=True)
                    self.path.touch(0o600)  # SQLite gives the -wal and -shm files the same permissions.
                exists = self.path.exists()
        except OSError as error:
            message = f"the store {self.path} cannot be opened: {error.strerror}"
            raise StoreError(message, sqlite3.SQLITE_CANTOPEN) from error
        target = f"{self.path.absolute().as_uri()}?immutable={immutable:d}" if exists else ":memory:"
        db = sqlite3.connect(target, timeout=_WAIT_FOR_LOCK_S, isolation_level=None, uri=True)
        try:
            db.execute(f"PRAGMA locking_mode = {'EXCLUSIVE' if alone else 'NORMAL'}")
            db.execute("PRAGMA synchronous = FULL")
            db.execute("PRAGMA foreign_keys = ON")
            db.execute("PRAGMA wal_autocheckpoint = 0")
            db.execute(f"PRAGMA journal_size_limit = {_MAX_WAL_BYTES}")
            if (version := self._version(db)) < len(MIGRATIONS):
                try:
                    self._migrate(db)
                except sqlite3.OperationalError:
                    if create or version < OLDEST_READABLE:
                        raise
                    db.rollback()
                    _stand_in(db, version)
        except BaseException:
            db.close()
            raise
        return db

    def _version(self, db: sqlite3.Connection) -> int:
        version, application, tables = db.execute(
            "SELECT user_version, application_id, (SELECT count(*) FROM sqlite_master)"
            " FROM pragma_user_version, pragma_application_id"
        ).fetchone()
        if application != _APPLICATION_ID and (application or version or tables):
            raise StoreError(f"{self.path} is another program's database. Name another file with `store`")
        if version > len(MIGRATIONS):
            raise StoreError(
                f"the store {self.path} has schema version {version}, and this wattshop knows versions up to "
                f"{len(MIGRATIONS)}. Upgrade wattshop"
            )
        return int(version)

    def _migrate(self, db: sqlite3.Connection) -> None:
        _switch_to_wal(db)
        db.execute("BEGIN IMMEDIATE")
        # Another process may have migrated while this one waited for the lock.
        for migration in MIGRATIONS[self._version(db) :]:
            for statement in migration:
                db.execute(statement)
        db.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
        db.execute(f"PRAGMA user_version = {len(MIGRATIONS)}")
        db.execute("COMMIT")


def _stand_in(db: sqlite3.Connection, version: int) -> None:
    """Empty tables in memory, for those that a store which cannot be migrated lacks."""
    db.execute("PRAGMA temp_store = MEMORY")
    for migration in MIGRATIONS[version:]:
        for statement in migration:
            db.execute(statement.replace("CREATE TABLE", "CREATE TEMP TABLE"))


def _switch_to_wal(db: sqlite3.Connection) -> None:
    """When two processes create a store at once, SQLite refuses one of them without waiting."""
    deadline = time.monotonic() + _WAIT_FOR_LOCK_S
    while True:
        try:
            db.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.01)
