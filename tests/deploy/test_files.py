"""What can be checked of deploy/ without a running server."""

import json
import re
import subprocess
from pathlib import Path

import pytest
import yaml
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.cog.plugins import register_default_plugins
from grafana_foundation_sdk.models.dashboard import Dashboard

from deploy.grafana import generate
from wattshop_server import ServerOptions

DEPLOY = Path(__file__).parents[2] / "deploy"


def load(name):
    return yaml.safe_load((DEPLOY / name).read_text())


def test_the_dashboard_is_current():
    assert generate.PATH.read_text() == generate.dashboard_json(), "run deploy/grafana/generate.py"


def test_grafanas_model_keeps_every_key_of_the_dashboard():
    """The model drops the keys that it does not know."""
    register_default_plugins()
    document = json.loads(generate.PATH.read_text())
    assert json.loads(json.dumps(Dashboard.from_json(document), cls=JSONEncoder)) == document


@pytest.mark.usefixtures("prometheus_installed")
@pytest.mark.parametrize("command", ["check config prometheus.yml", "test rules alerts.test.yml"])
def test_promtool_passes(command):
    done = subprocess.run(
        ["promtool", *command.split()], cwd=DEPLOY / "prometheus", capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr


def test_every_alert_fires_in_a_test_and_is_documented():
    alerts = {rule["alert"] for group in load("prometheus/alerts.yml")["groups"] for rule in group["rules"]}
    checks = [
        check for test in load("prometheus/alerts.test.yml")["tests"] for check in test["alert_rule_test"]
    ]
    assert {check["alertname"] for check in checks if check.get("exp_alerts")} == alerts
    assert set(re.findall(r"`(Wattshop\w+)`", (DEPLOY.parent / "docs/monitoring.md").read_text())) == alerts


def test_compose_publishes_on_loopback_only_and_has_no_default_password():
    services = load("compose.yaml")["services"]
    assert {port.split(":")[0] for each in services.values() for port in each["ports"]} == {"127.0.0.1"}
    assert re.fullmatch(r"\$\{\w+:\?.*\}", services["grafana"]["environment"]["GF_SECURITY_ADMIN_PASSWORD"])


def test_the_services_of_compose_find_each_other():
    services = load("compose.yaml")["services"]
    environment = services["wattshop"]["environment"]
    options = ServerOptions(
        **{name.removeprefix("WATTSHOP_").lower(): value for name, value in environment.items()}
    )
    [scrape] = load("prometheus/prometheus.yml")["scrape_configs"]
    assert scrape["static_configs"] == [{"targets": [options.metrics_listen.replace("0.0.0.0", "wattshop")]}]
    assert int(services["wattshop"]["stop_grace_period"].removesuffix("s")) > options.drain_time

    mounts = dict(volume.split(":")[1::-1] for volume in services["grafana"]["volumes"])
    [provider] = load("grafana/provisioning/dashboards/wattshop.yml")["providers"]
    assert DEPLOY / mounts[provider["options"]["path"]] == generate.PATH.parent
