"""Arcs with troubles drawn at random, to count confident wrong orbits and false burns.

A trouble is a function from one `draft` of an arc to the next: `spacecraft` has those in orbit, and `ground`
those of the stations and operators. `arcs` draws them from a seed and makes the records. `published` gives the
solutions that a user would have seen, `scoring` holds them against the truth, and `report` prints the totals.
"""

from deltanav_sim.troubles.arcs import TroubledArc, troubled_arc
from deltanav_sim.troubles.published import published_solutions
from deltanav_sim.troubles.scoring import ArcScore, fly, score

__all__ = ["ArcScore", "TroubledArc", "fly", "published_solutions", "score", "troubled_arc"]
