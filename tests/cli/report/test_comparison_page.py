from tests.cli.commands import wattshop
from tests.cli.test_compare import shop, solve

MARKUP = "<img src=x onerror=alert(1)>"


def test_the_page_shows_the_figures_and_keeps_names_as_text(opened, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    jobs = [f"{MARKUP} 1", f"{MARKUP} 2"]
    solve("one", shop(1, jobs))
    solve(MARKUP, shop(2, jobs))
    wattshop("compare", "one.json", f"{MARKUP}.json", "--report", "page.html")
    report = opened(tmp_path / "page.html")
    assert report.texts("#figures th") == ["", "one.json", f"{MARKUP}.json"]
    assert ["Energy", "44.00 kWh *", "44.40 kWh"] in report.rows("#figures")
    assert ["At rest, outside the plan", "0.00", "2.40"] in report.rows("#energy")
    ((job, *lateness),) = report.rows("#lateness")
    assert job in jobs and lateness == ["1:00:00", "on time"]
    assert report.traces("#charts .js-plotly-plot")[0]["x"] == [1, 0]
    assert report.page.locator("main img").count() == 0
