import pytest

from tests.cli.report.browsing import OpenReport
from tests.cli.report.shops import (
    FAMILY,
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
from wattshop.v1.problem_pb2 import Problem
from wattshop.v1.solve_pb2 import SolveSettings
from wattshop_cli.report import write_solve_report
from wattshop_solver import evaluate, solve

# Where each plan runs the job TEMPLATE: the machine's row, and the hours of its start and end.
TEMPLATE_BAR = {0: (1, 0.5, 1.5), 1: (0, 4.5, 5), 2: (1, 0.5, 1.25)}


@pytest.fixture(scope="module")
def shared_report(browser, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "plan.html"
    problem = marked_up_shop()
    write_solve_report(path, problem, three_plans(problem))
    return OpenReport(browser, path)


@pytest.fixture
def report(shared_report):
    """The report of the three plans. A test that chooses another plan leaves it on the recommended one."""
    yield shared_report
    if shared_report.visible("#back"):
        shared_report.page.click("#back")
        assert_shown_everywhere(shared_report, 0)
    assert shared_report.complaints == []


def assert_shown_everywhere(report, position):
    report.page.locator("#shown", has_text=f"Schedule {position}").wait_for()
    report.settle()
    kind = "Operation of a late job" if position == 1 else "Operation"
    assert TEMPLATE_BAR[position] in report.bars(kind)
    assert report.text('#schedules tr[aria-current="true"] td').startswith(str(position))
    assert report.traces("#parallel")[-1]["customdata"][0] == position
    assert report.traces("#scatter")[1]["customdata"] == [position]


def test_it_opens_with_the_plan_and_its_late_jobs_in_words(report):
    sentences = report.text("#sentences")
    assert (
        "Of the 3 schedules found for tardiness, workload and energy, schedule 0 is recommended." in sentences
    )
    assert "3 jobs with 4 operations on 2 machines, and ends on Sun 30 Mar 2025, 06:30." in sentences
    assert f"Job {ITALIC} is late, by 2:30:00." in sentences
    [[job, due, late_by, why]] = report.rows("#late-jobs")
    assert (job, due, late_by) == (ITALIC, "Sun 30 Mar 2025, 04:00", "2:30:00")
    problem = marked_up_shop()
    assert why == evaluate(problem, three_plans(problem).schedules[0]).late_jobs[0].reason


def test_the_gantt_chart_has_every_kind_of_bar_in_its_place(report):
    assert report.bars("Fixed work") == [(0, 0, 1)]
    assert report.bars("Setup") == [(0, 1, 1.5)]
    assert report.bars("Operation of a late job") == [(0, 1.5, 3), (0, 4, 4.5), (1, 4.5, 5.5)]
    assert report.bars("Paused") == report.bars("Downtime") == [(0, 3, 4)]
    assert report.bars("Switched off") == [(1, 1.5, 4.5)]
    assert report.page.locator("#timeline .bars .point").count() == 9
    assert report.texts("#timeline .shape-label-text") == ["now"]


def test_the_curves_show_the_power_and_the_price(report):
    """From now: the shop's 1 kW, the lathe's 10 kW and the mill's 5 kW. The whole is 41.5 kWh."""
    power = report.trace("#timeline", "Power")
    steps = list(zip(power["x"], power["x"][1:], power["y"], strict=False))
    assert [kw for start_s, end_s, kw in steps if start_s <= 0.75 * HOUR < end_s] == [16]
    assert sum((end_s - start_s) * kw for start_s, end_s, kw in steps) / HOUR == pytest.approx(41.5)
    assert report.trace("#timeline", "Price")["y"] == [0.2, -0.05, -0.05]


def test_energy_is_split_by_kind_and_by_machine(report):
    assert report.texts("#energy-by-kind .ytick") == ["Processing", "Setup", "Restart", "Shop, fixed"]
    assert report.traces("#energy-by-kind")[0]["x"] == pytest.approx([35, 1, 0.5, 5])
    assert report.trace("#energy-by-machine", "Processing")["y"] == pytest.approx([25, 10])


def test_the_axis_follows_the_shops_clock_across_its_change(report):
    axis = report.page.evaluate("document.getElementById('timeline').layout.xaxis")
    labels = dict(zip(axis["tickvals"], axis["ticktext"], strict=True))
    assert [labels[hours * HOUR] for hours in range(4)] == ["00:00<br>Sun 30 Mar", "01:00", "03:00", "04:00"]
    assert len(labels) == len(axis["tickvals"])


def test_the_end_of_the_work_is_on_the_shops_clock_in_the_table_too(report):
    column = report.texts("#schedules th").index("Work ends")
    assert {row[column] for row in report.rows("#schedules")} == {"Sun 30 Mar, 06:30"}


def test_a_click_on_a_row_shows_that_schedule(report):
    report.page.locator("#schedules td:first-child", has_text="1").click()
    assert_shown_everywhere(report, 1)


def test_a_click_on_a_point_shows_that_schedule(report):
    points = report.traces("#scatter")[0]
    report.click("#scatter", points["x"][2], points["y"][2])
    assert_shown_everywhere(report, 2)


def test_a_click_on_a_line_between_two_axes_shows_that_schedule(report):
    """Plan 1 has the most tardiness and the least workload, so its line falls from 1 to 0."""
    report.click("#parallel", 0.21, 0.79)
    assert_shown_everywhere(report, 1)


def test_a_click_on_a_score_shows_that_schedule(report):
    scores = report.traces("#scores")[0]
    report.click("#scores", scores["customdata"].index(2), min(scores["y"]) / 2)
    assert_shown_everywhere(report, 2)


def test_a_heading_sorts_the_table(report):
    report.page.locator("#schedules th", has_text="Workload").click()
    assert [row[3] for row in report.rows("#schedules")] == ["4:30:00", "4:45:00", "5:00:00"]


def test_a_click_on_an_operation_follows_its_job_to_its_due_date(report):
    report.click("#timeline", 2 * HOUR, 0)
    report.page.locator("#timeline .shape-label-text", has_text="due").wait_for()
    assert report.texts("#follow option:checked") == [ITALIC]
    assert set(report.texts("#timeline .textpoint")) == {ITALIC}
    report.page.select_option("#follow", index=0)
    report.settle()


def test_a_drag_zooms_in_with_finer_ticks_and_a_double_click_zooms_out(opened, tmp_path):
    problem = marked_up_shop()
    write_solve_report(tmp_path / "plan.html", problem, three_plans(problem))
    report = opened(tmp_path / "plan.html")
    mouse, fine_tick = report.page.mouse, report.page.locator("#timeline .xtick", has_text="01:05")
    mouse.move(*report.pixel("#timeline", 0.9 * HOUR, 0.5))
    mouse.down()
    mouse.move(*report.pixel("#timeline", 1.4 * HOUR, 0.5), steps=3)
    mouse.up()
    fine_tick.wait_for()
    mouse.dblclick(*report.pixel("#timeline", 1.2 * HOUR, 0.5))
    fine_tick.wait_for(state="detached")


def test_names_stay_text_on_the_page_and_in_the_charts(report):
    assert report.texts("#timeline .ytick") == report.texts("#energy-by-machine .xtick") == [LATHE, MILL]
    assert set(report.texts("#timeline .textpoint")) == {SCRIPT, ITALIC, TEMPLATE}
    assert report.texts("#follow option") == ["none", SCRIPT, ITALIC, TEMPLATE]
    assert report.texts("#warnings li") == [f"mind {ITALIC}"]
    assert [row[0] for row in report.rows("#powers")] == [LATHE, MILL]
    assert report.page.locator("main i, main b, main a[href]").count() == 0


def test_names_stay_text_in_hover_labels(report):
    assert report.hover("#timeline", 2 * HOUR, 0) == [
        f"Job {ITALIC}, operation 0",
        f"Machine {LATHE}",
        "Sun 30 Mar, 01:30 to Sun 30 Mar, 05:30 (3:00:00)",
        f"Family {FAMILY}",
        "Due Sun 30 Mar, 04:00, late by 2:30:00",
    ]
    assert report.hover("#timeline", HOUR, 1)[:2] == [f"Job {TEMPLATE}, operation 0", f"Machine {MILL}"]
    assert report.hover("#timeline", 0.3 * HOUR, 0)[0] == f"Job {SCRIPT}, operation 0"
    assert report.hover("#timeline", 1.25 * HOUR, 0)[0] == f"Setup for job {ITALIC}, operation 0"
    assert report.hover("#timeline", 3.5 * HOUR, 0)[0] == f"Pause of job {ITALIC}, operation 0"
    assert report.hover("#energy-by-machine", 0, 10) == [LATHE, "Processing: 25 kWh"]


def test_no_button_sends_a_chart_anywhere(report):
    buttons = report.page.locator(".modebar-btn").evaluate_all("all => all.map(each => each.dataset.title)")
    assert [title.split()[0] for title in buttons] == ["Zoom", "Pan", "Download"]


def test_a_solve_shows_its_saving_bounds_weights_and_convergence(opened, tmp_path):
    problem = marked_up_shop()
    result = solve(problem, SolveSettings(iterations=20, seed=1, threads=1, objectives=["workload", "cost"]))
    write_solve_report(tmp_path / "plan.html", problem, result)
    report = opened(tmp_path / "plan.html")
    assert f"{result.saving.summary} That baseline ends on Sun 30 Mar" in report.text("#saving")
    assert report.texts("#parallel .annotation-text")[2::3] == ["Workload", "Energycost"]
    assert [row[0] for row in report.rows("#weights")] == ["Workload", "Energy cost"]
    assert report.rows("#bounds")[0][0] == "Workload"
    assert report.rows("#bounds")[0][2:] == ["4:30:00", "4:30:00", "0:00:00"]
    assert report.traces("#quality")[0]["y"] == [
        pytest.approx(point.hypervolume_ratio) for point in result.search.convergence
    ]
    assert "with seed 1" in report.text("#search-facts")


def test_a_quality_that_changes_only_by_rounding_is_drawn_flat(opened, tmp_path):
    result = three_plans(marked_up_shop())
    for step in range(3):
        result.search.convergence.add(elapsed_s=step, hypervolume_ratio=0.5123 + step * 1e-16)
    write_solve_report(tmp_path / "plan.html", marked_up_shop(), result)
    assert opened(tmp_path / "plan.html").traces("#quality")[0]["y"] == [0.5123] * 3


def test_one_objective_no_powers_no_clock_and_a_job_left_out(opened, tmp_path):
    jobs = [
        {"id": name, "operations": [{"options": [option("M", hours)]}]}
        for name, hours in [(ITALIC, 9), ("B", 1)]
    ]
    problem = Problem(machines=[{"id": "M"}], jobs=jobs, horizon_s=2 * HOUR)
    result = solve(problem, SolveSettings(iterations=1, objectives=["makespan"], allow_partial=True))
    write_solve_report(tmp_path / "plan.html", problem, result)
    report = opened(tmp_path / "plan.html")
    assert "This is the best schedule found for makespan." in report.text("#sentences")
    assert "ends after 1:00:00" in report.text("#sentences")
    assert report.rows("#left-out") == [[ITALIC, result.unscheduled_jobs[0].reason]]
    assert report.bars("Operation") == [(0, 0, 1)]
    assert report.texts("#timeline .xtick")[0] == "0:00:00"
    assert not report.visible("#front")
    assert "kW" not in report.text("main") + "".join(report.texts("#timeline text"))
    assert "Energy" not in report.text("main")
