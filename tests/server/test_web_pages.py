"""A real browser against `serve --http-listen`."""

import json

from google.protobuf.json_format import MessageToDict
from playwright.sync_api import sync_playwright

from tests.cli.report.browsing import CHROMIUM
from tests.programs import required
from tests.server.calls import request
from tests.server.process import eventually


def test_a_page_in_a_real_browser_starts_nothing(client, shared_server):
    """The browser resolves page.example to the test's own server, as DNS rebinding would have it do."""
    script = """async ([url, body, options]) => {
        const headers = {"Content-Type": "application/json"};
        return fetch(url, {method: "POST", body, headers, ...options}).then(reply => reply.text(), String);
    }"""
    path, body = "/wattshop.v1.SchedulerService/StartSolve", json.dumps(MessageToDict(request(iterations=1)))
    url, before = f"http://{shared_server.http_address}{path}", client.names()
    flags = ["--host-resolver-rules=MAP page.example 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=required(*CHROMIUM), args=flags).new_page()
        page.goto(url.replace("127.0.0.1", "page.example"))
        for options in {}, {"referrerPolicy": "no-referrer", "mode": "same-origin"}:
            assert "Web pages may not call" in page.evaluate(script, [path, body, options])
        assert "Failed to fetch" in page.evaluate(script, [url, body, {}])
        page.evaluate(script, [url, body, {"mode": "no-cors"}])
    refused = {"method": "StartSolve", "code": "PERMISSION_DENIED"}
    eventually(lambda: shared_server.metric("wattshop_calls_total", **refused) == 3)
    assert client.names() == before
