"""What takes a report to the floor: work lists, the download, the printed page, and a touch screen."""

import io
from datetime import UTC, datetime

import pytest
from pypdf import PdfReader

from tests.cli.commands import wattshop
from tests.cli.report.shops import (
    HOUR,
    ITALIC,
    LATHE,
    MILL,
    SCRIPT,
    TEMPLATE,
    marked_up_shop,
    option,
    three_plans,
)
from tests.server.process import eventually
from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.schedule_pb2 import Schedule
from wattshop.v1.solve_pb2 import SolveResult, SolveSettings
from wattshop_ingest.json_files import to_json
from wattshop_solver import evaluate, solve


@pytest.fixture
def report_of(opened, tmp_path, monkeypatch):
    """Saves a problem and its result, and opens what `wattshop report` makes of them."""
    monkeypatch.chdir(tmp_path)

    def open_report(problem, result, *flags, **device):
        (tmp_path / "problem.json").write_text(to_json(problem))
        (tmp_path / "result.json").write_text(to_json(result))
        wattshop("report", "problem.json", "result.json", "-o", "plan.html", *flags)
        return opened(tmp_path / "plan.html", **device)

    return open_report


def result_of(problem, *placed):
    """A result with one schedule, of a job, a machine, a start and an end for each job's only operation."""
    operations = [
        dict(zip(("job", "machine", "start_s", "end_s"), each, strict=True), operation=0) for each in placed
    ]
    verdict = evaluate(problem, Schedule(operations=operations))
    assert verdict.valid, verdict.broken_rules
    return SolveResult(schedules=[verdict.schedule], recommended=0, powers=verdict.powers)


def on_time_or_late():
    """Schedule 0 keeps every due date. In schedule 1, TEMPLATE is 3 hours late."""
    problem = marked_up_shop()
    problem.jobs[1].due_s = 6 * HOUR
    return problem, three_plans(problem)


def printed(report):
    """The text of each page of the PDF that the browser prints."""
    pdf = PdfReader(io.BytesIO(report.page.pdf(prefer_css_page_size=True)))
    return [" ".join(page.extract_text().split()) for page in pdf.pages]


def downloaded(report, button="#download"):
    with report.page.expect_download() as waiting:
        report.page.click(button)
    return waiting.value.suggested_filename, waiting.value.path().read_bytes()


def test_the_printout_of_a_late_alternative_says_that_it_is_late(report_of):
    report = report_of(*on_time_or_late())
    assert "Every job is on time" in printed(report)[0]
    report.choose(1)
    pages = printed(report)
    assert "Schedule 1, which is not the recommended plan" in pages[0]
    assert f"Job {TEMPLATE} is late, by 3:00:00" in pages[0]
    assert "2 of 3" in pages[0]
    assert not [words for words in ("on time.", "Download", "Drag to zoom") if words in " ".join(pages)]


def test_a_report_opens_on_the_schedule_asked_for(report_of):
    report = report_of(*on_time_or_late(), "--schedule", 1)
    assert [row[0] for row in report.rows("#late-jobs")] == [TEMPLATE]
    report.page.click("#back")
    report.page.locator("#late-jobs").wait_for(state="hidden")
    assert report.page.inner_text("#heading").startswith("The recommended plan")


def test_the_saving_is_that_of_the_schedule_shown_and_the_baseline_can_be_seen(report_of):
    """The baseline runs TEMPLATE fast and hungry: 22.5 kWh, against 5 on either machine at a normal speed."""
    problem = marked_up_shop()
    settings = SolveSettings(
        iterations=2, seed=1, threads=1, max_schedules=4, baseline=three_plans(problem).schedules[2]
    )
    result = solve(problem, settings)
    report = report_of(problem, result)
    report.page.click("#baseline")
    report.page.locator("#heading", has_text="The baseline").wait_for()
    assert "59.00 kWh" in report.text("#tiles")
    assert not report.visible("#saving-section")

    for position, schedule in enumerate(result.schedules):
        report.choose(position)
        # Over the same span the shop's 1 kW is the same in both plans.
        shop_kwh = (max(schedule.objectives.makespan_s, 5.5 * HOUR) - problem.now_s) / HOUR
        saved_kwh = 54 - (schedule.objectives.energy_j - schedule.energy.shop_j) / 3.6e6
        causes = {row[0]: float(row[1].removesuffix(" kWh")) for row in report.rows("#causes")}
        assert causes["The saving"] == pytest.approx(saved_kwh, abs=0.01)
        assert causes["Processing"] == pytest.approx(52.5 - schedule.energy.processing_j / 3.6e6, abs=0.01)
        share = saved_kwh / (54 + shop_kwh)
        comparison = f"{abs(share):.1%} {'below' if share > 0 else 'above'}" if share else "the same as"
        assert report.texts("#tiles span")[5] == f"{comparison} the baseline"
    assert len({schedule.objectives.energy_j for schedule in result.schedules}) > 1


def test_the_download_is_the_file_that_export_writes(report_of, tmp_path):
    report = report_of(*on_time_or_late())
    for position in (0, 2):
        report.choose(position)
        wattshop("export", "problem.json", "result.json", "--schedule", position, "-o", "plan.csv")
        assert downloaded(report) == (f"plan-{position}.csv", (tmp_path / "plan.csv").read_bytes())


@pytest.mark.parametrize("start", [None, datetime(2027, 10, 31, 0, 59, 0, 250_001, UTC)])
def test_the_download_is_the_same_for_odd_names_and_times_and_reads_back(report_of, tmp_path, start):
    names = ["=1+1", 'a "b",\nc', "機\x07", "constructor", "__proto__", " -1", "'x"]
    times_s = [0, 5e-05, 1 / 128, 3 / 128, 0.1 + 0.2, 59.75, 3659.7500004, 1e7 / 3]
    placed = [(name, "@M", times_s[at], times_s[at + 1]) for at, name in enumerate(names)]
    jobs = [
        {
            "id": name,
            "operations": [{"id": name, "options": [{"machine": "@M", "duration_s": end_s - start_s}]}],
        }
        for name, _, start_s, end_s in placed
    ]
    jobs.append({"id": "set up", "operations": [{"family": "+f", "options": [option("N", 1)]}]})
    machines = [{"id": "@M"}, {"id": "N", "setups": [{"to_family": "+f", "duration_s": 0.5}]}]
    problem = Problem(machines=machines, jobs=jobs, start_time=start, time_zone="Europe/Berlin")
    report = report_of(problem, result_of(problem, *placed, ("set up", "N", 7, 3607)))

    _, content = downloaded(report)
    wattshop("export", "problem.json", "result.json", "-o", "plan.csv")
    assert content == (tmp_path / "plan.csv").read_bytes()
    assert b'"\'=1+1"' in content
    (tmp_path / "downloaded.csv").write_bytes(content)
    verdicts = [
        wattshop("evaluate", "problem.json", name, "--json") for name in ("downloaded.csv", "result.json")
    ]
    assert verdicts[0].stdout == verdicts[1].stdout


def test_one_machines_work_is_listed_and_printed_alone(report_of):
    report = report_of(*on_time_or_late())
    report.page.select_option("#listed", label=MILL)
    assert [[row[0], *row[-3:]] for row in report.rows("#work")] == [
        [TEMPLATE, "Sun 30 Mar, 00:30", "Sun 30 Mar, 01:30", "Sun 30 Mar, 03:00"],
        [ITALIC, "Sun 30 Mar, 05:30", "Sun 30 Mar, 06:30", "Sun 30 Mar, 07:00"],
    ]
    report.choose(1)
    assert [row[0] for row in report.rows("#work")] == [ITALIC]

    report.page.evaluate("() => { window.print = () => (window.asked = true); }")  # A dialog needs a screen.
    report.page.click("#print-work")
    assert report.page.evaluate("window.asked")
    [page] = printed(report)
    assert page.startswith(
        f"Work list of machine {MILL} Schedule 1. Times are on the clock of Europe/Berlin."
    )
    assert (ITALIC in page, SCRIPT in page) == (True, False)
    assert "Timeline" in " ".join(printed(report))


def test_following_a_job_lists_its_work_and_brings_it_into_view(report_of):
    machines = [{"id": f"M{number}"} for number in range(90)]
    jobs = [
        {"id": name, "operations": [{"options": [option(on, 1)]}]} for name, on in [("A", "M0"), ("B", "M89")]
    ]
    problem = Problem(machines=machines, jobs=jobs)
    report = report_of(problem, result_of(problem, ("A", "M0", 0, HOUR), ("B", "M89", 99 * HOUR, 100 * HOUR)))
    for job, start_h in [("A", 0), ("B", 99)]:
        report.page.select_option("#follow", label=job)
        report.settle()
        assert report.range_h() == pytest.approx([start_h - 0.08, start_h + 1.08])
        assert 0 < report.page.locator("#timeline .textpoint", has_text=job).bounding_box()["y"] < 900
    assert report.text("#work-heading") == "Work list of job B"
    assert report.rows("#work") == [["M89", "0", "99:00:00", "100:00:00"]]


@pytest.mark.parametrize(("hour", "row"), [(2, 0), (1.2, 0), (0.8, 0), (3.5, 1)])
def test_a_double_click_zooms_out_and_keeps_the_followed_job(report_of, hour, row):
    """On its own bar, its setup, another job's bar, and no bar."""
    problem = marked_up_shop()
    problem.jobs[1].due_s = HOUR / 2
    report = report_of(problem, three_plans(problem))
    whole = report.range_h()
    report.page.select_option("#follow", label=ITALIC)
    report.settle()
    assert report.range_h() != whole

    report.hover("#timeline", hour * HOUR, row)
    report.page.mouse.dblclick(*report.pixel("#timeline", hour * HOUR, row))
    report.page.wait_for_selector("#reset-zoom:disabled")
    report.settle()
    assert (report.range_h(), report.texts("#follow option:checked")) == (whole, [ITALIC])


def test_a_finger_chooses_follows_zooms_and_resets(report_of):
    report = report_of(*on_time_or_late(), touch=True)
    page, whole = report.page, report.range_h()
    page.locator("#schedules td:first-child", has_text="1").tap()
    page.locator("#heading", has_text="Schedule 1").wait_for()
    report.settle()
    page.touchscreen.tap(*report.pixel("#timeline", 2 * HOUR, 0))
    page.locator("#work-heading", has_text=ITALIC).wait_for()
    report.settle()

    report.swipe(report.pixel("#timeline", HOUR, 0.5), report.pixel("#timeline", 3 * HOUR, 0.5))
    page.wait_for_selector("#reset-zoom:enabled")
    report.settle()
    assert report.range_h() == pytest.approx([1, 3], abs=0.05)
    page.tap("#reset-zoom")
    page.wait_for_selector("#reset-zoom:disabled")
    report.settle()
    assert (report.range_h(), report.texts("#follow option:checked")) == (whole, [ITALIC])


def test_a_finger_on_a_chart_that_does_not_zoom_scrolls_the_page(report_of):
    report = report_of(*on_time_or_late(), touch=True)
    left, top = report.pixel("#parallel", 0.5, 0.1)
    before = report.page.evaluate("scrollY")
    report.swipe((left, top), (left, top - 150))
    eventually(lambda: report.page.evaluate("scrollY") > before + 50)  # Scripts see it some frames later.


def test_after_replanning_what_moved_is_marked_and_listed(report_of):
    problem = marked_up_shop()
    problem.previous.operations.extend(three_plans(problem).schedules[0].operations)
    report = report_of(problem, three_plans(problem))
    assert not report.visible("#moved-section")
    assert "Moved" not in [trace.get("name") for trace in report.traces("#timeline")]

    report.choose(1)
    assert report.rows("#moved") == [
        [TEMPLATE, "0", MILL, "Sun 30 Mar, 00:30", LATHE, "Sun 30 Mar, 05:30", "4:00:00 later"]
    ]
    assert report.trace("#timeline", "Moved")["x"] == [4.5 * HOUR]
    assert report.trace("#timeline", "Where it was to start")["x"][:2] == [0.5 * HOUR, 4.5 * HOUR]
    assert f"Moved from {MILL}, Sun 30 Mar, 00:30" in report.hover("#timeline", 4.75 * HOUR, 0)
    assert "4:00:00 later" in " ".join(printed(report))


def test_a_breakdown_is_told_from_a_night_and_running_work_waits_for_it(report_of):
    """The shift is from 06:00 to 14:00, and the machine is broken from 12:00 to 15:00."""
    machine = {
        "id": "M",
        "shifts": [{"start": "06:00", "end": "14:00"}],
        "downtime": [{"start_s": 12 * HOUR, "end_s": 15 * HOUR}],
    }
    running = {"fixed": {"machine": "M", "start_s": 10 * HOUR, "remaining_s": 2 * HOUR}}
    problem = Problem(
        machines=[machine],
        jobs=[{"id": "A", "due_s": 14 * HOUR, "operations": [running]}],
        start_time=datetime(2027, 3, 1, tzinfo=UTC),
        now_s=11 * HOUR,
        horizon_s=48 * HOUR,
    )
    report = report_of(problem, result_of(problem, ("A", "M", 10 * HOUR, 31 * HOUR)))
    assert report.bars("Downtime") == [(0, 12, 15)]
    assert report.bars("Outside shifts") == [(0, 0, 6), (0, 15, 30)]
    assert report.bars("Fixed work of a late job") == [(0, 10, 12), (0, 30, 31)]
    assert report.bars("Paused") == [(0, 12, 30)]
    colours = {
        trace.get("name"): trace.get("marker", {}).get("color") for trace in report.traces("#timeline")
    }
    assert colours["Downtime"] != colours["Outside shifts"]
    assert colours["Fixed work of a late job"] == "#d55e00"


def test_long_machine_names_stay_distinct(report_of):
    names = [
        *(f"Five-axis machining centre, hall {hall}, bay {bay}" for hall in "AB" for bay in (1, 2)),
        *(f"Vertical lathe with live tooling {number} (rebuilt in 2019)" for number in (1, 2, 12)),
        "Coordinate measuring machine",
        "Coordinate measuring machine, old",
        "Saw",
    ]
    machines = [{"id": name, "processing_power_w": 1000, "idle_power_w": 0} for name in names]
    problem = Problem(machines=machines, jobs=[{"id": "A", "operations": [{"options": [option("Saw", 1)]}]}])
    report = report_of(problem, result_of(problem, ("A", "Saw", 0, HOUR)))
    labels = report.texts("#timeline .ytick")
    assert (len(set(labels)), max(map(len, labels))) == (len(names), 24)
    assert report.texts("#energy-by-machine .xtick") == labels
