"""People and tools, batches, outside work, links and the site's bill, in the report."""

import csv
import io

import pytest

from tests.cli.commands import wattshop
from tests.cli.report.browsing import OpenReport
from tests.cli.report.factory import ANN, JIG, factory, factory_result
from tests.cli.report.shops import HOUR
from tests.cli.report.test_floor import downloaded, printed
from wattshop_ingest.json_files import to_json

ANN_Y, JIG_Y = 3.8, 4.8  # After the three machines and a gap.


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("factory")
    (folder / "problem.json").write_text(to_json(factory()))
    (folder / "result.json").write_text(to_json(factory_result()))
    for command, name in ("report", "plan.html"), ("export", "plan.csv"):
        wattshop(command, folder / "problem.json", folder / "result.json", "-o", folder / name)
    return folder


@pytest.fixture(scope="module")
def report(browser, folder):
    report = OpenReport(browser, folder / "plan.html")
    yield report
    assert report.complaints == []


def bars_in(report, name, y):
    return [(start, end) for at, start, end in report.bars(name) if at == pytest.approx(y)]


def test_a_person_and_a_tool_have_lanes_and_work_pauses_while_the_person_is_away(report):
    assert report.texts("#timeline .ytick") == ["mill", "oven", "plater", ANN, JIG]
    for y in 0, ANN_Y, JIG_Y:
        assert bars_in(report, "Operation", y) == [(1, 2), (3, 4)]
        assert bars_in(report, "Paused", y) == [(2, 3)]
    assert [bars_in(report, "Setup", y) for y in (ANN_Y, JIG_Y)] == [[(0.5, 1)], []]
    assert bars_in(report, "Downtime", ANN_Y) == [(2, 3)]
    assert f"Away: {ANN}" in report.hover("#timeline", 2.5 * HOUR, 0)
    assert f"With {ANN}, {JIG} (2 units)" in report.hover("#timeline", 1.5 * HOUR, 0)


def test_utilisation_counts_each_unit_while_it_is_there(report):
    assert report.rows("#utilisation") == [
        [ANN, "milling", "1", "2", "7:30:00", "3:00:00", "0:30:00", "47%"],
        [JIG, "", "2", "1", "17:00:00", "6:00:00", "", "35%"],
    ]


def test_a_batch_is_one_bar_and_outside_work_lies_side_by_side(report):
    assert bars_in(report, "Operation", 1) == [(4, 5)]
    assert "A + B" in report.texts("#timeline .textpoint")
    label = report.hover("#timeline", 4.5 * HOUR, 1)
    assert label[-3:] == ["Filled to 8 of 10", "Job A, operation 1", "Job B, operation 0"]
    assert bars_in(report, "Operation", 1.75) == [(5, 8), (0.5, 1.5)]
    assert bars_in(report, "Operation", 2.25) == [(6, 8)]


def test_an_assembly_shows_its_parts_and_is_late_for_one_of_them(report):
    links = report.trace("#timeline", "Waits for")
    assert (links["x"][:2], links["y"]) == ([8 * HOUR] * 2, [1.75, 0, None, 2.25, 0, None])
    assert "for job A" in report.rows("#late-jobs")[0][-1]
    report.page.select_option("#follow", label="D")
    report.settle()
    assert "Waits for" not in [trace.get("name") for trace in report.traces("#timeline")]
    report.page.select_option("#follow", label="C")
    report.settle()
    work = report.trace("#timeline", "Operation")
    assert {work["customdata"][at] for at in work["selectedpoints"]} == {0, 1}
    assert report.rows("#work")[0][-1].startswith("waits for A, B")


def test_a_wait_that_lapsed_is_listed_and_marked(report):
    assert "1 operation waits longer than it may" in report.text("#sentences")
    assert report.rows("#lapsed-waits") == [["D", "1", "0:15:00"]]
    assert report.trace("#timeline", "Waits too long")["x"] == [HOUR / 2]


def test_the_draw_from_the_grid_is_net_of_generation_and_stands_against_its_limit(report):
    def steps(name):
        trace = report.trace("#timeline", name)
        return [(time_s / HOUR, kw) for time_s, kw in zip(trace["x"], trace["y"], strict=True)][:-1]

    grid = [(0.5, 2), (1, 12), (2, 2), (3, 12), (4, 14), (5, 2), (8, 12), (9, -6)]
    assert steps("From the grid") == grid
    assert steps("Power limit") == [(0.5, None), (4, 15), (5, 15), (5, None)]
    assert steps("Own generation") == [(0, 0), (4, 8), (5, 0), (9, 8)]


def test_the_bill_adds_up(report):
    assert [row[:3] for row in report.rows("#bill")] == [
        ["Machines and shop", "50.00 kWh", "15.00 EUR"],
        ["Base load", "20.00 kWh", "6.00 EUR"],
        ["Own generation", "-10.00 kWh", "-3.48 EUR"],
        ["Demand charge", "–", "20.00 EUR"],
        ["From the grid, in all", "60.00 kWh", "37.52 EUR"],
    ]
    assert report.texts("#energy-by-kind .ytick") == ["Processing", "Base load"]


def test_a_machines_list_names_its_people_and_batches(report):
    report.page.select_option("#listed", label="mill")
    assert report.rows("#work")[0][2:7] == ["0:30:00", ANN, "1:00:00", "4:00:00", f"{ANN}, {JIG} (2 units)"]
    report.page.select_option("#listed", label="oven")
    assert [row[:3] for row in report.rows("#work")] == [["A", "1", "1"], ["B", "0", "1"]]


def test_a_persons_list_has_setups_and_is_printed_and_downloaded(report):
    report.page.select_option("#listed", label=ANN)
    rows = [
        ["0:30:00", "1:00:00", "Setup", "mill", "A", "0", ""],
        ["1:00:00", "4:00:00", "Work", "mill", "A", "0", f"{JIG} (2 units)"],
        ["8:00:00", "9:00:00", "Work", "mill", "C", "0", ""],
    ]
    assert [row[:-1] for row in report.rows("#work")] == rows
    _, content = downloaded(report, "#download-work")
    rows[1][-1] = f"'{JIG} (2 units)"
    assert [row[:-1] for row in csv.reader(io.StringIO(content.decode()))][1:] == rows

    report.page.evaluate("() => { window.print = () => {}; }")  # A dialog needs a screen.
    report.page.click("#print-work")
    [page] = printed(report)
    assert page.startswith(f"Work list of {ANN}")


def test_the_download_is_the_file_that_export_writes(report, folder):
    assert downloaded(report) == ("plan-0.csv", (folder / "plan.csv").read_bytes())
