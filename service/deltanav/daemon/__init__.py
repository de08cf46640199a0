"""The service. `running(Settings(...))` runs it inside another program, and `service` puts it together.

A message passes from the broker through `intake`, which commits it to the journal (`intake.commit`). `solving` runs
each spacecraft's filter on the journal, in `workers`, and stores the results. `telemetry` publishes them over MQTT, and
`http` and `console` serve them from the database. `replicas` decides which of this work falls to this process. The
`watchdog` looks for the faults that none of them would report, and `rivals` for other services on the broker.

All parts share one `context`. It holds the `fleet` of spacecraft, whose operators' `decisions` are journaled too.
`setups` joins each mission with the tables that the database holds.
"""

from deltanav.daemon.service import Service, running
from deltanav.daemon.settings import Assignment, Settings

__all__ = ["Assignment", "Service", "Settings", "running"]
