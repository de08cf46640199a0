"""How stations and operators talk to the service: messages, topics and a client that loses nothing."""

from deltanav.link.broker import DEFAULT_BROKER, Broker, parse_broker
from deltanav.link.client import StationClient

__all__ = ["DEFAULT_BROKER", "Broker", "StationClient", "parse_broker"]
