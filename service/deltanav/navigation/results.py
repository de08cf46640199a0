"""What the pipeline gives back. `records.codec.to_json` writes a `Solution` as `solution.json`."""

from typing import Literal

from msgspec import Struct

from deltanav.astro.time import Epoch

Vector = list[float]
Matrix = list[list[float]]


class Residual(Struct, frozen=True, gc=False):
    """One observable, used or not: observed minus computed in m, m/s or rad, as a one-way equivalent."""

    epoch: Epoch
    type: str
    stations: str
    link: str
    band: str
    prefit: float | None
    """Against the estimate just before this observable."""
    postfit: float | None
    """Against the estimate just after it."""
    sigma: float | None
    """The measurement's noise."""
    status: str
    normalised: float | None
    """The prefit residual in units of its predicted scatter."""
    calibrations: dict[str, float]
    """Each term that was added to the computed value, in the residual's unit."""


class Maneuver(Struct, frozen=True, kw_only=True):
    name: str
    epoch: Epoch
    duration_s: float = 0.0
    dv_rtn_m_s: Vector
    sigma_rtn_m_s: Vector
    announced: bool
    confirmed: bool = True
    """False for a detected burn while a fault at one station would explain the data about as well."""
    epoch_sigma_s: float = 0.0
    planned_dv_rtn_m_s: Vector | None = None
    magnitude_error: float | None = None
    """Achieved over planned, minus one."""
    pointing_error_rad: float | None = None


class Encounter(Struct, frozen=True, kw_only=True):
    """Closest approach to the mission's target. T lies in the ecliptic of J2000."""

    target: str
    epoch: Epoch
    radius_m: float
    speed_m_s: float
    b_dot_t_m: float
    b_dot_r_m: float
    covariance: Matrix
    """Of B·T and B·R, in square metres."""
    epoch_sigma_s: float
    radius_sigma_m: float
    semi_major_m: float
    semi_minor_m: float
    angle_rad: float
    """Of the 1-sigma ellipse's major axis, from T towards R."""


class ParameterEstimate(Struct, frozen=True):
    value: float
    sigma: float


class Concern(Struct, frozen=True):
    """Something that an operator should know. `code` comes from a small fixed set and can label a metric."""

    code: str
    message: str


class Explanation(Struct, frozen=True, kw_only=True):
    """Something other than a burn that the filter has learnt from the data, and allows for."""

    kind: Literal[
        "acceleration_noise", "gravity_noise", "bias", "drift", "time_tag", "noise", "stray", "restart", "misstated"
    ]
    subject: str = ""
    """The channel, the stations or the entry of the mission, where it is about any."""
    since: Epoch
    until: Epoch | None = None
    value: float | None = None
    sigma: float | None = None
    unit: str = ""
    message: str


class Solution(Struct, frozen=True, kw_only=True):
    """The filter's estimate at the last measurement, on ICRF axes."""

    epoch: Epoch
    center: str
    position_m: Vector
    velocity_m_s: Vector
    covariance: Matrix
    """6 by 6, with the consider parameters' share."""
    position_sigma_m: float
    velocity_sigma_m_s: float
    mass_kg: float
    status: Literal["provisional", "ok", "degraded"]
    """Provisional in the opening arc or while a surprise is unexplained. Degraded where the covariance is in doubt."""
    concerns: list[Concern]
    maneuvers: list[Maneuver]
    encounter: Encounter | None = None
    parameters: dict[str, ParameterEstimate]
    explanations: list[Explanation] = []
    relays: list[str] = []
    """The relay satellites that the last three days of data came through."""
