"""Taylor and others, Performance of Differenced Range Data Types in Voyager Navigation."""

from deltanav_sim.studies.voyager.report import run

__all__ = ["run"]
