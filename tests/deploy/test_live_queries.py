"""A real Prometheus scrapes a real server under traffic, and the dashboard's queries run on it."""

import json
import math
import re
import subprocess
import time
import urllib.parse
import urllib.request
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

import grpc
import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from tests.plant.metering import days
from tests.server.process import eventually, running_server
from wattshop.v1 import calibration_service_pb2 as calibration
from wattshop.v1 import floor_service_pb2 as floor_service
from wattshop.v1.calibration_service_pb2_grpc import CalibrationServiceStub
from wattshop.v1.floor_service_pb2_grpc import FloorServiceStub
from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.scheduler_service_pb2 import SolveRequest
from wattshop.v1.scheduler_service_pb2_grpc import SchedulerServiceStub

ROOT = Path(__file__).parents[2]
DASHBOARD = json.loads((ROOT / "deploy/grafana/dashboards/wattshop.json").read_text())
PANELS = [panel for panel in DASHBOARD["panels"] if panel["type"] != "row"]
VARIABLES = [variable for variable in DASHBOARD["templating"]["list"] if variable["type"] == "query"]


class Prometheus:
    def __init__(self, address):
        self._address = address
        self._moment = {}

    def get(self, path, **parameters):
        url = f"http://{self._address}/api/v1/{path}?{urllib.parse.urlencode(parameters)}"
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=30) as reply:
            return json.load(reply)["data"]

    def values(self, query):
        found = self.get("query", query=query, **self._moment)["result"]
        return [float(series["value"][1]) for series in found]

    def hold_at_next_scrape(self):
        """Wait for a whole scrape that begins after now, and give all later `values` as of that one.

        A scrape that outlasts the interval of a second fails, and blanks every series until the next.
        """
        query = f"timestamp(wattshop_plan_number) > {time.time()}"
        (scraped_s,) = eventually(lambda: self.values(query))
        self._moment = {"time": scraped_s}


@contextmanager
def running_prometheus(folder, target, token=None):
    """With the shipped configuration, but for the target's address and the pace."""
    text = (ROOT / "deploy/prometheus/prometheus.yml").read_text()
    if token:
        (folder / "prometheus.token").write_text(token)
        text = text.replace("# authorization:", "authorization:").replace("/etc/wattshop", str(folder))
    config = yaml.safe_load(text)
    config["global"].update(scrape_interval="1s", evaluation_interval="1s")
    config["rule_files"] = [str(ROOT / "deploy/prometheus" / name) for name in config["rule_files"]]
    config["scrape_configs"][0]["static_configs"][0]["targets"] = [target]
    (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
    flags = ["--config.file=prometheus.yml", "--storage.tsdb.path=data", "--web.listen-address=127.0.0.1:0"]
    log = folder / "log"
    with log.open("w") as file, subprocess.Popen(["prometheus", *flags], cwd=folder, stderr=file) as process:

        def address():
            text = log.read_text()
            assert process.poll() is None, text
            return "ready to receive" in text and re.search(r"address=(127\.0\.0\.1:[1-9]\d*)", text)

        try:
            yield Prometheus(eventually(address)[1])
        finally:
            process.kill()


def calibrate(channel, machine, processing_w, hours_ago):
    """From a simulated hour in which the machine idles at 1 kW and works, by turns."""
    start = datetime.now(UTC).replace(microsecond=0) - timedelta(hours=hours_ago)
    rows = [
        f"{(start + timedelta(seconds=s)).isoformat()},{(processing_w if s // 300 % 2 else 1000) + s % 7}"
        for s in range(0, 3600, 5)
    ]
    parts = [
        calibration.CalibrateRequest(header={"machine": machine, "name": f"{machine}-{hours_ago}.csv"}),
        calibration.CalibrateRequest(data="\n".join(["time,power (W)", *rows]).encode()),
    ]
    CalibrationServiceStub(channel).Calibrate(iter(parts))


def solve(channel, seed):
    options = [{"machine": "M1", "duration_s": 600}, {"machine": "M2", "duration_s": 800}]
    jobs = [{"id": name, "due_s": 1000, "operations": [{"options": options}] * 2} for name in "ABC"]
    problem = Problem(machines=[{"id": "M1"}, {"id": "M2"}], jobs=jobs)
    request = SolveRequest(problem=problem, settings={"time_limit_s": 0.2, "seed": seed, "threads": 1})
    return SchedulerServiceStub(channel).Solve(request)


def ago(hours):
    return datetime.now(UTC) - timedelta(hours=hours)


def release_a_plan(channel, **asked):
    """Three hours ago, each of four jobs began an hour's work on a machine of its own, by the plan.

    A is due in a day, and the others were due an hour ago.
    """
    jobs = [
        {
            "id": name,
            "due_s": 86400 if name == "A" else 7200,
            "operations": [{"options": [{"machine": name, "duration_s": 3600}]}],
        }
        for name in "ABCD"
    ]
    machines = [{"id": name, "processing_power_w": 1, "idle_power_w": 1} for name in "ABCD"]
    problem = Problem(start_time=ago(3), machines=machines, jobs=jobs)
    floor = FloorServiceStub(channel)
    floor.UpdateFloor(floor_service.UpdateFloorRequest(floor={"problem": problem}))
    request = SolveRequest(floor={"now_time": problem.start_time, **asked}, settings={"iterations": 1})
    floor.ReleasePlan(
        floor_service.ReleasePlanRequest(name=SchedulerServiceStub(channel).Solve(request).name)
    )


def book_a_bad_morning(channel):
    """A began on time and has not ended. Nothing else began, and the machine of D is down."""
    events = [
        {"kind": "EVENT_KIND_STARTED", "job": "A", "time": ago(2.9)},
        {"kind": "EVENT_KIND_DOWN", "machine": "D", "time": ago(2)},
    ]
    assert (
        FloorServiceStub(channel).BookEvents(floor_service.BookEventsRequest(events=events)).booked_count == 2
    )


def meter_a_week(channel):
    """M3 has six days of reference. It then works to a plan for one more, and idles at half its power."""
    calls, floor = CalibrationServiceStub(channel), FloorServiceStub(channel)
    logs = {day: days.watts() for day in range(6)}
    calls.Calibrate(days.requests(logs, days.records(logs, machine="M3"), "M3", reference=days.span(0, 6)))
    job = {"id": "J", "operations": [{"options": [{"machine": "M3", "duration_s": 3600, "power_w": 9000}]}]}
    problem = Problem(start_time=days.at(6), machines=[{"id": "M3", "standby_power_w": 0}], jobs=[job])
    floor.UpdateFloor(floor_service.UpdateFloorRequest(floor={"problem": problem}))
    request = SolveRequest(floor={"now_time": problem.start_time}, settings={"iterations": 1})
    floor.ReleasePlan(
        floor_service.ReleasePlanRequest(name=SchedulerServiceStub(channel).Solve(request).name)
    )
    calls.Calibrate(days.requests({6: days.watts(idle_w=500)}, days.records([6], machine="M3"), "M3"))


def floor_series(server):
    return [
        line
        for line in server.scrape().splitlines()
        if line.startswith(("wattshop_floor_", "wattshop_plan_"))
    ]


@pytest.fixture(scope="module")
def plant(prometheus_installed, tmp_path_factory):
    """The server, its Prometheus and the last result, once Prometheus has seen all the traffic."""
    folder = tmp_path_factory.mktemp("monitoring")
    with running_server(folder / "store.db") as server:
        calibrate(server.channel, "M1", 9000, hours_ago=6)
        calibrate(server.channel, "M2", 4000, hours_ago=6)
        meter_a_week(server.channel)
        release_a_plan(server.channel)
        book_a_bad_morning(server.channel)
        with running_prometheus(folder, urllib.parse.urlsplit(server.metrics_url).netloc) as prometheus:
            eventually(lambda: prometheus.values('up{job="wattshop"}') == [1])
            calibrate(server.channel, "M1", 9900, hours_ago=4)
            calibrate(server.channel, "M2", 12_000, hours_ago=2)  # A jump that is held.
            with pytest.raises(grpc.RpcError):
                SchedulerServiceStub(server.channel).Solve(SolveRequest())
            results = [solve(server.channel, seed) for seed in range(3)]
            prometheus.hold_at_next_scrape()
            assert prometheus.values('wattshop_solves_total{outcome="ok"}') == [5]
            yield server, prometheus, results[-1]


def panel_values(prometheus, panel):
    """For each of its queries, with the dashboard's variables at their defaults."""
    defaults = {"$__range": "7d", **{f"${each['name']}": each["allValue"] for each in VARIABLES}}
    queries = [re.sub(r"\$\w+", lambda name: defaults[name[0]], each["expr"]) for each in panel["targets"]]
    return [prometheus.values(query) for query in queries]


@pytest.mark.parametrize("panel", PANELS, ids=lambda panel: panel["title"])
def test_each_query_of_a_panel_returns_numbers(plant, panel):
    found = panel_values(plant[1], panel)
    assert found
    assert all(values and all(map(math.isfinite, values)) for values in found), found


def test_the_panels_show_what_happened(plant):
    _, prometheus, result = plant
    shown = {panel["title"]: sorted(panel_values(prometheus, panel)[0]) for panel in PANELS}
    assert (shown["Servers up"], shown["Failed solves"], shown["Held changes"]) == ([1], [0], [1])
    assert shown["Processing power"] == pytest.approx([4000, 16000 / 3, 9450], rel=0.01)
    assert 0 < shown["Change of the powers"][-1] < 0.06
    assert shown["Age of the measurement"][:2] == pytest.approx([3 * 3600, 5 * 3600], abs=900)
    assert shown["Planned energy"] == pytest.approx(
        [result.schedules[result.recommended].objectives.energy_j / 3.6e6]
    )
    assert shown["Hypervolume"] == pytest.approx([result.search.hypervolume_ratio])


def test_the_released_plans_row_shows_the_bad_morning(plant):
    shown = {panel["title"]: panel_values(plant[1], panel)[0] for panel in PANELS}
    assert (shown["Orders on time"], shown["Orders at risk"]) == ([1], [3])
    assert (shown["Overdue work"], shown["Overrunning work"], shown["Machines down"]) == ([2], [1], [1])
    assert (shown["Plan followed"], shown["Plan overtaken"]) == ([0.25], [1])
    assert 0 <= shown["Age of the plan"][0] < 3600
    pending = 'ALERTS{alertname="WattshopPlanOvertaken", alertstate="pending"}'
    eventually(lambda: plant[1].get("query", query=pending)["result"])


def test_the_meters_row_shows_the_last_day_and_the_saving(plant):
    shown = {panel["title"]: [v for each in panel_values(plant[1], panel) for v in each] for panel in PANELS}
    assert shown["Metered against planned"] == pytest.approx([18.5, 19, 9])
    assert shown["Metered saving"] + shown["Energy for each piece"] == pytest.approx([0.5, 0.8])
    assert shown["Bias"] + shown["Machines drifted"] == pytest.approx([-0.5 / 18.5, 0])


def test_only_a_release_changes_the_released_plans_metrics(tmp_path):
    with running_server(tmp_path / "store.db", "--max-running", 1) as server:
        assert floor_series(server) == []
        release_a_plan(server.channel)
        before = floor_series(server)
        assert 'wattshop_floor_operations{state="overdue"} 4.0' in before
        for floor in {}, {"what_if": {"shop_power_w": 5}}:
            SchedulerServiceStub(server.channel).Solve(SolveRequest(floor=floor, settings={"iterations": 1}))
        assert floor_series(server) == before

        release_a_plan(server.channel, assume_followed=True)  # As a plant does that books nothing.
        assert (server.metric("wattshop_plan_number"), server.metric("wattshop_plan_overtaken")) == (2, 0)
        assert server.metric("wattshop_floor_operations", state="overdue") == 0


def test_each_variable_of_the_dashboard_has_choices(plant):
    for variable in VARIABLES:
        series, label = re.fullmatch(r"label_values\((\w+), (\w+)\)", variable["query"]).groups()
        assert plant[1].get(f"label/{label}/values", **{"match[]": series})


def test_the_alerts_use_real_series_and_see_only_the_held_and_the_stale_machine(plant):
    prometheus = plant[1]
    for name in set(re.findall(r"wattshop_\w+", (ROOT / "deploy/prometheus/alerts.yml").read_text())):
        assert prometheus.values(name), name

    def both_alerts():
        """The rules run on a beat of their own, so they may not have seen the held change yet."""
        alerts = [each["labels"] for each in prometheus.get("alerts")["alerts"]]
        found = {(each["alertname"], each["machine"]) for each in alerts if "machine" in each}
        return len(found) >= 2 and found

    assert eventually(both_alerts) == {("WattshopCalibrationHeld", "M2"), ("WattshopCalibrationStale", "M3")}


def test_prometheus_scrapes_a_server_that_asks_for_tokens(prometheus_installed, tmp_path):
    (tokens := tmp_path / "tokens.toml").write_text(f'[prometheus]\ntoken = "{"t" * 16}"\nscopes = ["read"]')
    with running_server(tmp_path / "store.db", "--tokens", tokens, until="listening") as server:
        target = urllib.parse.urlsplit(server.metrics_url).netloc
        with running_prometheus(tmp_path, target, "t" * 16) as prometheus:
            eventually(lambda: prometheus.values('up{job="wattshop"}') == [1])


def test_promtool_accepts_a_real_scrape(plant):
    scrape = plant[0].scrape()
    assert 'wattshop_solves_total{outcome="ok"} 5' in scrape  # promtool passes empty input too.
    done = subprocess.run(["promtool", "check", "metrics"], input=scrape, capture_output=True, text=True)
    assert (done.returncode, done.stdout + done.stderr) == (0, "")


def test_the_docs_list_exactly_the_metrics_that_are_served(plant):
    families = text_string_to_metric_families(plant[0].scrape())
    served = {family.name + "_total" * (family.type == "counter") for family in families}
    documented = set(re.findall(r"`(wattshop_\w+)`", (ROOT / "docs/monitoring.md").read_text()))
    assert documented == {name for name in served if not name.startswith("wattshop_process_")}
