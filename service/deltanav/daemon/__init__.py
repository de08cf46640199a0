"""The service: MQTT, workers, HTTP and metrics. `running(Settings(...))` runs it inside another program."""

from deltanav.daemon.service import Service, running
from deltanav.daemon.settings import Assignment, Settings

__all__ = ["Assignment", "Service", "Settings", "running"]
