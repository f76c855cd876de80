import re
import tempfile

import pytest

from tests.cli.commands import wattshop
from wattshop_cli.commands.demo.shop import MACHINES, WORN


def test_the_demo_measures_what_it_simulated_and_leaves_only_the_report(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    printed = wattshop("demo", "--report", tmp_path / "demo.html").stdout

    assert "All data are simulated" in printed
    assert re.findall(r"^\d\. (\w+)", printed, re.MULTILINE)[:5] == [
        "Calibrate",
        "Plan",
        "Release",
        "Book",
        "Reconcile",
    ]
    used = re.findall(r"^(\S+) +[\d.]+ +([\d.]+) +[\d.]+ +measured", printed, re.MULTILINE)
    assert {machine: 1000 * float(idle_kw) for machine, idle_kw in used} == pytest.approx(
        {machine: powers.idle_w for machine, powers in MACHINES.items()}, rel=0.03
    )
    assert "Recommended: schedule" in printed
    assert re.search(f"Drifted from the model: .*{WORN}", printed)
    assert 0 < float(re.search(r"wattshop_front_hypervolume_ratio\S* (\S+)", printed)[1]) <= 1
    assert [path.name for path in tmp_path.iterdir()] == ["demo.html"]
