import pytest
from typer.testing import CliRunner

from tests.cli.report.shops import HOUR, MILL, marked_up_shop, option, three_plans
from tests.server.process import running_server
from wattshop.v1.energy_model_pb2 import EnergyModel
from wattshop.v1.scheduler_service_pb2 import KeptSolve, SolveRequest
from wattshop.v1.scheduler_service_pb2_grpc import SchedulerServiceStub
from wattshop.v1.solve_pb2 import POWER_SOURCE_CALIBRATION, SolveResult, SolveSettings
from wattshop_cli.main import app
from wattshop_ingest.json_files import to_json
from wattshop_plant import Plant
from wattshop_plant.solves import KeptSolves
from wattshop_solver import evaluate, solve


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def wattshop(line):
    return CliRunner().invoke(app, line.split(), catch_exceptions=False)


def report_of(folder, problem, result, flags=""):
    (folder / "problem.json").write_text(to_json(problem))
    (folder / "result.json").write_text(to_json(result))
    return wattshop(f"report problem.json result.json -o plan.html {flags}")


def test_a_saved_result_brings_the_powers_that_its_problem_file_lacks(tmp_path, opened):
    problem = marked_up_shop()
    result = three_plans(problem)
    problem.machines[0].ClearField("processing_power_w")
    problem.ClearField("shop_power_w")
    measured = result.powers[0]
    measured.source, measured.age_s = POWER_SOURCE_CALIBRATION, 3.5 * 86400
    measured.measure_time.FromJsonString("2025-03-26T10:00:00Z")

    assert report_of(tmp_path, problem, result).exit_code == 0
    report = opened(tmp_path / "plan.html")
    assert report.trace("#timeline", "Power")["y"][0] == 16
    assert report.rows("#powers")[0][1:] == [
        "10.000",
        "2.000",
        "processing: measured on 2025-03-26, 3 days before the solve; idle: stated in the problem",
    ]


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda problem, _: problem.ClearField("prices"), "solved with prices, which the problem lacks"),
        (lambda problem, _: problem.carbon.add(g_per_kwh=1), "solved without carbon intensities"),
        (lambda problem, _: setattr(problem.prices[0], "per_kwh", 1), "its cost is"),
        (lambda problem, _: problem.ClearField("now_s"), "its energy is 41.50 kWh, but 47.50 kWh"),
        (lambda problem, _: setattr(problem.start_time, "seconds", 0), "another start time"),
        (lambda problem, _: problem.jobs.pop(), "breaks a rule"),
        (lambda _, result: result.schedules[2].operations.pop(), "schedules[2] does not hold"),
        (lambda _, result: result.schedules[1].ClearField("objectives"), "schedules[1] states other"),
    ],
)
def test_a_result_of_another_problem_is_refused_with_the_way_to_mend_it(tmp_path, change, reason):
    problem = marked_up_shop()
    result = three_plans(problem)
    change(problem, result)
    refused = report_of(tmp_path, problem, result)
    assert refused.exit_code == 1
    assert reason in refused.stderr
    assert "with the same --prices" in refused.stderr
    assert not (tmp_path / "plan.html").exists()


def test_the_flags_of_a_solve_make_its_problem_again(tmp_path):
    problem = marked_up_shop()
    assert report_of(tmp_path, problem, three_plans(problem)).exit_code == 0
    flags = f"--previous result.json --now {2 * HOUR}"
    assert (
        wattshop(f"solve problem.json {flags} --iterations 1 -o new.json --report solved.html").exit_code == 0
    )

    assert wattshop("report problem.json new.json -o again.html").exit_code == 1
    assert wattshop(f"report problem.json new.json -o again.html {flags}").exit_code == 0
    same = (tmp_path / "again.html").read_bytes() == (tmp_path / "solved.html").read_bytes()
    assert same


def test_a_kept_solve_gives_one_report_through_its_server_and_from_its_store(tmp_path):
    with running_server(tmp_path / "plant.db") as server:
        request = SolveRequest(problem=marked_up_shop(), settings={"iterations": 1})
        name = SchedulerServiceStub(server.channel).Solve(request).name
        assert wattshop(f"report {name} --server {server.address} -o served.html").exit_code == 0
        unknown = wattshop(f"report operations/0 --server {server.address} -o none.html")
    assert (unknown.exit_code, "no solve named" in unknown.stderr) == (1, True)
    assert wattshop(f"report {name} --store plant.db -o stored.html").exit_code == 0
    same = (tmp_path / "served.html").read_bytes() == (tmp_path / "stored.html").read_bytes()
    assert same


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("result.json -o plan.html", "give the problem file and then its result"),
        ("problem.json result.json -o result.json", "must end in .html"),
        ("problem.json result.json -o absent/plan.html", "does not exist"),
        ("problem.json result.json -o plan.html --store plant.db", "leave out --store"),
        ("operations/waiting -o plan.html --now 5", "leave out the flags"),
        ("operations/waiting -o plan.html", "is not done yet"),
        ("operations/failed -o plan.html", "ended without a schedule: nothing fits"),
    ],
)
def test_a_wrong_call_says_what_to_do(arguments, message):
    solves = KeptSolves(Plant().store)
    solves.add(KeptSolve(name="operations/waiting"))
    solves.add(KeptSolve(name="operations/failed", error={"code": 9, "message": "nothing fits"}))
    refused = wattshop(f"report {arguments}")
    assert refused.exit_code == 1
    assert message in refused.stderr


def test_a_job_left_out_keeps_its_fixed_work_on_the_chart(tmp_path, opened):
    problem = marked_up_shop()
    pinned = {"fixed": {"machine": MILL, "start_s": 10 * HOUR, "end_s": 11 * HOUR}}
    problem.jobs.add(id="big", due_s=0, operations=[{"options": [option(MILL, 20)]}, pinned])
    result = solve(problem, SolveSettings(iterations=1, allow_partial=True, objectives=["energy"]))

    assert report_of(tmp_path, problem, result).exit_code == 0
    report = opened(tmp_path / "plan.html")
    assert "It runs 3 jobs" in report.text("#sentences")
    assert "1 job did not fit and is left out." in report.text("#sentences")
    assert report.hover("#timeline", 10.5 * HOUR, 1)[0] == "Job big, operation 1"


def test_a_measured_standby_power_is_applied_and_shown(tmp_path, opened):
    """The mill is off from 1.5 h until its restart at 4.25 h."""
    model = EnergyModel(calibration=1, machines=[{"machine": MILL, "standby": {"power_w": 200}}])
    verdict = evaluate(marked_up_shop(), three_plans(marked_up_shop()).schedules[0], model=model)
    result = SolveResult(schedules=[verdict.schedule], recommended=0, powers=verdict.powers)

    assert report_of(tmp_path, marked_up_shop(), result).exit_code == 0
    report = opened(tmp_path / "plan.html")
    assert [row[3] for row in report.rows("#powers")] == ["–", "0.200"]
    assert report.rows("#powers")[1][4].endswith("standby: measured")
    assert report.trace("#energy-by-machine", "Standby")["y"] == pytest.approx([0, 0.55])
    assert 11.2 in report.trace("#timeline", "Power")["y"]
