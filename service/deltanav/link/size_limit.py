"""How large a message the broker takes.

MQTT 3.1.1 has no way to tell. Mosquitto hangs up on a packet past its `max_packet_size`, and acknowledges and drops a
message past its `message_size_limit`. So the limit is asked over MQTT 5, and failing that is inferred from losses.
"""

from deltanav.link.broker import Broker
from deltanav.link.messages import MAX_MESSAGE_BYTES
from deltanav.link.mqtt import stated_packet_limit

_HEADER_BYTES = 9
"""Of a PUBLISH packet at QoS 1, besides its topic: MQTT 3.1.1, section 3.3."""
_SURELY_TAKEN_BYTES = 4096
_LOSSES = 2
"""One loss is ordinary. This many, with nothing as large getting through, are put down to size."""


class SizeLimit:
    """Sizes are those of topic and payload together."""

    def __init__(self, broker: Broker) -> None:
        self.bytes = 2 * MAX_MESSAGE_BYTES
        self.cause: str | None = None
        """Why the limit has been lowered."""
        self._broker = broker
        self._passed = _SURELY_TAKEN_BYTES
        self._losses = 0

    def doubts(self, size: int) -> bool:
        return size > self._passed

    def passed(self, size: int) -> None:
        if size > self._passed:
            self._passed, self._losses = size, 0

    def lost(self, size: int) -> None:
        """A message did not get through, although the broker is there."""
        self._losses += self.doubts(size)
        if self._losses >= _LOSSES:
            self.bytes, self._losses = min(max(size // 4, self._passed), self.bytes), 0
            self.cause = (
                f"the broker at {self._broker} keeps losing messages of {size:,} bytes, which may be past its "
                "max_packet_size or message_size_limit"
            )

    async def hung_up(self, size: int) -> None:
        """The broker has taken a new connection. `size` is the largest that it left unacknowledged on the last."""
        stated = await stated_packet_limit(self._broker) if size or self.cause else None
        if stated is None:
            self.lost(size)
        else:
            self.bytes = stated - _HEADER_BYTES
            self.cause = (
                f"the broker at {self._broker} hangs up on packets past its max_packet_size of {stated:,} bytes"
            )
