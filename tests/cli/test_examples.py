import json
import os
import subprocess
import sys

from tests.cli.commands import EXAMPLES, SHOP, recommended, solved, wattshop
from tests.programs import required

WEEK, BREAKDOWN = EXAMPLES / "week.json", EXAMPLES / "week_breakdown.json"
PLAN, NEW_PLAN = EXAMPLES / "week_plan.csv", EXAMPLES / "week_new_plan.csv"
PRICES = ("--prices", EXAMPLES / "week_prices.csv")
FROM_THE_BREAKDOWN = ("--previous", PLAN, "--now", "2027-03-03T12:00")


def run(*command):
    direct = {**os.environ, "no_proxy": "127.0.0.1", "NO_PROXY": "127.0.0.1"}
    done = subprocess.run(command, capture_output=True, text=True, env=direct)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_python_client(plain_server):
    heading, *operations = run(sys.executable, EXAMPLES / "client.py", plain_server.address).splitlines()
    assert heading.startswith("Recommended, of ")
    assert len(operations) == sum(len(job["operations"]) for job in json.loads(SHOP.read_text())["jobs"])


def test_the_grpcurl_call_gives_a_result_that_the_cli_reads(plain_server, tmp_path):
    required("grpcurl")
    (tmp_path / "result.json").write_text(run("sh", EXAMPLES / "grpcurl.sh", plain_server.address))
    assert "keeps every rule" in wattshop("evaluate", SHOP, tmp_path / "result.json").stdout


def test_the_breakdown_is_the_week_with_one_downtime():
    week, breakdown = json.loads(WEEK.read_text()), json.loads(BREAKDOWN.read_text())
    assert breakdown["machines"][3].pop("downtime") == [{"start_s": 54 * 3600, "end_s": 76 * 3600}]
    assert breakdown == week


def test_the_breakdown_spoils_the_plan_and_the_new_plan_mends_it():
    assert "No job is late" in wattshop("evaluate", WEEK, PLAN, *PRICES).stdout
    assert "downtime" in wattshop("evaluate", BREAKDOWN, PLAN, status=1).stderr
    assert "keeps every rule" in wattshop("evaluate", BREAKDOWN, NEW_PLAN, *FROM_THE_BREAKDOWN).stdout


def test_planning_the_week_again_keeps_what_was_done():
    plan = json.loads(wattshop("evaluate", WEEK, PLAN, "--json").stdout)["schedule"]
    result = solved(BREAKDOWN, *PRICES, *FROM_THE_BREAKDOWN, "--objectives", "tardiness,cost,changes")

    def done(schedule):
        return [
            (op["job"], op["machine"], op["start_s"])
            for op in schedule["operations"]
            if op["start_s"] < 54 * 3600
        ]

    assert done(recommended(result)) == done(plan) != []
    assert recommended(result)["objectives"]["energy_cost"] > 0
    assert result["warnings"] == []
