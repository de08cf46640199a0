"""The deployment guide's way to add a spacecraft and a station, run as it is written."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from tests.deploy.stack import DEPLOY, Broker, replica
from tests.servers import environment, program, until

GUIDE = (DEPLOY.parent / "docs" / "guides" / "deployment.md").read_text()
SECTION = GUIDE.partition("## Add a spacecraft and a station")[2].partition("\n## ")[0]


def test_new_station_sends_a_range_of_a_new_spacecraft_with_mosquitto_pub(tmp_path):
    def shell(script, **variables):
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        settings = environment(PATH=path, DELTANAV_TOKEN="", **variables)
        return subprocess.check_output(["bash", "-ec", script], cwd=tmp_path, env=settings, text=True)

    program("mosquitto_passwd"), program("mosquitto_pub"), program("openssl")
    shutil.copytree(DEPLOY / "missions", tmp_path / "missions")
    shutil.copy(DEPLOY / "secrets.sh", tmp_path)
    prepare, guess, publish, look = re.findall(r"```sh\n(.*?)```", SECTION, re.S)
    shell(prepare.partition("docker compose")[0])
    mission = (tmp_path / ".env").read_text().strip().removeprefix("MISSION=/")
    with Broker(tmp_path) as broker, replica(tmp_path, broker, "sqlite:///deltanav.db", MISSION=mission) as service:
        shell(guess + publish.replace("8883", str(broker.port)), DELTANAV_HTTP=service.url)
        (residual,) = until(lambda: service.get("spacecraft/RELAY-1/residuals"))
        assert (residual["status"], abs(residual["prefit"]) < 100) == ("used", True)
        service.solution("RELAY-1")
        report = shell(look, DELTANAV_HTTP=service.url)
    assert "provisional" in report
    assert re.search(r"NORTH .* ago +2024-03-01 13:30:00 +1 ", report), report
