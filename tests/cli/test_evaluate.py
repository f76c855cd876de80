import json

import pytest

from tests.cli.commands import wattshop

PROBLEM = {
    "shop_power_w": 2000,
    "machines": [{"id": "M1", "processing_power_w": 5000, "idle_power_w": 1000}],
    "jobs": [
        {"id": job, "due_s": 3600, "operations": [{"options": [{"machine": "M1", "duration_s": 1800}]}]}
        for job in "AB"
    ],
}


@pytest.fixture
def files(tmp_path):
    def save(second_start_s):
        operations = [
            {"job": job, "operation": 0, "machine": "M1", "start_s": start_s, "end_s": start_s + 1800}
            for job, start_s in [("A", 0), ("B", second_start_s)]
        ]
        (tmp_path / "problem.json").write_text(json.dumps(PROBLEM))
        (tmp_path / "schedule.json").write_text(json.dumps({"operations": operations}))
        return tmp_path / "problem.json", tmp_path / "schedule.json"

    return save


def test_a_valid_schedule_is_scored(files, either_way):
    """An hour of work at 5 kW, half an hour idle at 1 kW, and the shop's 2 kW for an hour and a half."""
    printed = " ".join(wattshop("evaluate", *files(3600), *either_way).stdout.split())
    assert "makespan 1:30:00 tardiness 0:30:00 workload 1:00:00 energy (kWh) 8.500" in printed
    assert "Late jobs job late by why B 0:30:00" in printed


def test_a_broken_rule_is_named_with_status_1(files, either_way):
    outcome = wattshop("evaluate", *files(900), *either_way, status=1)
    assert outcome.stdout.splitlines()[2].startswith("overlap")
    assert outcome.stderr.endswith("schedule.json: breaks the problem's rules: overlap\n")
    verdict = json.loads(wattshop("evaluate", *files(900), "--json", *either_way, status=1).stdout)
    assert (verdict["valid"], verdict["broken_rules"][0]["rule"]) == (False, "overlap")


def test_the_flags_add_rules(files):
    assert "horizon" in wattshop("evaluate", *files(3600), "--horizon", "1h", status=1).stderr
