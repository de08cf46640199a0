"""The mission, first guess and scenario that `deltanav init` writes, from the commented `templates` of each kind."""

from deltanav_sim.starters.choices import Choices
from deltanav_sim.starters.files import write_starter

__all__ = ["Choices", "write_starter"]
