"""Topic names. A sender's name is one whole level, so that a broker's ACL can tie it to a user name."""

import re
from functools import lru_cache
from typing import Literal, NamedTuple
from urllib.parse import quote, unquote

ROOT = "deltanav/v1"
INBOUND = (f"{ROOT}/stations/+/tracking", f"{ROOT}/operators/+/decisions")
SERVICES = f"{ROOT}/services"
"""Where services tell each other what they serve."""

Role = Literal["stations", "operators"]


@lru_cache(maxsize=1024)
def _level(name: str) -> str:
    return re.sub(r"[/+#%]|[^ -~]", lambda match: quote(match[0], safe=""), name)


class Sender(NamedTuple):
    role: Role
    name: str

    @property
    def topic(self) -> str:
        leaf = "tracking" if self.role == "stations" else "decisions"
        return f"{ROOT}/{self.role}/{_level(self.name)}/{leaf}"

    def receipts(self, stream: str) -> str:
        return f"{ROOT}/{self.role}/{_level(self.name)}/receipts/{stream}"


@lru_cache(maxsize=256)
def sender_of(topic: str) -> Sender:
    """Who may publish on a topic that matches `INBOUND`."""
    *_, role, name, _leaf = topic.split("/")
    return Sender("operators" if role == "operators" else "stations", unquote(name))


def solution_topic(spacecraft: str) -> str:
    return f"{ROOT}/spacecraft/{_level(spacecraft)}/solution"


def events_topic(spacecraft: str) -> str:
    return f"{ROOT}/spacecraft/{_level(spacecraft)}/events"


def predicts_topic(station: str, spacecraft: str) -> str:
    return f"{ROOT}/stations/{_level(station)}/predicts/{_level(spacecraft)}"
