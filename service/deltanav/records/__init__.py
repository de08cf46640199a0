"""Everything that can change an orbit. Files, messages and the journal all hold these same records.

Stations send `observations` and `calibrations`, and operators send `decisions`. `relayed` has the tracking through
relay satellites, and their orbits. `codec` gives the records' JSON, and `journal` holds one spacecraft's records in
memory and settles which revision stands. `packing` is a journal that takes less room.
"""

from deltanav.records.calibrations import Calibration, ClockOffset, Electrons, MediaCard, Ramp, Weather, ZenithDelay
from deltanav.records.decisions import Decision, Dismissal, Edit, FirstGuess, ManeuverPlan
from deltanav.records.observations import (
    Angle,
    Azimuth,
    Delay,
    DelayRate,
    Difference,
    Doppler,
    Elevation,
    Frequency,
    Observation,
    Phase,
    Position,
    Range,
    SequentialRange,
    Tones,
)
from deltanav.records.relayed import RelayedDoppler, RelayedFrequency, RelayedRange, RelayOrbit

Record = (
    Range
    | SequentialRange
    | Doppler
    | Frequency
    | Difference
    | Azimuth
    | Elevation
    | Angle
    | Phase
    | Tones
    | Delay
    | DelayRate
    | Position
    | RelayedRange
    | RelayedDoppler
    | RelayedFrequency
    | RelayOrbit
    | ZenithDelay
    | Weather
    | Electrons
    | ClockOffset
    | MediaCard
    | Ramp
    | FirstGuess
    | ManeuverPlan
    | Edit
    | Dismissal
)

__all__ = [
    "Angle",
    "Azimuth",
    "Calibration",
    "ClockOffset",
    "Decision",
    "Delay",
    "DelayRate",
    "Difference",
    "Dismissal",
    "Doppler",
    "Edit",
    "Electrons",
    "Elevation",
    "FirstGuess",
    "Frequency",
    "ManeuverPlan",
    "MediaCard",
    "Observation",
    "Phase",
    "Position",
    "Ramp",
    "Range",
    "Record",
    "RelayOrbit",
    "RelayedDoppler",
    "RelayedFrequency",
    "RelayedRange",
    "SequentialRange",
    "Tones",
    "Weather",
    "ZenithDelay",
]
