import re
import tempfile

import pytest

from tests.cli.commands import wattshop
from wattshop_cli.commands.demo.shop import MACHINES


def test_the_demo_measures_what_it_simulated_and_leaves_only_the_report(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    printed = wattshop("demo", "--report", tmp_path / "demo.html").stdout

    assert "They are simulated" in printed
    used = re.findall(r"^(\S+) +([\d.]+) +([\d.]+) +measured", printed, re.MULTILINE)
    assert len(used) == len(MACHINES) == 5
    for machine, *powers_kw in used:
        assert [1000 * float(each) for each in powers_kw] == pytest.approx(MACHINES[machine], rel=0.01)
    assert "Recommended: schedule" in printed
    assert 0 < float(re.search(r"wattshop_front_hypervolume_ratio\S* (\S+)", printed)[1]) <= 1
    assert [path.name for path in tmp_path.iterdir()] == ["demo.html"]
