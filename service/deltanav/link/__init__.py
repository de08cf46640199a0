"""How stations and operators talk to the service: messages, topics and a client that loses nothing.

The `client` wraps records in numbered `messages`, and publishes them through `mqtt` on the sender's own `topics`. Each
stays in the `spool` until the service's receipt says that it is committed. `playback` sends recorded data that way.
"""

from deltanav.link.broker import DEFAULT_BROKER, Broker, parse_broker
from deltanav.link.client import StationClient

__all__ = ["DEFAULT_BROKER", "Broker", "StationClient", "parse_broker"]
