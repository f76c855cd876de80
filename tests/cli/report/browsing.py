"""A report in a real browser, worked with the mouse or a finger."""

import json
import re

CHROMIUM = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
PATIENCE_MS = 120_000


def data_of(path):
    """What a report's scripts are given."""
    return json.loads(re.search(r'type="application/json">(.*?)</script>', path.read_text("utf-8"))[1])


class OpenReport:
    """`complaints` collects script errors, console warnings and requests for anything but the file itself."""

    def __init__(self, browser, path, touch=False):
        self.complaints = []
        # A zone far from any shop's shows whether the reader's own clock leaks into the page.
        context = browser.new_context(
            offline=True,
            viewport={"width": 820 if touch else 1320, "height": 900},
            timezone_id="Pacific/Auckland",
            has_touch=touch,
            is_mobile=touch,
        )
        self.page = page = context.new_page()
        page.set_default_timeout(PATIENCE_MS)
        uri = path.resolve().as_uri()
        page.on("pageerror", lambda error: self.complaints.append(str(error)))
        page.on(
            "console", lambda line: line.type in ("error", "warning") and self.complaints.append(line.text)
        )
        page.on(
            "request",
            lambda request: (
                request.url == uri or request.url.startswith("blob:") or self.complaints.append(request.url)
            ),
        )
        page.goto(uri)
        self.settle()

    def settle(self):
        self.page.wait_for_selector('body[aria-busy="false"]')

    def text(self, selector):
        return self.page.locator(selector).first.inner_text()

    def texts(self, selector):
        return self.page.locator(selector).all_text_contents()

    def visible(self, selector):
        return self.page.locator(selector).first.is_visible()

    def rows(self, selector):
        return [
            row.locator("td").all_text_contents() for row in self.page.locator(f"{selector} tbody tr").all()
        ]

    def traces(self, chart):
        return self.page.locator(chart).first.evaluate("chart => chart.data")

    def trace(self, chart, name):
        return next(trace for trace in self.traces(chart) if trace.get("name") == name)

    def bars(self, name):
        """The row of each of the timeline's bars of a kind, and the hours of its start and end."""
        trace = self.trace("#timeline", name)
        spans = zip(trace["y"], trace["base"], trace["x"], strict=True)
        return [(row, start_s / 3600, (start_s + length_s) / 3600) for row, start_s, length_s in spans]

    def range_h(self):
        return [time_s / 3600 for time_s in self.page.evaluate("timeline.layout.xaxis.range")]

    def choose(self, position):
        self.page.locator("#schedules td:first-child", has_text=re.compile(rf"^{position}\b")).click()
        self.page.locator("#shown strong", has_text=re.compile(rf"^Schedule {position}\b")).wait_for()
        self.settle()

    def swipe(self, start, end):
        """Playwright's own touch screen can only tap."""
        session = self.page.context.new_cdp_session(self.page)
        for step in range(6):
            x, y = (a + (b - a) * step / 5 for a, b in zip(start, end, strict=True))
            kind = "touchMove" if step else "touchStart"
            session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x, "y": y}]})
        session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})

    def pixel(self, chart, x, y):
        """Where a point of the chart's first axes is on the screen, once the chart is in view."""
        return self.page.locator(chart).first.evaluate(
            """(chart, [x, y]) => {
                chart.scrollIntoView({block: "center"});
                const {left, top} = chart.getBoundingClientRect();
                const {xaxis, yaxis} = chart._fullLayout;
                return [left + xaxis._offset + xaxis.l2p(x), top + yaxis._offset + yaxis.l2p(y)];
            }""",
            [x, y],
        )

    def hover(self, chart, x, y):
        """Point at a place in a chart, and return the lines of the label that appears."""
        left, top = self.pixel(chart, x, y)
        label = self.page.locator(f"{chart} .hovertext")
        self.page.mouse.move(0, 0)
        label.wait_for(state="detached")
        self.page.mouse.move(left, top)
        label.wait_for()
        return label.locator("tspan.line").all_text_contents()

    def click(self, chart, x, y):
        self.hover(chart, x, y)
        self.page.mouse.down()
        self.page.mouse.up()
