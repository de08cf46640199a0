"""The Deep Space Network as a simulator: view periods, handovers, ramps, media and quasar scans."""

from deltanav_sim.stations.dsn.schedule import DsnSchedule

__all__ = ["DsnSchedule"]
