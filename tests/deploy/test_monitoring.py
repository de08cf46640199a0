"""The rules and dashboards, as far as they can be checked without a running service."""

import re
import subprocess
import sys
from typing import get_args

import pytest
import yaml

from deltanav.daemon.telemetry.faults import Code
from tests.deploy.stack import COMPOSE, DEPLOY, dashboards, rules
from tests.servers import program

DOCS = DEPLOY.parent / "docs"
CASES = DEPLOY / "prometheus" / "alerts.test.yml"


def test_prometheus_accepts_its_configuration_and_the_rules_pass_their_cases():
    subprocess.run([program("promtool"), "check", "config", DEPLOY / "prometheus" / "prometheus.yml"], check=True)
    subprocess.run([program("promtool"), "test", "rules", CASES], check=True)


@pytest.mark.parametrize("rule", rules("alerts.yml"), ids=lambda rule: rule["alert"])
def test_alert_has_a_runbook_entry_and_cases_that_fire_and_do_not(rule):
    name = rule["alert"]
    cases = [case for test in yaml.safe_load(CASES.read_text())["tests"] for case in test["alert_rule_test"]]
    assert {bool(case["exp_alerts"]) for case in cases if case["alertname"] == name} == {True, False}
    assert rule["annotations"]["runbook"] == f"docs/guides/runbook.md#{name.lower()}"
    assert f"\n## {name}\n" in (DOCS / "guides" / "runbook.md").read_text()


@pytest.mark.parametrize("code", get_args(Code))
def test_fault_has_a_runbook_entry_and_words_in_the_first_alert(code):
    first = rules("alerts.yml")[0]
    assert code in first["expr"] + first["annotations"]["summary"]
    assert f"| `{code}` |" in (DOCS / "guides" / "runbook.md").read_text()


def test_committed_dashboards_are_what_the_generator_writes(tmp_path):
    subprocess.run([sys.executable, DEPLOY / "grafana" / "generate.py", tmp_path], check=True)
    committed = {path.name: path.read_text() for path in (DEPLOY / "grafana" / "dashboards").iterdir()}
    assert committed == {path.name: path.read_text() for path in tmp_path.iterdir()}


def test_grafana_is_provisioned_with_the_dashboards_and_their_data_source():
    provisioning = DEPLOY / "grafana" / "provisioning"
    (source,) = yaml.safe_load((provisioning / "datasources" / "prometheus.yml").read_text())["datasources"]
    (provider,) = yaml.safe_load((provisioning / "dashboards" / "deltanav.yml").read_text())["providers"]
    panels = [panel for board in dashboards() for panel in board["panels"] if panel["type"] != "row"]
    assert {panel["datasource"]["uid"] for panel in panels} == {source["uid"]}
    assert f"./grafana/dashboards:{provider['options']['path']}:ro" in COMPOSE["services"]["grafana"]["volumes"]


def test_prometheus_scrapes_each_replica_of_the_compose_stack():
    (group,) = yaml.safe_load((DEPLOY / "prometheus" / "replicas.yml").read_text())
    assert group["targets"] == [f"{name}:8000" for name in COMPOSE["services"] if re.match("deltanav-", name)]
