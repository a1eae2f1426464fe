"""The alert rules on calls, and the Grafana dashboard."""
import json
import re
import subprocess
from collections import defaultdict
from itertools import combinations

import pytest

from tools.lab.hosts import wait_for
from tools.lab.peers import ROOT
from tools.lab.wire import Wire

RULES = ROOT / "config/alerts.yml"
CASES = ROOT / "tests/alerts/calls.yml"
DASHBOARD = json.loads((ROOT / "config/dashboard.json").read_text())
VARIABLES = {"instance": ".+", "role": "workers", "window": "5m", "__range": "6h", "__rate_interval": "1m"}
ADDED_BY_PROMETHEUS = {"job", "instance"}
MATCHER = r'(\w+)(=~|!~|!=|=)"(.*?)"'


def promtool(*arguments):
    result = subprocess.run(["promtool", *arguments], capture_output=True, text=True, timeout=120, check=False)
    assert result.returncode == 0, result.stdout + result.stderr


def queries_of_dashboard():
    """Each query, with its legend. That of a variable is given as the PromQL that needs the same series."""
    queries = [(target["expr"], target.get("legendFormat", ""))
               for panel in DASHBOARD["panels"] for target in panel["targets"]]
    for variable in DASHBOARD["templating"]["list"]:
        if variable["type"] == "query":
            selector, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
            queries.append((f"count by ({label}) ({selector})", ""))
    return queries


def selectors_of_dashboard():
    """(metric, label, value) for all that the queries need of sosgate. None stands for any label, or any value.

    A label that a query groups by, or shows in its legend, is needed of each metric in that query.
    """
    needed = set()
    for query, legend in queries_of_dashboard():
        shown = re.findall(r"\w+", " ".join(re.findall(r"\b(?:by|without|on|ignoring) \((.*?)\)", query)))
        shown += re.findall(r"{{(\w+)}}", legend)
        for metric, matchers in re.findall(r"(sosgate_\w+)(?:{(.*?)})?", query):
            needed |= {(metric, label, None) for label in (None, *shown)}
            for label, operator, text in re.findall(MATCHER, matchers):
                for value in text.split("|") if "~" in operator else [text]:
                    needed.add((metric, label, value if re.fullmatch(r"\w+", value) else None))
    return {each for each in needed if each[1] not in ADDED_BY_PROMETHEUS}


def selectors_served_by(page):
    served = set()
    for metric, labels in re.findall(r"^(\w+)(?:{(.*)})? \S+$", page, re.MULTILINE):
        served.add((metric, None, None))
        for label, _, value in re.findall(MATCHER, labels):
            served |= {(metric, label, None), (metric, label, value)}
    return served


def test_the_alerts_on_calls_fire_when_they_should():
    promtool("test", "rules", CASES)


def test_each_alert_on_calls_has_a_firing_and_a_quiet_case():
    alerts = re.findall(r"- alert: (\w+)", RULES.read_text().partition("- name: sosgate-calls\n")[2])
    fires = defaultdict(set)
    for alert, first in re.findall(r"alertname: (\w+), eval_time: \w+, exp_alerts: \[\s*(\S)", CASES.read_text()):
        fires[alert].add(first != "]")
    assert alerts and fires == {alert: {True, False} for alert in alerts}


def test_no_calls_is_judged_by_last_week_or_else_by_yesterday(tmp_path):
    """promtool takes one evaluation interval for a file, and that of calls.yml would take minutes over a week."""
    def calls(role, *spells):
        """Each spell is its hours, and its calls an hour; None is for before the first scrape."""
        values, total = [], 0
        for hours, rate in spells:
            samples = round(hours * 120)
            values.append(f"_x{samples}" if rate is None else f"{total:f}+{rate / 120:f}x{samples - 1}")
            total += hours * (rate or 0)
        return {"series": f'sosgate_calls_total{{role="{role}",result="answered",cause="none"}}',
                "values": " ".join(values)}

    def firing(time, *roles):
        return {"expr": 'count by (role) (ALERTS{alertname="SosgateNoCalls"})', "eval_time": time,
                "exp_samples": [{"labels": f'{{role="{role}"}}', "value": 1} for role in roles]}

    # Calls stop at 170h, which is a week after 2h.
    (tmp_path / "test.yml").write_text(json.dumps({"rule_files": [str(RULES)], "evaluation_interval": "10m", "tests": [{
        "interval": "30s",
        "input_series": [calls("busy", (170, 36000), (2, 0)),
                         calls("slow", (170, 10.1), (2, 0)),
                         calls("new", (140, None), (30, 36000), (2, 0)),
                         calls("night", (2, 36000), (6, 1), (162, 36000), (2, 0)),
                         calls("burst", (2.45, 2), (0.05, 400), (167.5, 2), (0.7, 0), (1.3, 2))],
        "promql_expr_test": [firing("170h"), firing("170h10m", "busy", "new"), firing("170h30m", "busy", "new"),
                             firing("171h", "busy", "new", "slow"), firing("171h50m", "busy", "new", "slow")]}]}))
    promtool("test", "rules", tmp_path / "test.yml")


def test_each_query_of_the_dashboard_parses(tmp_path):
    declared = {each["name"] for each in DASHBOARD["templating"]["list"]}
    assert {name for name in VARIABLES if not name.startswith("__")} <= declared
    rules = [{"record": f"query{number}", "expr": re.sub(r"\$(\w+)", lambda name: VARIABLES[name[1]], query)}
             for number, (query, _) in enumerate(queries_of_dashboard())]
    (tmp_path / "rules.yml").write_text(json.dumps({"groups": [{"name": "dashboard", "rules": rules}]}))
    promtool("check", "rules", tmp_path / "rules.yml")


def test_no_panel_adds_up_roles():
    """Several roles may count one call."""
    for panel in DASHBOARD["panels"]:
        for target in panel["targets"]:
            for selector in re.findall(r"sosgate_(?:calls_total|call_attempts|call_setup|hop_)[^)]*", target["expr"]):
                assert 'role="$role"' in selector, panel["title"]


def test_the_panels_do_not_overlap():
    def cells(panel):
        x, y, width, height = (panel["gridPos"][key] for key in "xywh")
        assert x + width <= 24, panel["title"]
        return {(column, row) for column in range(x, x + width) for row in range(y, y + height)}

    for one, other in combinations(DASHBOARD["panels"], 2):
        assert one["id"] != other["id"] and not cells(one) & cells(other), (one["title"], other["title"])


@pytest.mark.root
def test_sosgate_exports_all_that_the_dashboard_selects(stack, tmp_path):
    wire = Wire(stack, tmp_path, f"""<policy then="forward"/><registrations learn="true"/>
      <records file="{tmp_path}/records"/><overload target-delay-ms="2000"/>
      <calls file="{tmp_path}/calls"/><hep collector="127.0.0.1:9060"/>
      <proxy listen="127.0.0.1:5070" next-hop="sip:127.0.0.1:5071"><route uri="sip:127.0.0.1:5081;lr"/></proxy>
      <ecscf listen="127.0.0.1:5081" ioi="ims.example.net"><psap uri="sip:127.0.0.1:5091;lr"/></ecscf>""")

    def whole():
        page = wire.core.get("/metrics")[1]
        return 'role="proxy"' in page and 'role="ecscf"' in page and page
    assert selectors_of_dashboard() - selectors_served_by(wait_for(whole, "the roles' metrics")) == set()
