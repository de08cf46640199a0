"""What operators tell the service: a first guess, maneuver plans, edits and dismissals."""

from collections.abc import Hashable
from typing import Annotated, ClassVar, Literal

from msgspec import Meta

from deltanav.astro.constants import BODIES
from deltanav.astro.time import HOUR, Epoch
from deltanav.records.fields import ALWAYS, BaseRecord, Metres, Name

Speed = Annotated[float, Meta(ge=-1e6, le=1e6)]
SpeedSigma = Annotated[float, Meta(ge=0.0, le=1e4)]
Row = Annotated[tuple[Annotated[float, Meta(ge=-1e24, le=1e24)], ...], Meta(min_length=6, max_length=6)]


class Decision(BaseRecord, frozen=True, kw_only=True):
    """A record that stays in force until a higher revision replaces it."""

    @property
    def span(self) -> tuple[int, int]:
        return self.epoch, ALWAYS


class FirstGuess(Decision, frozen=True, kw_only=True, tag="first_guess"):
    """Where the filter starts, on ICRF axes. What is absent comes from the mission."""

    center: Name
    position_m: tuple[Metres, Metres, Metres]
    velocity_m_s: tuple[Speed, Speed, Speed]
    covariance: Annotated[tuple[Row, ...], Meta(min_length=6, max_length=6)] | None = None
    mass_kg: Annotated[float, Meta(gt=0.0, le=1e8)] | None = None
    area_m2: Annotated[float, Meta(ge=0.0, le=1e8)] | None = None
    reflectivity: Annotated[float, Meta(ge=0.0, le=10.0)] | None = None
    drag_area_m2: Annotated[float, Meta(ge=0.0, le=1e8)] | None = None
    drag_coefficient: Annotated[float, Meta(ge=0.0, le=100.0)] | None = None
    data_until: Epoch | None = None
    """The last epoch of the tracking data that went into the covariance, which must not count twice."""

    def __post_init__(self) -> None:
        if self.center not in BODIES:
            raise ValueError(f"the center must be one of {', '.join(BODIES)}, not {self.center!r}")

    @property
    def identity(self) -> tuple[Hashable, ...]:
        return (self.kind,)

    @property
    def span(self) -> tuple[int, int]:
        return -ALWAYS, ALWAYS


class ManeuverPlan(Decision, frozen=True, kw_only=True, tag="maneuver"):
    """A burn that ignites at `epoch`. Send the same name with a higher revision to move or cancel it."""

    name: Name
    duration_s: Annotated[float, Meta(ge=0.0, le=1e7)] = 0.0
    """Zero for an impulse. A finite burn has constant thrust, along a direction fixed in `frame`."""
    dv_m_s: tuple[Speed, Speed, Speed] = (0.0, 0.0, 0.0)
    """Zero means that the time is known and the size is not."""
    frame: Literal["RTN", "TNW", "ICRF"] = "RTN"
    sigma_m_s: tuple[SpeedSigma, SpeedSigma, SpeedSigma] | None = None
    """Execution errors along the frame's axes. They replace the two below."""
    magnitude_sigma: Annotated[float, Meta(ge=0.0, le=10.0)] | None = None
    """A fraction of the delta-v. Absent means the mission's value."""
    pointing_sigma_rad: Annotated[float, Meta(ge=0.0, le=3.2)] | None = None
    propellant_kg: Annotated[float, Meta(ge=0.0, le=1e8)] = 0.0
    cancelled: bool = False

    LATITUDE: ClassVar[int] = 3 * HOUR
    """A burn that is found this near to the plan's time can be the plan, flown early or late."""

    @property
    def identity(self) -> tuple[Hashable, ...]:
        return self.kind, self.name


class Edit(Decision, frozen=True, kw_only=True, tag="edit"):
    """Exclude or restore the observations from `epoch` to `end`, both included.

    Where edits overlap, the highest revision decides. Restored data still have to pass the gate.
    """

    action: Literal["exclude", "restore"]
    end: Epoch | None = None
    """Absent for a single epoch."""
    station: Name | None = None
    """Absent for all stations."""
    observable: Name | None = None
    """A type of `residuals.csv`, such as `range` or `differenced_phase`. Absent for all types."""
    reason: Annotated[str, Meta(max_length=500)] = ""

    def __post_init__(self) -> None:
        if self.end is not None and self.end < self.epoch:
            raise ValueError("an edit must not end before it starts")

    @property
    def identity(self) -> tuple[Hashable, ...]:
        return self.kind, self.epoch, self.end, self.station, self.observable

    @property
    def span(self) -> tuple[int, int]:
        return self.epoch, self.epoch if self.end is None else self.end


class Dismissal(Decision, frozen=True, kw_only=True, tag="dismissal"):
    """No unplanned burn took place from `epoch` to `end`, so the filter must explain the data otherwise.

    Send the same span with a higher revision and `cancelled` to take that back.
    """

    end: Epoch
    reason: Annotated[str, Meta(max_length=500)] = ""
    cancelled: bool = False

    def __post_init__(self) -> None:
        if self.end < self.epoch:
            raise ValueError("a dismissal must not end before it starts")

    @property
    def identity(self) -> tuple[Hashable, ...]:
        return self.kind, self.epoch, self.end

    def rules_out(self, ignition: int, cutoff: int) -> bool:
        return not self.cancelled and ignition <= self.end and self.epoch <= cutoff
