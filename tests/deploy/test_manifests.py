"""What needs a container engine, a cluster or systemd to run is checked against its schema."""

import re
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import kubernetes_validate
import yaml

from tests.deploy.stack import COMPOSE, DEPLOY
from tests.servers import program

MANIFESTS = list(yaml.safe_load_all((DEPLOY / "kubernetes" / "deltanav.yaml").read_text()))


def test_compose_file_meets_the_compose_specification():
    check = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    subprocess.run([*check, DEPLOY / "compose.yaml"], check=True)


def test_what_compose_mounts_is_there():
    sources = [volume.split(":")[0] for own in COMPOSE["services"].values() for volume in own.get("volumes", ())]
    assert [name for name in sources if name not in COMPOSE["volumes"] and not (DEPLOY / name).is_dir()] == []


def test_manifests_meet_the_kubernetes_schemas():
    assert {"Deployment", "Service"} <= {manifest["kind"] for manifest in MANIFESTS}
    for manifest in MANIFESTS:
        kubernetes_validate.validate(manifest, kubernetes_validate.latest_version(), strict=True)


def test_every_file_names_the_image_of_this_version():
    text = "".join((DEPLOY / name).read_text() for name in ("Dockerfile", "compose.yaml", "kubernetes/deltanav.yaml"))
    assert set(re.findall(r"(?:image:|-t) deltanav:(\S+)", text)) == {version("deltanav")}


def test_systemd_finds_nothing_wrong_with_the_units(tmp_path):
    for unit in (DEPLOY / "systemd").glob("deltanav*"):
        text = unit.read_text().replace("/opt/deltanav/bin", str(Path(sys.executable).parent))
        (tmp_path / unit.name).write_text(text)
    verify = subprocess.run([program("systemd-analyze"), "verify", *tmp_path.iterdir()], capture_output=True, text=True)
    assert verify.returncode == 0, verify.stderr
    assert "deltanav" not in verify.stderr
