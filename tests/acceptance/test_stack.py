"""The deployed stack through a rehearsal and a bad night: TLS, ACL, PostgreSQL, two replicas and Prometheus."""

import json
import re
import time
from contextlib import ExitStack

import psycopg

from deltanav.formats.tracking import read_tracking
from deltanav.link.messages import MAX_MESSAGE_BYTES
from tests.arcs import assert_same
from tests.deploy.stack import Broker, Prometheus, Simulators, dashboards, replica, rules
from tests.servers import Postgres, deltanav, until

NAME = "TDRS-SIM"
TAKEOVER_S = 15
SPEED = 1500
"""The scenario's 28 hours take 67 s."""


def status(service):
    response = service.client.get(f"/api/v1/spacecraft/{NAME}/status")
    return response.json() if response.is_success else {"records": 0, "owner": None, "published": None}


def owned(service):
    return service.metric("deltanav_owner")


def in_mid_stream(replicas, simulators):
    """The owner of the rehearsal's spacecraft and the other replica, once both work and data flow."""
    count = status(replicas[0])["records"]
    until(lambda: status(replicas[0])["records"] > count + 100 or simulators.process.poll() is not None, 120, "data")
    until(lambda: [owned(own) for own in replicas] == [1, 1], what="each replica to have a spacecraft")
    assert simulators.process.poll() is None, simulators.log
    return sorted(replicas, key=lambda own: -own.metric("deltanav_owner", spacecraft=NAME))


def take_over(fault, heir):
    """From the fault until the heir has journaled new data and published a solution."""
    started = time.monotonic()
    fault()
    before = status(heir)
    until(lambda: owned(heir) == 2, TAKEOVER_S, "the takeover")
    until(lambda: status(heir)["records"] > before["records"] and status(heir)["published"] != before["published"])
    print(f"takeover in {(took_s := time.monotonic() - started):.1f} s")
    assert took_s < TAKEOVER_S


def misbehave(broker, service):
    """Each is counted by the replica that sees it. The first is dropped by the broker, and no replica does."""
    record = {"type": "range", "epoch": "2023-02-05T06:10:01", "station": "WS-1", "range_m": 4e7}
    envelope = {"version": 1, "spacecraft": NAME, "station": "WS-1", "stream": "stray", "sequence": 1}
    message = json.dumps(envelope | {"records": [record]})
    for station, payload in (("WS-1", message), ("WS-2", message), ("WS-2", message + " " * MAX_MESSAGE_BYTES)):
        topic = f"deltanav/v1/stations/{station}/tracking"
        broker.client("mosquitto_pub", "WS-2", "-t", topic, "-s", payload=payload).check_returncode()
    assert service.client.post(f"/api/v1/spacecraft/{NAME}/reprocess").status_code == 401


def check_against_replay(folder, replicas, database):
    files = ("white-sands", folder / "tracking.tdm", "--initial", folder / "initial.opm")
    assert deltanav("replay", *files, "--out", folder / "replay").returncode == 0
    for own in replicas:
        assert_same(own.solution(NAME), json.loads((folder / "replay" / "solution.json").read_text()))
    sent = sum(map(len, read_tracking(folder / "tracking.tdm").records.values()))
    residuals = len((folder / "replay" / "residuals.csv").read_text().splitlines()) - 1
    with psycopg.connect(database) as connection:
        for table, expected in (("journal", sent + 1), ("residuals", residuals)):  # The first guess is the one more.
            query = f"SELECT count(*) FROM {table} JOIN spacecraft ON spacecraft_id = id WHERE name = %s"
            assert connection.execute(query, [NAME]).fetchone() == (expected,)


def check_monitoring(prometheus):
    for counter in (
        'deltanav_refused_messages_total{reason="wrong_sender"}',
        'deltanav_refused_messages_total{reason="oversized"}',
        'deltanav_refused_requests_total{reason="unauthorized"}',
    ):
        until(lambda counter=counter: prometheus.numbers(f"sum({counter})") == [1], 20, counter)
    for alert in ("BurnDetected", "RefusedMessages"):
        until(lambda alert=alert: prometheus.numbers(f'ALERTS{{alertname="{alert}", alertstate="firing"}}'), 20, alert)
    assert {rule["health"] for group in prometheus.get("rules")["groups"] for rule in group["rules"]} == {"ok"}
    expressions = " ".join(rule["expr"] for rule in rules("alerts.yml") + rules("recording.yml"))
    assert set(re.findall(r"[\w:]*deltanav_[\w:]+", expressions)) <= set(prometheus.get("label/__name__/values"))

    for board in dashboards():
        (variable,) = board["templating"]["list"]
        metric, label = re.fullmatch(r"label_values\((\w+), (\w+)\)", variable["query"]).groups()
        choices = prometheus.get(f"label/{label}/values", **{"match[]": metric})
        assert choices == ["MESSENGER", NAME]
        for target in (target for panel in board["panels"] for target in panel.get("targets", ())):
            query, span_s = target["expr"].replace("$__rate_interval", "20s"), 0 if target["instant"] else 600
            assert any(prometheus.numbers(query.replace("$spacecraft", name), span_s) for name in choices), query


def test_stack_survives_a_kill_a_freeze_and_a_database_restart_and_is_monitored(data, tmp_path):
    flyby = data / "messenger"
    with ExitStack() as servers:
        start = servers.enter_context
        broker, postgres = start(Broker(tmp_path, "simulators", "WS-2")), start(Postgres())
        database, second = postgres.new_database(), ("--spacecraft", f"messenger={flyby / 'initial.opm'}")
        replicas = [start(replica(tmp_path, broker, database, *second)) for _ in range(2)]
        prometheus = start(Prometheus(tmp_path, replicas))
        publish = deltanav("publish", "messenger", flyby / "odf07155.odf", "--broker", broker.url("simulators"))
        assert publish.returncode == 0, publish.stderr
        replicas[0].solution("MESSENGER")
        simulators = start(Simulators(tmp_path, broker, replicas[0], SPEED))

        owner, heir = in_mid_stream(replicas, simulators)
        take_over(owner.kill, heir)
        owner.start()

        owner, heir = in_mid_stream(replicas, simulators)
        take_over(owner.freeze, heir)
        owner.thaw()

        in_mid_stream(replicas, simulators)
        postgres.stop()
        until(lambda: not any(own.answers() for own in replicas), what="/readyz to fail")
        postgres.start()
        until(lambda: all(own.answers() for own in replicas), what="/readyz to recover")

        misbehave(broker, heir)
        assert simulators.process.wait(180) == 0, simulators.log
        check_against_replay(tmp_path / "rehearsal", replicas, database)
        check_monitoring(prometheus)
