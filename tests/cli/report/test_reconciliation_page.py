from tests.cli.commands import wattshop
from tests.cli.test_reconcile import write_week

MARKUP = "<img src=x onerror=alert(1)>"


def test_the_page_has_the_verdict_the_days_and_the_method_and_keeps_names_as_text(
    opened, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    write_week(tmp_path, MARKUP)
    flags = ("logs", "--machine", "M1", "--records", "ran.csv")
    wattshop("calibrate", *flags, "--to", "2025-03-09", "--report", "calibration.html")
    assert "records of what ran" in opened(tmp_path / "calibration.html").page.inner_text("main")
    wattshop(
        "reconcile",
        *flags,
        "--reference-from",
        "2025-03-03",
        "--reference-to",
        "2025-03-09",
        "--report",
        "page.html",
    )
    report = opened(tmp_path / "page.html")
    assert report.texts("#tiles strong") == ["42.0 kWh", "36.0 kWh", "6.0 kWh", "0 of 1", "none shown"]
    assert "no samples are missing" in report.page.inner_text("#tiles")
    metered, predicted = report.traces("#day-chart")
    assert ([round(each) for each in metered["y"]], [round(each) for each in predicted["y"]]) == (
        [19, 23],
        [19, 19],
    )
    assert {row[0] for row in report.rows("#parts")} == {MARKUP, "B"}
    assert "Its uncertainty" in report.texts("#method h3")
    assert report.page.locator("main img").count() == 0
