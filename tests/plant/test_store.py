import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest

from tests.plant.nights import hours, outcomes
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
    with closing(sqlite3.connect(nights.plant.store.path)) as db:
        db.executescript((Path(__file__).parent / "stores" / f"version_{version}.sql").read_text())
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
