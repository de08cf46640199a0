"""The compose stack without containers: the files of deploy/, with only their paths and addresses changed."""

import json
import os
import re
import shutil
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import httpx
import yaml

from tests.servers import Server, Service, command, environment, free_port, program

DEPLOY = Path(__file__).resolve().parents[2] / "deploy"
COMPOSE = yaml.safe_load((DEPLOY / "compose.yaml").read_text())


def make_secrets(directory, *logins, check=True):
    program("openssl"), program("mosquitto_passwd")
    changes = environment(SECRETS=str(directory / "secrets"))
    return subprocess.run([DEPLOY / "secrets.sh", *logins], env=changes, check=check, capture_output=True, text=True)


def mounted(directory, container, text):
    """Points at the files of the secrets that compose gives this container, and fails for any other."""
    files = {name: COMPOSE["secrets"][name]["file"] for name in COMPOSE["services"][container]["secrets"]}
    return re.sub(r"/run/secrets/([\w.-]+)", lambda match: str(directory / files[match[1]]), text)


def localised(directory, container, addresses, **variables):
    """A container's arguments and environment."""
    text = mounted(directory, container, json.dumps(COMPOSE["services"][container]))
    text = re.sub(r"\$\{(\w+):-(.*?)\}", lambda match: str(variables.get(match[1], match[2])), text)
    for address, local in addresses.items():
        text = text.replace(address, local)
    settings = json.loads(text)
    return settings["command"], settings["environment"] | {"DELTANAV_TOKEN": ""}


class Broker(Server):
    def __init__(self, directory, *logins):
        make_secrets(directory, *logins)
        port, self._secrets = free_port(), directory / "secrets"
        text = mounted(directory, "mosquitto", (DEPLOY / "mosquitto" / "mosquitto.conf").read_text())
        text = text.replace("listener 8883", f"listener {port} 127.0.0.1")
        text = text.replace("/mosquitto/config", str(DEPLOY / "mosquitto")).replace("/mosquitto/data", str(directory))
        (configuration := directory / "mosquitto.conf").write_text(text + "user root\n" * (os.geteuid() == 0))
        super().__init__([program("mosquitto"), "-c", configuration], directory / "mosquitto.log", port)

    def url(self, login):
        files = f"ca={self._secrets / 'ca.crt'}&password_file={self._secrets / 'logins' / login}"
        return f"mqtts://{login}@127.0.0.1:{self.port}?{files}"

    def client(self, name, login, *arguments, payload=None):
        """Runs mosquitto_pub or mosquitto_sub at QoS 1."""
        password = (self._secrets / "logins" / login).read_text().strip() if login else None
        line = [program(name), "-h", "127.0.0.1", "-p", str(self.port), "--cafile", self._secrets / "ca.crt", "-q", "1"]
        line += ["-u", login, "-P", password] if login else []
        return subprocess.run([*line, *arguments], input=payload, capture_output=True, text=True, timeout=60)


def replica(directory, broker, database, *more, **variables):
    addresses = {"mosquitto:8883": f"127.0.0.1:{broker.port}", "postgresql://deltanav@postgres:5432/deltanav": database}
    (_serve, mission, *_), changes = localised(directory, "deltanav-a", addresses, **variables)
    links = {"broker": changes["DELTANAV_BROKER"], "database": changes["DELTANAV_DATABASE"]}
    return Service(directory, mission, *more, **links, **changes)


class Simulators(Server):
    def __init__(self, directory, broker, service, speed):
        addresses = {"mosquitto:8883": f"127.0.0.1:{broker.port}", "deltanav-a:8000": f"127.0.0.1:{service.port}"}
        arguments, changes = localised(directory, "simulators", addresses, SPEED=speed)
        options = {"env": environment(**changes), "cwd": directory}
        super().__init__(command(*arguments), directory / "simulators.log", None, **options)

    def answers(self):
        return True


class Prometheus(Server):
    def __init__(self, directory, replicas):
        port, files = free_port(), shutil.copytree(DEPLOY / "prometheus", directory / "prometheus")
        (files / "replicas.yml").write_text(yaml.dump([{"targets": [f"127.0.0.1:{own.port}" for own in replicas]}]))
        arguments = [
            program("prometheus"),
            f"--config.file={files / 'prometheus.yml'}",
            f"--storage.tsdb.path={files / 'data'}",
            f"--web.listen-address=127.0.0.1:{port}",
        ]
        super().__init__(arguments, directory / "prometheus.log", port)
        self._client = httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=30)

    def answers(self):
        with suppress(httpx.TransportError):
            return self._client.get("/-/ready").is_success
        return False

    def get(self, path, **query):
        return self._client.get(f"/api/v1/{path}", params=query).raise_for_status().json()["data"]

    def numbers(self, expression, span_s=0):
        """The values of an expression now, or over the last seconds, that are not NaN."""
        now = time.time()
        series = self.get("query_range", query=expression, start=now - span_s, end=now, step=5)["result"]
        return [float(value) for own in series for _, value in own["values"] if value != "NaN"]


def dashboards():
    return [json.loads(path.read_text()) for path in sorted((DEPLOY / "grafana" / "dashboards").glob("*.json"))]


def rules(name):
    return yaml.safe_load((DEPLOY / "prometheus" / name).read_text())["groups"][0]["rules"]
