import json
import os
import signal
import subprocess
import sys

import pytest

from tests.cli.commands import EXAMPLES, QUICK, SHOP, chosen, recommended, solved, wattshop
from tests.server.process import WATTSHOP
from wattshop_cli import schedulers
from wattshop_cli.terminal import hms, kwh

TABLE = "Job;Operation;Due (s);Lathe (s);Mill (s)\nA;1;20;10,5;-\nA;2;20;-;5\n"


def test_people_get_tables_and_files_get_the_result(tmp_path, either_way):
    paths = [tmp_path / name for name in ("result.json", "plan.csv", "plan.xlsx", "report.html")]
    flags = [word for path in paths for word in ("--report" if path.suffix == ".html" else "-o", path)]
    outcome = wattshop("solve", SHOP, *QUICK, *flags, *either_way)

    result = json.loads(paths[0].read_text())
    best = recommended(result)["objectives"]
    row = next(line for line in outcome.stdout.splitlines() if "recommended" in line).split()
    assert row[:2] + row[4:5] == [str(result["recommended"]), hms(best["makespan_s"]), kwh(best["energy_j"])]
    assert "lathe 6.100 1.400 problem" in " ".join(outcome.stdout.split())
    assert result["saving"]["summary"] in outcome.stdout
    assert outcome.stderr.splitlines()[-4:] == [f"Wrote {path}" for path in paths]
    assert "axle" in paths[3].read_text()
    for path in paths[:3]:
        verdict = json.loads(wattshop("evaluate", SHOP, path, "--json", *either_way).stdout)
        assert verdict["schedule"]["objectives"] == pytest.approx(best)
    assert not (tmp_path / "default.db").exists()


def test_a_server_gives_the_same_front(plain_server):
    assert solved(SHOP, "--server", plain_server.address)["schedules"] == solved(SHOP)["schedules"]


def test_a_server_takes_no_cluster(plain_server):
    both = ("--server", plain_server.address, "--cluster", plain_server.address)
    assert "--cluster or --server, not both" in wattshop("solve", SHOP, *both, status=1).stderr


def test_the_flags_reach_the_search():
    result = solved(
        *(SHOP, "--objectives", "makespan, energy", "--weights", "energy=3,makespan=1", "--theta", 1),
        *("--limit", "makespan=1:45:00", "--limit", "energy=28kWh", "--max-schedules", 2),
    )
    assert [(each["objective"], each["weight"]) for each in result["weights"]] == [
        ("makespan", 0.25),
        ("energy", 0.75),
    ]
    assert (result["search"]["seed"], result["search"]["iterations"], len(result["schedules"])) == (1, 1, 2)
    for schedule in result["schedules"]:
        assert schedule["objectives"]["makespan_s"] <= 6300
        assert schedule["objectives"]["energy_j"] <= 28 * 3.6e6


def test_a_comparison_may_be_a_fraction():
    result = solved(SHOP, "--compare", "makespan/energy=1/5", "--algorithm", "paper")
    weights = {each["objective"]: each["preference_weight"] for each in result["weights"]}
    assert weights["energy"] > weights["workload"] > weights["makespan"]
    assert result["search"]["algorithm"] == "ALGORITHM_PAPER"


def test_the_saving_is_against_the_baseline(tmp_path):
    plan = recommended(solved(SHOP, "--objectives", "workload", "-o", tmp_path / "plan.csv"))
    saving = solved(SHOP, "--baseline", tmp_path / "plan.csv")["saving"]
    assert saving["baseline"] == "BASELINE_CALLER_PLAN"
    assert saving["baseline_objectives"] == pytest.approx(plan["objectives"])


def test_jobs_that_do_not_fit_fail_or_are_listed(changed_shop):
    path = changed_shop(lambda shop: shop["jobs"][3].update(release_s=36000))
    assert f"{path}: jobs[3]" in wattshop("solve", path, "--horizon", "10h", *QUICK, status=1).stderr
    printed = wattshop("solve", path, "--horizon", "10h", "--allow-partial", *QUICK).stdout
    assert printed.partition("Jobs left out\n")[2].splitlines()[1].startswith("pin")


def test_a_late_job_is_explained_and_its_name_stays_text(changed_shop):
    path = changed_shop(lambda shop: shop["jobs"][0].update(id="[red]\x1b[2J", due_s=60))
    printed = wattshop("solve", path, *QUICK).stdout
    assert r"[red]\x1b[2J" in printed.partition("Late jobs\n")[2]
    assert "\x1b" not in printed


def test_fjsp_text_is_solved_for_what_it_supports(tmp_path):
    (tmp_path / "tiny.fjs").write_text("2 2 1.5\n1 2 1 10 2 12\n1 1 1 5\n")
    result = solved(tmp_path / "tiny.fjs")
    assert chosen(result) == ["makespan", "workload", "max_workload"]
    assert sorted(each["objectives"]["makespan_s"] for each in result["schedules"]) == [12, 15]


def test_a_table_without_powers_is_solved_without_energy(tmp_path, either_way):
    (tmp_path / "orders.csv").write_text(TABLE)
    outcome = wattshop("solve", tmp_path / "orders.csv", *QUICK, "--json", *either_way)
    result = json.loads(outcome.stdout)
    assert chosen(result) == ["makespan", "tardiness", "workload"]
    assert recommended(result)["objectives"]["makespan_s"] == 15.5
    assert any("energy is left out" in warning for warning in result["warnings"])
    assert outcome.stderr.count("energy is left out") == 1
    assert not (tmp_path / "default.db").exists()


def test_a_table_takes_calibrated_powers_and_names_a_machine_without(tmp_path):
    orders, log = tmp_path / "orders.csv", tmp_path / "log.csv"
    orders.write_text(TABLE)
    log.write_text(
        "time_s,power_w\n" + "".join(f"{s},{5000 if s // 200 % 2 else 1000}\n" for s in range(1200))
    )
    wattshop("calibrate", log, "--machine", "Lathe")
    assert '"Mill"' in wattshop("solve", orders, *QUICK, status=1).stderr
    wattshop("calibrate", log, "--machine", "Mill")
    assert recommended(solved(orders))["objectives"]["energy_j"] == pytest.approx(15.5 * 5000 + 10.5 * 1000)
    assert "5.000      1.000  measured" in wattshop("solve", orders, *QUICK).stdout
    assert "energy" not in chosen(solved(orders, "--calibration", 0))
    assert "99" in wattshop("solve", orders, "--calibration", 99, status=1).stderr


def test_prices_and_carbon_for_a_problem_without_a_clock(tmp_path):
    export = tmp_path / "grid.csv"
    export.write_text(
        "Start,Price,gCO2/kWh\n" + "".join(f"2030-03-04 {h:02}:00,200,400\n" for h in range(6, 14))
    )
    result = solved(
        *(
            SHOP,
            "--start-time",
            "2030-03-04 06:00",
            "--time-zone",
            "Asia/Tokyo",
            "--horizon",
            "2030-03-04T14:00",
        ),
        *("--prices", export, "--price-unit", "EUR/MWh", "--price-time-zone", "UTC+9", "--carbon", export),
    )
    best = recommended(result)
    assert best["start_time"] == "2030-03-03T21:00:00Z"
    assert best["objectives"]["energy_cost"] == pytest.approx(best["objectives"]["energy_j"] / 3.6e6 * 0.2)
    assert best["objectives"]["carbon_g"] == pytest.approx(best["objectives"]["energy_j"] / 3.6e6 * 400)


def test_a_tables_due_dates_stay_on_the_clock_when_the_start_is_given():
    def tardiness_s(start):
        flags = ("--start-time", start, "--objectives", "tardiness")
        return recommended(solved(EXAMPLES / "orders.csv", *flags))["objectives"]["total_tardiness_s"]

    assert tardiness_s("2027-01-24T06:00") == 0 < tardiness_s("2027-01-25T10:00")


@pytest.mark.parametrize("now", ["1800", "30min", "0:30:00"])
def test_what_had_started_stays(tmp_path, now):
    before = recommended(solved(SHOP, "-o", tmp_path / "before.json"))["operations"]
    result = solved(SHOP, "--previous", tmp_path / "before.json", "--now", now)
    started = [each for each in before if each["start_s"] < 1800]
    assert 0 < len(started) < len(before)
    for schedule in result["schedules"]:
        assert [each for each in schedule["operations"] if each["start_s"] < 1800] == started


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda shop: shop["machines"][1].pop("idle_power_w"), "machines[1].idle_power_w"),
        (lambda shop: shop["machines"][0].update(id="lath"), "jobs[0].operations[0].options[0].machine"),
        (lambda shop: shop["jobs"][1].update(id="axle"), "jobs[1].id"),
        (lambda shop: shop["jobs"][1].update(operations=[{}]), "jobs[1].operations[0].options"),
        (lambda shop: shop.update(shop_power_w=float("nan")), "shop_power_w"),
        (lambda shop: shop.update(jobs=[]), "jobs"),
    ],
)
def test_a_bad_problem_names_the_file_and_the_field(changed_shop, either_way, change, message):
    path = changed_shop(change)
    outcome = wattshop("solve", path, "-o", path.with_name("result.json"), *QUICK, *either_way, status=1)
    assert outcome.stderr.startswith(f"error: {path}: {message}")
    assert [each.name for each in path.parent.iterdir()] == [path.name]


DATED = "--time-zone Europe/Berlin --start-time 2030-03-30T06:00"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--time-limit 0", "--time-limit: "),
        ("--time-limit soon", '--time-limit: "soon" should be a number'),
        ("--seed -1", "--seed: -1 is negative or too large"),
        ("--objectives makespan,enrgy", '--objectives: "enrgy"'),
        ("--weights energy", '--weights: "energy" lacks a name or a value'),
        ("--weights energy=1,energy=2", "--weights: energy is given twice"),
        ("--weights energy=-1", "--weights: "),
        ("--compare energy=2", "--compare: write"),
        ("--compare energy/makespan=1/0", "--compare: write"),
        ("--theta 2", "--theta: "),
        ("--limit speed=1", '--limit: "speed" is not an objective'),
        ("--limit energy=5h", '--limit energy: "5h" should be a number'),
        ("--limit changes=1.5", "--limit changes: 1.5 should be a whole number"),
        ("--limit makespan=1s", "--limit: "),
        ("--time-zone Mars/Olympus", '--time-zone: "Mars/Olympus" is not a time zone'),
        ("--start-time tomorrow", '--start-time: "tomorrow" should be a date and time'),
        ("--now 2030-03-04T10:00", "--now: a clock time needs the problem's start"),
        (f"{DATED} --now 10:30", '--now: "10:30" may be a time of day or a span'),
        (f"{DATED} --now 2030-03-31T02:30", '--now: "2030-03-31T02:30" is skipped or repeated'),
        (f"{DATED} --now 2030-03-29T06:00", "--now: 2030-03-29T06:00 lies before"),
        ("--price-column x", "--price-column: says how to read a file, which --prices must name"),
        ("--previous absent.json", "absent.json: No such file"),
    ],
)
def test_a_bad_flag_is_named(flags, message):
    assert wattshop("solve", SHOP, *QUICK, *flags.split(), status=1).stderr.startswith(f"error: {message}")


@pytest.mark.parametrize(
    ("flag", "name", "message"),
    [
        ("-o", "absent/result.json", "does not exist"),
        ("-o", "result.txt", "must end in .json"),
        ("-o", "changed.json", "is also an input"),
        ("--report", "absent/report.html", "does not exist"),
    ],
)
def test_a_bad_output_is_found_before_the_search(changed_shop, monkeypatch, flag, name, message):
    monkeypatch.setattr(schedulers, "open_scheduler", pytest.fail)
    path = changed_shop(lambda shop: None)
    assert message in wattshop("solve", path, flag, path.parent / name, status=1).stderr


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_ctrl_c_keeps_the_front(tmp_path, either_way):
    """On a terminal, so that the progress bar is drawn and says when there is a front."""
    screen, device = os.openpty()
    command = [WATTSHOP, "solve", SHOP, "--time-limit", "600", "--threads", "1", "--json", *either_way]
    environment = {**os.environ, "TERM": "xterm", "COLUMNS": "100"}
    with (tmp_path / "out").open("w") as out, os.fdopen(screen, "rb", buffering=0) as reader:
        process = subprocess.Popen(command, stdout=out, stderr=device, env=environment)
        os.close(device)
        try:
            shown = b""
            while b"front of" not in shown:
                shown += reader.read(4096)
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 0
        finally:
            process.kill()
    result = json.loads((tmp_path / "out").read_text())
    assert result["search"]["stop_reason"] == "STOP_REASON_CANCELLED"
    wattshop("evaluate", SHOP, tmp_path / "out")


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], "numpy pandas grpc plotly numba openpyxl google.protobuf"),
        (["solve", str(SHOP), "--iterations", "1"], "pandas grpc plotly openpyxl"),
    ],
)
def test_no_heavy_library_is_loaded_without_need(arguments, unwanted):
    script = (
        "import sys; from wattshop_cli.main import app; app(sys.argv[2:], standalone_mode=False);"
        "sys.exit(' '.join(set(sys.argv[1].split()) & set(sys.modules)) or 0)"
    )
    run = subprocess.run([sys.executable, "-c", script, unwanted, *arguments], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
