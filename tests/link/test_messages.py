import json
import re
import subprocess
import sys
from pathlib import Path
from typing import get_args

import jsonschema
import pytest
from hypothesis import given
from hypothesis import strategies as st
from paho.mqtt.client import topic_matches_sub

from deltanav.errors import InputError
from deltanav.link import parse_broker
from deltanav.link.messages import json_schema
from deltanav.link.topics import INBOUND, Sender, sender_of
from deltanav.records import Record

DOCS = Path(__file__).resolve().parents[2] / "docs"


def test_committed_schema_is_current():
    """To renew it: deltanav schema > docs/messages.schema.json"""
    assert json.loads((DOCS / "messages.schema.json").read_text()) == json.loads(json.dumps(json_schema()))


def test_documented_examples_satisfy_the_schema():
    page = (DOCS / "reference" / "messages.md").read_text()
    message, receipt = re.search(r"-m '(.*?)'", page, re.S)[1], re.search(r"```json(.*?)```", page, re.S)[1]
    for example in (message, receipt):
        jsonschema.validate(json.loads(example), json_schema())
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(json.loads(message.replace("range_m", "range_km")), json_schema())


def test_every_record_type_is_documented():
    page = (DOCS / "reference" / "messages.md").read_text()
    assert [kind for kind in get_args(Record) if f"`{kind.__struct_config__.tag}`" not in page] == []


@given(st.sampled_from(["stations", "operators"]), st.text(min_size=1, max_size=20))
def test_any_name_is_one_level_of_a_topic(role, name):
    sender = Sender(role, name)
    assert sum(topic_matches_sub(pattern, sender.topic) for pattern in INBOUND) == 1
    assert not set("+#\0") & set(sender.topic)
    assert sender_of(sender.topic) == sender


def test_station_client_needs_no_heavy_library():
    check = "import sys, deltanav.link; sys.exit(bool({'numpy', 'sqlalchemy', 'fastapi'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0


def test_password_comes_from_a_file_or_the_environment_and_is_never_shown(tmp_path, monkeypatch):
    (tmp_path / "secret").write_text("from-file\r\n")
    monkeypatch.setenv("DELTANAV_BROKER_PASSWORD", "from-environment")
    filed = parse_broker(f"mqtts://WS-1@broker.example?password_file={tmp_path / 'secret'}")
    assert (filed.username, filed.password, filed.port) == ("WS-1", "from-file", 8883)
    assert parse_broker("mqtt://WS-1@[::1]:7").password == "from-environment"
    assert "from-file" not in f"{filed} {filed!r}"


@pytest.mark.parametrize(
    ("url", "complaint"),
    [
        ("http://me:hunter2@host:80", "mqtt://HOST:PORT"),
        ("mqtt://me:hunter2@host:port", "mqtt://HOST:PORT"),
        ("mqtt://", "mqtt://HOST:PORT"),
        ("mqtt://host?ca=ca.pem", "needs TLS"),
        ("mqtts://host?cetr=a.pem", 'did you mean "cert"'),
        ("mqtts://host?ca=absent.pem", "absent.pem"),
        ("mqtt://host?keepalive=0", "keepalive"),
    ],
)
def test_bad_broker_url_is_explained(url, complaint):
    with pytest.raises(InputError, match=complaint) as caught:
        parse_broker(url)
    assert "hunter2" not in str(caught.value)
