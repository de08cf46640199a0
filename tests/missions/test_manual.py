"""The manual's page on mission files, against the schema."""

import re
from pathlib import Path

from msgspec.structs import fields

from deltanav.missions import load_mission, schema
from deltanav.missions.parameters import FAMILIES

PAGE = (Path(__file__).parents[2] / "docs/reference/missions.md").read_text()


def test_every_key_and_parameter_is_described():
    sections = [section for section in schema.Section.__subclasses__() if section.__module__ == schema.__name__]
    keys = {field.name for section in sections for field in fields(section)}
    words = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", PAGE))))
    assert (keys | set(FAMILIES)) - words == set()


def test_the_example_loads(tmp_path):
    (tmp_path / "ours.toml").write_text(re.search(r"```toml\n(.*?)```", PAGE, re.DOTALL)[1])
    assert load_mission(tmp_path / "ours.toml").station_name("North") == "WS-2"
