"""Times writing the report of a solve, opening it in Chromium, and choosing another schedule in it.

uv run python -m benchmarks.open_report PROBLEM [--time-limit S] [--repeats N]
"""

import argparse
import shutil
import tempfile
import time
from pathlib import Path
from statistics import median

from playwright.sync_api import sync_playwright

from tests.cli.report.browsing import CHROMIUM, OpenReport
from wattshop.v1.solve_pb2 import SolveSettings
from wattshop_cli.report import write_solve_report
from wattshop_ingest import read_problem
from wattshop_solver import solve


def seconds_to_open_and_choose(browser, path):
    """Opening counts from a new tab until every chart is drawn and painted."""
    painted = "new Promise(done => requestAnimationFrame(() => setTimeout(done)))"
    began = time.perf_counter()
    report = OpenReport(browser, path)
    report.page.evaluate(painted)
    opened = time.perf_counter()
    if report.visible("#front"):
        report.page.locator("#schedules tbody tr").last.dispatch_event("click")
        report.page.wait_for_selector("#back")
        report.settle()
        report.page.evaluate(painted)
    chosen = time.perf_counter()
    report.page.context.close()
    if report.complaints:
        raise SystemExit(f"The page complained: {report.complaints}")
    return opened - began, chosen - opened


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("problem", type=Path)
    parser.add_argument("--time-limit", type=float, default=10, help="seconds for the solve")
    parser.add_argument("--repeats", type=int, default=5)
    arguments = parser.parse_args()
    chromium = next(filter(None, map(shutil.which, CHROMIUM)), None)
    if chromium is None:
        raise SystemExit("This needs Chromium on PATH.")

    file = read_problem(arguments.problem)
    settings = SolveSettings(time_limit_s=arguments.time_limit, seed=1, objectives=file.objectives)
    result = solve(file.problem, settings)
    print(f"{len(result.schedules)} schedules of {len(result.schedules[0].operations):,} operations")

    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        path = Path(folder) / "report.html"
        began = time.perf_counter()
        write_solve_report(path, file.problem, result)
        print(f"written in {time.perf_counter() - began:.2f} s, {path.stat().st_size / 1e6:.1f} MB")
        browser = playwright.chromium.launch(executable_path=chromium)
        opening, choosing = zip(
            *(seconds_to_open_and_choose(browser, path) for _ in range(arguments.repeats)), strict=True
        )
    print(f"opens in {median(opening):.2f} s (median of {len(opening)}; slowest {max(opening):.2f} s)")
    if len(result.schedules) > 1:
        print(f"shows another schedule in {median(choosing):.2f} s")


if __name__ == "__main__":
    main()
