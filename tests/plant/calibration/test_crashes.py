"""`kill -9` at any moment of a change leaves the old state or the new one, whole."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.plant.calibration.killer import calibrate
from tests.plant.nights import Nights, hours

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")


def state(nights):
    with nights.plant.store.reading() as db:
        assert db.execute("PRAGMA integrity_check").fetchone() == ("ok",)
        logs = db.execute("SELECT machine, name, status FROM logs").fetchall()
    powers = [nights.power(machine=machine) for machine in ("M1", "M2", "M3")]
    return nights.plant.energy_model().calibration, powers, logs, [each.machine for each in nights.held()]


@pytest.mark.parametrize("first", [True, False], ids=["new store", "old store"])
def test_a_killed_calibration_leaves_the_old_model_or_the_new(nights, first):
    if not first:
        nights.night(0, hours(1))
    nights.log("M1.csv", hours(1, 6000), 1)
    nights.log("M2.csv", hours(1, 7000))
    nights.log("M3.csv", hours(1, 900))  # Held: below its idle power.
    old = state(nights)

    command = [sys.executable, "-m", "tests.plant.calibration.killer", nights.folder]
    subprocess.run(command, cwd=Path(__file__).parents[3], check=True)

    new = state(Nights(nights.folder / "whole"))
    assert new[1:4:2] == ([(6000, 2400) if first else (5500, 4800), (7000, 2400), None], ["M3"])
    killed = [Nights(folder) for folder in sorted(nights.folder.glob("killed-*"))]
    states = [state(each) for each in killed]
    assert len(killed) > 20
    assert all(each in (old, new) for each in states)
    assert old in states
    assert new in states

    # The next run mends the one that was killed last before it could commit.
    survivor = [each for each, found in zip(killed, states, strict=True) if found == old][-1]
    calibrate(nights.folder, survivor.folder)
    assert state(survivor) == new
