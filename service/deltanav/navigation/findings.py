"""What the filter has learnt beyond its parameters. A finding is derived from the data, and never journaled.

`diagnosis` proposes findings, `filtering` applies them, and a checkpoint keeps them.
"""

from collections.abc import Iterable
from typing import Literal, TypeVar

from msgspec import Struct

from deltanav.astro.time import Epoch, format_utc
from deltanav.missions.parameters import LOCATION_AXES
from deltanav.records import ManeuverPlan

Vector = tuple[float, float, float]


class _Finding(Struct, frozen=True, kw_only=True, tag_field="finding"):
    epoch: Epoch
    """It bears on nothing earlier."""
    prior_cost: float = 0.0
    """Minus twice the log of its prior probability."""


class DetectedBurn(_Finding, frozen=True, kw_only=True, tag="burn"):
    """A burn that no plan announced, or a plan as it was really flown."""

    name: str
    duration_s: float = 0.0
    epoch_sigma_s: float
    dv_rtn_m_s: Vector
    sigma_m_s: float | None = None
    """Per axis, about `dv_rtn_m_s`. Absent means the mission's sigma for a burn of unknown size."""
    confirmed: bool = False
    ongoing: bool = False
    """The thrust lasted to the end of the data."""
    impulses: tuple[Vector, ...] = ()
    """Where the data do not tell when in a gap it burnt, or how often: impulses spread over the duration."""
    seen_from: int | None = None
    """The first measurement after its start."""
    plan: ManeuverPlan | None = None
    """The plan that it stands in for."""

    @property
    def scrubbed(self) -> bool:
        return self.plan is not None and not any(self.dv_rtn_m_s)


class AccelerationNoise(_Finding, frozen=True, kw_only=True, tag="acceleration_noise"):
    """The sigma of the unmodelled acceleration, beyond the models' own errors, until the next such finding."""

    sigma_m_s2: float
    along_track: bool = True
    """False where it leaves a close orbit's energy alone, and so does little to a prediction."""


class GravityNoise(_Finding, frozen=True, kw_only=True, tag="gravity_noise"):
    """The factor on the gravity field's assumed error, until the next such finding."""

    factor: float


ChangeKind = Literal["bias", "drift", "time_tag", "noise"]


class StationChange(_Finding, frozen=True, kw_only=True, tag="station_change"):
    """It holds until the next change of the same kind and subject."""

    kind: ChangeKind
    subject: str
    """A channel for a bias, a channel or a station's phase for noise, and a station for a time tag or a drift."""
    size: float
    """For noise, the factor on the sigma. Otherwise a first value of the whole offset, which the filter refines."""
    sigma: float = 0.0
    """Of the change."""

    @property
    def parameter(self) -> str:
        return f"change.{self.kind}.{self.subject}.{self.epoch}"


class StrayData(_Finding, frozen=True, kw_only=True, tag="stray"):
    """Data of another date or another object, which are left out."""

    last: Epoch
    stations: tuple[str, ...]
    ongoing: bool = False
    """They lasted to the end of the data."""
    days_late: int = 0
    """They would fit if they were dated so many days earlier."""
    awaits_support: bool = False
    """A burn in the gap before them would fit, but nothing else has yet shown that burn."""


class Restart(_Finding, frozen=True, kw_only=True, tag="restart"):
    """At the start of a window, the state gets more uncertainty and every bias its prior."""

    widening: float
    """A multiple of the first guess's default sigmas."""
    phase_sigma_s: float = 0.0
    """And so much time along the orbit."""
    state: tuple[float, ...] = ()
    """A point to linearise about."""


ConstantKind = Literal["transponder_delay", "station_delay", "station_place"]
MISSTATED = "misstated"
"""The family of the parameters that are the errors of a mission's constants."""


class Constant(Struct, frozen=True, array_like=True):
    """An entry of the mission that the measurement models take as exact, or nearly."""

    kind: ConstantKind
    station: str = ""

    @property
    def prior_cost(self) -> float:
        """Of its being misstated. A transponder's delay is the most often forgotten."""
        return {"transponder_delay": 8.0, "station_delay": 11.0, "station_place": 12.0}[self.kind]

    @property
    def parameters(self) -> tuple[str, ...]:
        """Its error, true less stated, in metres: of one-way range for a delay, and on each axis for a place."""
        name = ".".join(filter(None, (MISSTATED, self.kind, self.station)))
        return tuple(f"{name}.{axis}" for axis in LOCATION_AXES) if self.kind == "station_place" else (name,)


class Suspect(Struct, frozen=True, kw_only=True):
    constant: Constant
    error_m: tuple[float, ...]
    """A first value of each of its parameters, if it alone is wrong."""
    sigma_m: float


class Misstatement(_Finding, frozen=True, kw_only=True, tag="misstatement"):
    """A constant has been wrong all along, and is estimated from the start of a window on, for good."""

    suspects: tuple[Suspect, ...]
    """The likeliest, then any that the data cannot tell from it. All are estimated, so the covariance covers each."""


Finding = DetectedBurn | AccelerationNoise | GravityNoise | StationChange | StrayData | Restart | Misstatement
Findings = tuple[Finding, ...]

_Kind = TypeVar("_Kind", bound=Finding)


def of_kind(kind: type[_Kind], findings: Iterable[Finding]) -> list[_Kind]:
    """In time order."""
    if not findings:
        return []
    return sorted([finding for finding in findings if isinstance(finding, kind)], key=lambda finding: finding.epoch)


def is_ongoing(finding: Finding) -> bool:
    return isinstance(finding, DetectedBurn | StrayData) and finding.ongoing


def summary(finding: Finding) -> str:
    """A few words for an operator."""
    when = format_utc(finding.epoch)[:19]
    match finding:
        case DetectedBurn(plan=ManeuverPlan(name=name)):
            return f'plan "{name}" {"not flown" if finding.scrubbed else f"flown otherwise at {when}"}'
        case DetectedBurn():
            return f"burns in the gap after {when}" if finding.impulses else f"a burn at {when}"
        case AccelerationNoise():
            across = "" if finding.along_track else " across the track"
            return f"an unmodelled acceleration of {finding.sigma_m_s2:.1e} m/s²{across} from {when}"
        case GravityNoise():
            return f"a gravity field with {finding.factor:g} times its assumed error from {when}"
        case StationChange():
            return f"a change in the {_CHANGED[finding.kind]} {finding.subject} at {when}"
        case StrayData():
            return f"stray data from {', '.join(finding.stations)} between {when} and {format_utc(finding.last)[:19]}"
        case Restart():
            return f"a wrong orbit at {when}"
        case Misstatement():
            named = (_MISSTATED[each.constant.kind].format(each.constant.station) for each in finding.suspects)
            return f"an error in the mission's {' or '.join(named)}"


_CHANGED = {"bias": "bias of", "noise": "noise of", "drift": "phase rate of", "time_tag": "time tags of"}
_MISSTATED = {"transponder_delay": "transponder delay", "station_delay": "delay at {}", "station_place": "place of {}"}
