import pytest
from playwright.sync_api import sync_playwright

from tests.cli.report.browsing import CHROMIUM, OpenReport
from tests.programs import required


@pytest.fixture(scope="module")
def browser():
    """For a module at a time, as playwright holds the thread's event loop while it runs."""
    chromium = required(*CHROMIUM)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def opened(browser):
    """Opens reports, and fails the test if one complains or asks the network for anything."""
    reports = []

    def open_report(path, **device):
        reports.append(OpenReport(browser, path, **device))
        return reports[-1]

    yield open_report
    for report in reports:
        report.page.context.close()
        assert report.complaints == []
