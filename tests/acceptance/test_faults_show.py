"""With real servers, each fault is told to the operator with its cause, first in the list, within ten seconds."""

import time

import pytest

from tests.arcs import send, simulated
from tests.servers import Mosquitto, Service, until

TOLD_WITHIN_S = 10


def told(service, code, *words):
    """The fault, once it leads the list."""

    def leading():
        return [f for f in service.get("faults")[:1] if f["code"] == code and all(w in f["message"] for w in words)]

    started = time.monotonic()
    try:
        (fault,) = until(leading, TOLD_WITHIN_S)
    except AssertionError:
        pytest.fail(f"no {code} with {words} leads {service.get('faults')}\n{service.log}")
    print(f"{code} told after {time.monotonic() - started:.1f} s")
    return fault


def cleared(service, code):
    until(lambda: code not in [fault["code"] for fault in service.get("faults")], what=f"the end of {code}")


def test_first(tmp_path):
    arc = simulated("quiet")
    with Mosquitto(tmp_path) as broker, Service(tmp_path, *arc.serve, broker=broker.url) as service:
        send(broker.url, arc.hours(0, 1))
        service.solution("TDRS")
        print(told(service, "solution_old"))
        broker.kill()
        print(told(service, "broker_down"))
        print(service.log)
