import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest

from tests.plant.nights import hours, outcomes
from tests.plant.rights import UNPRIVILEGED
from wattshop.v1.metering_pb2 import ReconcileRequest
from wattshop_plant import Plant, StoreError, default_store_path, store
from wattshop_plant.schema import MIGRATIONS
from wattshop_plant.solves import KeptSolves
from wattshop_plant.store import Store

INSERT = "INSERT INTO last_runs VALUES (?, 0, 0, 0)"


def count(store):
    with store.reading() as db:
        return db.execute("SELECT count(*) FROM last_runs").fetchone()[0]


def columns(store):
    with store.reading() as db:
        query = "SELECT m.name, c.name, c.type FROM sqlite_master m LEFT JOIN pragma_table_info(m.name) c"
        return set(db.execute(query))


def load_dump(path, version):
    with closing(sqlite3.connect(path)) as db:
        db.executescript((Path(__file__).parent / "stores" / f"version_{version}.sql").read_text())


def test_the_variable_names_the_default_store(monkeypatch):
    monkeypatch.setenv("WATTSHOP_STORE", "here.db")
    assert default_store_path() == Path("here.db")
    monkeypatch.delenv("WATTSHOP_STORE")
    assert default_store_path().parts[-2:] == ("wattshop", "wattshop.db")


def test_only_writing_creates_the_file(tmp_path):
    new = Store(tmp_path / "folder" / "new.db")
    assert (count(new), list(tmp_path.iterdir())) == (0, [])
    with new.transaction() as db:
        assert db.execute("PRAGMA journal_mode").fetchone() == ("wal",)
    assert new.path.exists()


def test_a_new_store_is_its_owners_alone(tmp_path):
    with Store(tmp_path / "a?b#%41.db").transaction() as db:
        db.execute(INSERT, ("M1",))
        modes = {path.name: path.stat().st_mode & 0o777 for path in tmp_path.iterdir()}
    assert modes == {f"a?b#%41.db{end}": 0o600 for end in ("", "-wal", "-shm")}


def test_the_wal_stays_short_and_is_checkpointed_only_while_nobody_can_commit(tmp_path, monkeypatch):
    """A connection that stays open, as under load, keeps SQLite from removing the WAL at each close."""
    busy, locked, connect = Store(tmp_path / "busy.db"), [], sqlite3.connect

    def on_statement(statement):
        if "wal_checkpoint" in statement:
            try:
                bystander.execute("BEGIN IMMEDIATE").execute("ROLLBACK")
                locked.append(False)
            except sqlite3.OperationalError:
                locked.append(True)

    def traced(*arguments, **options):
        db = connect(*arguments, **options)
        db.set_trace_callback(on_statement)
        return db

    monkeypatch.setattr(sqlite3, "connect", traced)
    with busy.transaction() as db:
        assert db.execute("PRAGMA wal_autocheckpoint").fetchone() == (0,)
    with closing(connect(busy.path, timeout=0, isolation_level=None)) as bystander:
        bystander.execute("SELECT * FROM last_runs").fetchall()
        for number in range(20):
            with busy.transaction() as db:
                db.execute(INSERT, (f"{number:0500000}",))
            assert (tmp_path / "busy.db-wal").stat().st_size < 6 * 2**20
    assert (set(locked), count(busy)) == ({True}, 20)


def test_a_reader_neither_waits_for_a_writer_nor_sees_its_half(nights):
    with pytest.raises(KeyboardInterrupt), nights.plant.store.transaction() as db:
        db.execute(INSERT, ("M1",))
        assert count(nights.plant.store) == 0
        raise KeyboardInterrupt
    assert count(nights.plant.store) == 0


def test_many_may_create_and_write_a_store_at_once(tmp_path):
    def write(number):
        with Store(tmp_path / "new.db").transaction() as db:
            db.execute(INSERT, (number,))

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(write, range(16)))
    assert count(Store(tmp_path / "new.db")) == 16


def test_an_older_store_is_migrated_and_a_newer_one_refused(nights, monkeypatch):
    nights.night(0, hours(1))
    with monkeypatch.context() as later:
        later.setattr(store, "MIGRATIONS", (*MIGRATIONS, ("CREATE TABLE added (x)",)))
        with nights.plant.store.reading() as db:
            assert db.execute("SELECT * FROM added").fetchall() == []
        assert nights.power() == (5000, 2400)
    with pytest.raises(StoreError, match=f"schema version {len(MIGRATIONS) + 1}.*Upgrade"):
        nights.power()


@pytest.mark.parametrize("version", range(1, len(MIGRATIONS) + 1))
def test_a_store_of_each_version_opens_and_goes_on(nights, version):
    """Each dump has 5 kW on day 0 and a held 10 kW on day 1, an undated log of M2, and a kept solve."""
    load_dump(nights.plant.store.path, version)
    assert (
        KeptSolves(nights.plant.store).get("operations/kept").result.schedules[0].objectives.makespan_s == 10
    )
    assert outcomes(nights.night(0, hours(1))) == ["known"]
    assert nights.run(nights.log("grown.csv", hours(2), None, machine="M2")).logs[0].new_s == 3600
    nights.accept()
    assert nights.power() == (7500, 4800)
    nights.restore(1)
    assert nights.power() == (5000, 2400)
    assert columns(nights.plant.store) == columns(Store(nights.folder / "new.db"))


def test_a_store_keeps_its_meters_records_and_parts(nights):
    load_dump(nights.plant.store.path, 4)
    answer = nights.calibrations.reconcile(ReconcileRequest())
    assert [(run.part, run.metered_j / 3.6e6) for run in answer.runs] == [("A", 8), ("B", 8)] * 2
    assert answer.days[1].predicted_j == pytest.approx(19 * 3.6e6)


@pytest.mark.parametrize("folder_mode", [0o555, 0o755])
@pytest.mark.parametrize("version", range(1, len(MIGRATIONS) + 1))
def test_a_read_only_store_of_each_version_is_read(tmp_path, version, folder_mode):
    load_dump(path := tmp_path / "plant.db", version)
    before = path.read_bytes()
    path.chmod(0o444)
    tmp_path.chmod(folder_mode)
    script = """
import sys, wattshop_plant.solves
plant = wattshop_plant.Plant(sys.argv[1])
kept = wattshop_plant.solves.KeptSolves(plant.store)
print(plant.energy_model().machines[0].processing.power_w, kept.get("operations/kept").name)
kept.delete("operations/kept")
"""
    ended = subprocess.run(
        [*UNPRIVILEGED, sys.executable, "-c", script, path], capture_output=True, text=True
    )
    tmp_path.chmod(0o755)
    assert ended.stdout == "5000.0 operations/kept\n", ended.stderr
    assert "cannot be opened for writing" in ended.stderr
    assert path.read_bytes() == before


def test_an_unfinished_solve_from_before_leases_is_taken_over(tmp_path):
    load_dump(tmp_path / "plant.db", 1)
    with closing(sqlite3.connect(tmp_path / "plant.db")) as db, db:
        db.execute("UPDATE solves SET end_s = NULL")
    assert KeptSolves(Store(tmp_path / "plant.db")).renew([], take_over=True).taken_over == [
        "operations/kept"
    ]


def test_another_programs_database_is_left_alone(tmp_path):
    with closing(sqlite3.connect(tmp_path / "other.db")) as db:
        db.execute("CREATE TABLE orders (id)")
    before = (tmp_path / "other.db").read_bytes()
    with pytest.raises(StoreError, match="another program's"), Store(tmp_path / "other.db").transaction():
        pass
    assert (tmp_path / "other.db").read_bytes() == before


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"time,power\n" * 500,
        lambda data: data[:6000],
        lambda data: data[:4096] + b"\xff" * (len(data) - 4096),
    ],
    ids=["not a database", "cut off", "overwritten"],
)
def test_a_damaged_store_is_named_and_not_written_to(nights, damage):
    nights.night(0, hours(1))
    path = nights.plant.store.path
    path.write_bytes(damaged := damage(path.read_bytes()))
    for use in (nights.power, lambda: nights.night(1, hours(1))):
        with pytest.raises(StoreError, match=r"plant\.db is damaged"):
            use()
    assert path.read_bytes() == damaged


@pytest.mark.parametrize("change", ["calibrations SET model = x'ff'", "logs SET slices = x'ff'"])
def test_a_damaged_record_is_named(nights, change):
    nights.night(0, hours(1))
    with nights.plant.store.transaction() as db:
        db.execute(f"UPDATE {change}")
    with pytest.raises(StoreError, match="is damaged"):
        nights.night(1, hours(1))


def test_a_path_that_cannot_be_a_file_is_named(tmp_path):
    (tmp_path / "file").touch()
    for path in (tmp_path, tmp_path / "file" / "plant.db"):
        with pytest.raises(StoreError, match="cannot be opened"), Plant(path).store.transaction():
            pass


def test_a_full_disk_loses_nothing_and_the_run_can_be_repeated(nights, monkeypatch):
    """SQLite's own cap on the file gives the error that a full disk does."""
    nights.night(0, hours(1))
    connect = sqlite3.connect

    def on_full_disk(*arguments, **options):
        db = connect(*arguments, **options)
        db.execute("PRAGMA max_page_count = 1")
        return db

    with monkeypatch.context() as full:
        full.setattr(sqlite3, "connect", on_full_disk)
        with pytest.raises(StoreError, match="disk is full"):
            nights.night(1, hours(48))
        assert nights.power() == (5000, 2400)
    assert outcomes(nights.night(1, hours(48))) == ["counted"]


def test_the_powers_can_be_read_where_not_a_byte_can_be_written(nights):
    pytest.importorskip("resource")
    nights.night(0, hours(1))
    script = """
import resource, sys, wattshop_plant
resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))
plant = wattshop_plant.Plant(sys.argv[1])
print(plant.energy_model().machines[0].processing.power_w)
with plant.store.transaction() as db:
    db.execute("DELETE FROM calibrations")
"""
    ended = subprocess.run(
        [sys.executable, "-c", script, nights.plant.store.path], capture_output=True, text=True
    )
    assert (ended.stdout, "Check that the disk is not full" in ended.stderr) == ("5000.0\n", True)
    assert nights.power() == (5000, 2400)
