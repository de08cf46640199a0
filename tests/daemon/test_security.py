"""TLS, logins, the documented ACL, tokens and limits, on a private Mosquitto."""

import json
import re
import subprocess
from pathlib import Path

import pytest

from deltanav.astro.time import Epoch
from deltanav.daemon.listeners import bind_http
from deltanav.errors import InputError
from deltanav.link.messages import MAX_MESSAGE_BYTES
from deltanav.link.playback import UndeliveredError
from deltanav.records import Range
from tests.arcs import send, simulated
from tests.servers import TOKEN, Mosquitto, Service, program, until

PASSWORD = "correct-horse"
MESSAGES = (Path(__file__).resolve().parents[2] / "docs" / "reference" / "messages.md").read_text()


def certificate(directory, name, *options):
    """Self-signed, so it is its own authority."""
    cert, key = directory / f"{name}.crt", directory / f"{name}.key"
    make = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2"
    arguments = [*make.split(), "-subj", f"/CN={name}", *options, "-out", cert, "-keyout", key]
    subprocess.run([program("openssl"), *arguments], check=True, capture_output=True)
    return cert, key


def secure_mosquitto(directory, *settings):
    cert, key = certificate(directory, "broker", "-addext", "subjectAltName=IP:127.0.0.1")
    (directory / "acl").write_text(re.search(r"```\n(pattern write.*?)```", MESSAGES, re.S)[1])
    lines = [f"certfile {cert}", f"keyfile {key}", f"acl_file {directory / 'acl'}", *settings]
    broker = Mosquitto(directory, "\n".join(lines))
    broker.ca = cert
    return broker


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    directory = tmp_path_factory.mktemp("broker")
    (users := directory / "users").write_text("".join(f"{name}:{PASSWORD}\n" for name in ("deltanav", "WS-1", "WS-2")))
    subprocess.run([program("mosquitto_passwd"), "-U", users], check=True)
    with secure_mosquitto(directory, f"password_file {users}") as server:
        yield server


def login(broker, user, password=f":{PASSWORD}"):
    return f"mqtts://{user}{password}@127.0.0.1:{broker.port}?ca={broker.ca}"


@pytest.fixture(scope="module")
def service(broker, tmp_path_factory):
    arguments = (*simulated("quiet").serve, "--log-level", "debug")
    url = login(broker, "deltanav", "")
    with Service(
        tmp_path_factory.mktemp("service"), *arguments, broker=url, DELTANAV_BROKER_PASSWORD=PASSWORD
    ) as running:
        yield running


def of_station(station):
    return [record for record in simulated("quiet").hours(0, 1) if record.station == station]


def mosquitto_pub(broker, user, payload):
    connection = ["-h", "127.0.0.1", "-p", str(broker.port), "--cafile", broker.ca, "-u", user, "-P", PASSWORD]
    publish = [program("mosquitto_pub"), *connection, "-q", "1", "-t", f"deltanav/v1/stations/{user}/tracking", "-s"]
    subprocess.run(publish, input=payload, text=True, check=True)


def station(service, name):
    return next(own for own in service.get("spacecraft/TDRS/status")["stations"] if own["name"] == name)


def test_acl_lets_a_station_publish_only_as_itself(broker, service):
    assert send(login(broker, "WS-2"), of_station("WS-2")) == []
    with pytest.raises(UndeliveredError, match="may this user publish"):
        send(login(broker, "WS-2"), of_station("WS-3"), timeout_s=1.5)
    assert station(service, "WS-3")["observations"] == 0 < station(service, "WS-2")["observations"]


def test_wrong_password_and_unknown_authority_are_explained(broker):
    def complaint(url):
        with pytest.raises(UndeliveredError) as raised:
            send(url, of_station("WS-2"), timeout_s=1)
        return str(raised.value)

    until(lambda: "authorized" in complaint(login(broker, "WS-2", ":wrong")))
    until(lambda: "certificate" in complaint(f"mqtts://127.0.0.1:{broker.port}"))


def test_client_certificate_is_a_login(tmp_path):
    logins = {name: certificate(tmp_path, name) for name in ("deltanav", "WS-2")}
    (tmp_path / "clients").write_text("".join(cert.read_text() for cert, _ in logins.values()))
    settings = (f"cafile {tmp_path / 'clients'}", "require_certificate true", "use_identity_as_username true")
    with secure_mosquitto(tmp_path, *settings) as broker:
        urls = {
            name: f"mqtts://127.0.0.1:{broker.port}?ca={broker.ca}&cert={c}&key={k}" for name, (c, k) in logins.items()
        }
        with Service(tmp_path, *simulated("quiet").serve, broker=urls["deltanav"]):
            assert send(urls["WS-2"], of_station("WS-2")) == []


def test_bad_messages_are_kept_and_counted_and_stop_nothing(broker, service):
    documented = re.search(r"-m '(.*?)'", MESSAGES, re.S)[1]
    bad = {"malformed": "\0{", "oversized": documented + " " * MAX_MESSAGE_BYTES, "wrong_sender": documented}
    for payload in bad.values():
        mosquitto_pub(broker, "WS-2", payload)
    mosquitto_pub(broker, "WS-1", documented.replace('"sequence": 1', '"sequence": 4'))
    until(lambda: station(service, "WS-1")["observations"] == 1)
    until(lambda: all(service.metric("deltanav_refused_messages_total", reason=reason) == 1 for reason in bad))
    kept = {message["reason"]: message["id"] for message in service.get("refused")}
    assert service.client.get(f"/api/v1/refused/{kept['malformed']}").content == b"\0{"
    assert service.metric("deltanav_missing_messages", station="WS-1") == 3


def test_bad_names_cost_the_service_no_connection(tmp_path):
    """Neither name fits in the topic of a receipt."""
    documented = re.search(r"-m '(.*?)'", MESSAGES, re.S)[1]
    with Mosquitto(tmp_path) as broker, Service(tmp_path, "white-sands", broker=broker.url) as service:
        for name, stream in (("WS-1", r"line\n"), ("é" * 15_000, "trial")):
            address = ("-h", "127.0.0.1", "-p", str(broker.port), "-t", f"deltanav/v1/stations/{name}/tracking")
            payload = documented.replace("trial-1", stream)
            subprocess.run([program("mosquitto_pub"), *address, "-q", "1", "-m", payload], check=True)
        (refusal,) = send(broker.url, [Range(epoch=Epoch(0), station="WS-1", range_m=4e7)])
        assert (refusal.reason, len(service.get("refused"))) == ("unknown_spacecraft", 3)
        assert broker.log.count(" as deltanav-") - broker.log.count(" as deltanav-predicts-") == 2, broker.log


def test_every_write_needs_the_token(service):
    paths = service.client.get("/openapi.json").json()["paths"]
    writes = [(method, path) for path, methods in paths.items() for method in methods if method != "get"]
    assert len(writes) >= 7
    for method, path in writes:
        for headers in ({}, {"Authorization": "Bearer wrong"}):
            url = path.format(name="TDRS", maneuver="east", id=1)
            assert service.client.request(method, url, headers=headers).status_code == 401
    assert service.metric("deltanav_refused_requests_total", reason="unauthorized") == 2 * len(writes)
    assert service.write("GET", "audit").json() == []


def test_oversized_body_is_refused_and_counted(service):
    assert service.write("POST", "spacecraft/TDRS/edits", content=b" " * (MAX_MESSAGE_BYTES + 1)).status_code == 413
    assert service.metric("deltanav_refused_requests_total", reason="oversized") == 1


def test_logs_are_json_and_hold_no_secret(service):
    assert [json.loads(line)["message"] for line in service.log.splitlines()][:1] == ["serving"]
    assert PASSWORD not in service.log
    assert TOKEN not in service.log


def test_listening_beyond_loopback_needs_a_token():
    with pytest.raises(InputError, match="needs a token"):
        bind_http("0.0.0.0:0", beyond_loopback=False)


def test_service_without_a_token_shares_a_private_one_with_its_user(tmp_path, cli, monkeypatch):
    monkeypatch.delenv("DELTANAV_TOKEN")
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    with Service(tmp_path, "white-sands", DELTANAV_TOKEN="") as service:
        assert service.client.post("/api/v1/spacecraft").status_code == 401
        assert "TDRS flies white-sands" in cli("guess", simulated("quiet").opm_path, "--http", service.url)
    assert (tmp_path / "deltanav" / "token").stat().st_mode & 0o777 == 0o600
