"""The floor of each store that has been written."""

import sqlite3

import pytest

from tests.plant.test_store import load_dump
from wattshop.v1.floor_service_pb2 import GetFloorRequest, GetPlanRequest
from wattshop_plant.schema import MIGRATIONS
from wattshop_plant.solves import KeptSolves
from wattshop_plant.store import Store


@pytest.mark.parametrize("version", [1, 2])
def test_an_older_store_opens_whole_and_gains_an_empty_floor(floor, version):
    load_dump(floor.plant.store.path, version)
    empty = floor.calls.get_floor(GetFloorRequest())
    assert (empty.name, empty.HasField("problem"), empty.HasField("plan")) == ("floor", False, False)
    assert floor.start().ends("6:00") == {"A": "9:00", "B": "10:00"}
    assert floor.plant.energy_model().machines[0].processing.power_w == 5000
    assert KeptSolves(floor.plant.store).get("operations/kept").result.schedules


def test_an_older_store_that_cannot_be_migrated_is_read_with_an_empty_floor(floor, monkeypatch):
    def refuse(*_):
        raise sqlite3.OperationalError("attempt to write a readonly database")

    load_dump(floor.plant.store.path, 2)
    monkeypatch.setattr(Store, "_migrate", refuse)
    assert not floor.calls.get_floor(GetFloorRequest()).HasField("problem")


@pytest.mark.parametrize("version", range(3, len(MIGRATIONS) + 1))
def test_the_floor_of_a_store_goes_on(floor, version):
    """Each dump has the usual shop and its plan, with A started at 6:00 and the saw down since 7:00."""
    load_dump(floor.plant.store.path, version)
    assert floor.states("7:30") == {
        "A 0010": "running",
        "A 0020": "to_do",
        "B 0010": "to_do",
        "B 0020": "waiting",
    }
    assert len(floor.calls.get_plan(GetPlanRequest()).problem.jobs) == 2
    assert floor.book("6:00 started A 0010").repeated_count == 1
    assert floor.release(floor.solve("7:30")).number == 2
