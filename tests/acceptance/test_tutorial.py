"""The tutorial's commands, run as they are written, on ports that are free."""

import json
import os
import re
import shlex
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

from deltanav.astro.time import parse_epoch
from deltanav.formats.oem import read_oem
from deltanav.formats.opm import read_opm
from tests.servers import PATIENCE_S, Server, environment, free_port, program

TUTORIAL = (Path(__file__).parents[2] / "docs" / "tutorial.md").read_text()


def test_the_tutorial_ends_with_a_live_orbit_that_is_near_the_truth(tmp_path):
    program("curl"), program("awk")
    http, mqtt, folder = free_port(), free_port(), tmp_path / "aurora"
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    settings = environment(
        PATH=path, HOME=str(tmp_path), DELTANAV_TOKEN="", DELTANAV_HTTP=f"127.0.0.1:{http}", no_proxy="127.0.0.1"
    )
    text = TUTORIAL.replace(":8000", f":{http}").replace(":1883", f":{mqtt}").replace("--speed 7200", "--speed inf")
    install, *blocks = re.findall(r"```(sh|python)\n(.*?)```", text, re.DOTALL)
    assert "pip install" in install[1]
    printed = ""
    with ExitStack() as second_terminal:
        for language, block in blocks:
            if language == "python":
                (folder / "station.py").write_text(block)
            elif block.startswith("deltanav serve"):
                second_terminal.close()
                line = [*shlex.split(block), "--http", f"127.0.0.1:{http}", "--embedded-port", str(mqtt)]
                second_terminal.enter_context(Server(line, tmp_path / "serve.log", http, env=settings, cwd=folder))
            else:
                line, where = ["bash", "-eo", "pipefail", "-c", block], folder if folder.exists() else tmp_path
                done = subprocess.run(line, cwd=where, env=settings, capture_output=True, text=True, timeout=PATIENCE_S)
                assert done.returncode == 0, block + done.stdout + done.stderr
                printed += done.stdout

    assert "Refused" not in printed
    assert "AURORA-1 (mission): ok" in done.stdout
    solution, (truth,) = (
        json.loads((folder / "solution.json").read_text()),
        read_oem(folder / "rehearsal" / "truth.oem"),
    )
    assert parse_epoch(solution["epoch"]) == truth.epochs[-1], "the last range came from station.py"
    assert np.linalg.norm(solution["position_m"] - truth.states[-1, :3]) < 4 * solution["position_sigma_m"] < 2000
    assert np.linalg.norm(read_opm(folder / "now.opm").guess.position_m) == pytest.approx(42_164e3, abs=100e3)

    def undated(opm):
        return [line for line in opm.splitlines() if line and not line.startswith(("COMMENT", "CREATION", "EPOCH"))]

    assert undated(re.search(r"```text\n(.*?)```", TUTORIAL, re.DOTALL)[1]) == undated(
        (folder / "initial.opm").read_text()
    )
