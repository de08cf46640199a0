"""The deployed stack through a rehearsal and a bad night: TLS, ACL, PostgreSQL, two replicas and Prometheus."""

import json
import re
import time
from contextlib import ExitStack
from functools import partial

import psycopg

from deltanav.formats.tracking import read_tracking
from deltanav.link.messages import MAX_MESSAGE_BYTES
from tests.arcs import assert_same, first_pass_of_flyby, send, simulated
from tests.commands import replay
from tests.deploy.stack import Broker, Prometheus, Simulators, dashboards, replica, rules
from tests.servers import PATIENCE_S, Postgres, until

NAME = "TDRS-SIM"
SPEED = 200
"""The scenario lasts 500 s, far longer than the faults need. After them it is resumed at full speed."""


def status(service):
    response = service.client.get(f"/api/v1/spacecraft/{NAME}/status")
    return response.json() if response.is_success else {"records": 0, "backlog": 0}


def owned(service):
    return service.metric("deltanav_owner")


def in_mid_stream(replicas, simulators):
    """The owner of the rehearsal's spacecraft and the other replica, once both work and data flow."""
    count = status(replicas[0])["records"]
    until(lambda: status(replicas[0])["records"] > count + 20 or simulators.process.poll() is not None, what="data")
    until(lambda: [owned(own) for own in replicas] == [1, 1], what="each replica to have a spacecraft")
    assert simulators.process.poll() is None, simulators.log
    return sorted(replicas, key=lambda own: -own.metric("deltanav_owner", spacecraft=NAME))


def recover(after, replicas):
    """Prints the time from now until these replicas own everything, and have journaled and solved new data."""
    started = time.monotonic()
    until(lambda: all(own.answers() for own in replicas), what="/readyz")
    until(lambda: sum(owned(own) or 0 for own in replicas) == 2, what="the takeover")
    count = status(replicas[0])["records"]
    until(lambda: (now := status(replicas[0]))["records"] - now["backlog"] > count, what="a solution of new data")
    print(f"Working again {time.monotonic() - started:.1f} s after {after}")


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
    solution, residuals = replay("white-sands", [folder / "tracking.tdm"], folder / "initial.opm", folder / "replay")
    apart_m = max(assert_same(own.solution(NAME), solution) for own in replicas)
    sent = sum(map(len, read_tracking(folder / "tracking.tdm").records.values()))
    with psycopg.connect(database) as connection:
        for table, expected in (("journal", sent + 1), ("residuals", len(residuals))):  # With the first guess.
            query = f"SELECT count(*) FROM {table} JOIN spacecraft ON spacecraft_id = id WHERE name = %s"
            assert connection.execute(query, [NAME]).fetchone() == (expected,)
    print(f"{sent} records each once, and a solution {apart_m:.1e} m from replay")


def check_monitoring(prometheus):
    for counter in (
        'deltanav_refused_messages_total{reason="wrong_sender"}',
        'deltanav_refused_messages_total{reason="oversized"}',
        'deltanav_refused_requests_total{reason="unauthorized"}',
    ):
        until(partial(prometheus.numbers, f"{counter} > 0"), what=counter)
    for alert in ("BurnDetected", "RefusedMessages"):
        until(partial(prometheus.numbers, f'ALERTS{{alertname="{alert}", alertstate="firing"}}'), what=alert)
    assert {rule["health"] for group in prometheus.get("rules")["groups"] for rule in group["rules"]} == {"ok"}
    expressions = " ".join(rule["expr"] for rule in rules("alerts.yml") + rules("recording.yml"))
    names = set(re.findall(r"[\w:]*deltanav_[\w:]+", expressions))
    until(lambda: names <= set(prometheus.get("label/__name__/values")), what="every metric that a rule names")

    for board in dashboards():
        (variable,) = board["templating"]["list"]
        metric, label = re.fullmatch(r"label_values\((\w+), (\w+)\)", variable["query"]).groups()
        choices = prometheus.get(f"label/{label}/values", **{"match[]": metric})
        assert choices == ["MESSENGER", NAME]
        for target in (target for panel in board["panels"] for target in panel.get("targets", ())):
            query, span_s = target["expr"].replace("$__rate_interval", "20s"), 0 if target["instant"] else 600
            either = " or ".join(f"({query.replace('$spacecraft', name)})" for name in choices)
            until(partial(prometheus.numbers, either, span_s), what=query)


def test_stack_survives_a_kill_a_freeze_and_a_database_restart_and_is_monitored(tmp_path):
    flyby = simulated("flyby")
    with ExitStack() as servers:
        start = servers.enter_context
        broker, postgres = start(Broker(tmp_path, "simulators", "WS-2")), start(Postgres())
        database, second = postgres.new_database(), ("--spacecraft", f"messenger={flyby.opm_path}")
        replicas = [start(replica(tmp_path, broker, database, *second)) for _ in range(2)]
        prometheus = start(Prometheus(tmp_path, replicas))
        assert send(broker.url("simulators"), first_pass_of_flyby(), "MESSENGER") == []
        replicas[0].solution("MESSENGER")
        simulators = start(Simulators(tmp_path, broker, replicas[0], SPEED))

        owner, heir = in_mid_stream(replicas, simulators)
        owner.kill()
        recover("the owner was killed", [heir])
        owner.start()

        owner, heir = in_mid_stream(replicas, simulators)
        owner.freeze()
        recover("the owner froze", [heir])
        owner.thaw()

        in_mid_stream(replicas, simulators)
        postgres.stop()
        until(lambda: not any(own.answers() for own in replicas), what="/readyz to fail")
        postgres.start()
        recover("PostgreSQL came back", replicas)

        misbehave(broker, heir)
        simulators.stop()
        simulators = start(Simulators(tmp_path, broker, replicas[0], "inf"))
        assert simulators.process.wait(PATIENCE_S) == 0, simulators.log
        check_against_replay(tmp_path / "rehearsal", replicas, database)
        check_monitoring(prometheus)
