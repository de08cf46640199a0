"""Everything but the journal that a solution depends on."""

import hashlib
from copy import copy
from importlib.metadata import version

from deltanav.astro.bodies.gravity_field import GravityField
from deltanav.astro.bodies.gravity_files import read_gravity_field
from deltanav.astro.bodies.space_weather import SpaceWeather, read_space_weather
from deltanav.astro.ephemeris_tables import Almanac
from deltanav.astro.orientation import EarthOrientation, load_orientation
from deltanav.astro.time import DAY, nanoseconds
from deltanav.errors import InputError
from deltanav.measurements.context import Network
from deltanav.measurements.observables import registry
from deltanav.measurements.observables.delta_dor import QUASAR_NOISE
from deltanav.measurements.observables.differenced_doppler import DOPPLER_NOISE
from deltanav.measurements.signal.path import TAG_OFFSET
from deltanav.measurements.signal.relay_ephemeris import RELAY_ERROR
from deltanav.missions import Mission
from deltanav.missions.defaults import default_priors
from deltanav.missions.schema import Forces, Prior
from deltanav.records import FirstGuess
from deltanav.records.codec import to_json

_MODELS = 9
"""Raise this with any change to a model or to the filter, so that older checkpoints are recomputed."""
_UNIT, _WHITE = Prior(sigma=1.0), Prior(sigma=1.0, tau_s=0.0)
GRAVITY_RIPPLE = "gravity_ripple"
_RIPPLE = Prior(sigma=1.0, tau_s=400.0)
"""In sigmas. Near any rocky body, an orbit's second and third harmonics turn by a radian in about this time."""
TAG_SIGNATURE = Prior(sigma=1e-13, consider=True)
"""In seconds. See `filtering.monitoring.tag_signatures`."""


def _gravity_field(forces: Forces) -> GravityField | None:
    if forces.gravity_field is None:
        return None
    try:
        field = read_gravity_field(forces.gravity_field)
    except InputError as error:
        raise InputError(f"forces.gravity_field: {error}") from None
    if (forces.gravity_degree or 0) > field.degree:
        raise InputError(
            f"forces.gravity_degree is {forces.gravity_degree}, and {forces.gravity_field} ends at {field.degree}"
        )
    return field


def _space_weather(forces: Forces) -> SpaceWeather | None:
    try:
        return read_space_weather(forces.space_weather) if forces.space_weather else None
    except InputError as error:
        raise InputError(f"forces.space_weather: {error}") from None


class Setup:
    """A mission with its tables. Times are in nanoseconds. `space_weather` replaces the mission's file."""

    def __init__(
        self, mission: Mission, orientation: EarthOrientation | None = None, space_weather: SpaceWeather | None = None
    ) -> None:
        self.mission = mission
        self.orientation = orientation or load_orientation()
        self.gravity_field = _gravity_field(mission.forces)
        self.space_weather = space_weather or _space_weather(mission.forces)
        self.network = Network(mission)
        self.reach = registry.reach(mission)
        self.margin = DAY + self.reach + nanoseconds(mission.filter.opening_s + mission.tracking.phase_gap_s)
        """How long before a checkpoint the records must start, for work to resume from it."""
        settings = mission.filter
        burn_s, opening_s = mission.maneuvers.search_s + settings.window_s, settings.opening_s + 3 * settings.window_s
        self.lookback = nanoseconds(max(settings.rewind_s / 3, burn_s, opening_s))
        """How far back the pipeline goes of its own accord, for a burn, an ambiguous range or a loose orbit."""
        self.history = nanoseconds(mission.filter.rewind_s + 4 * mission.filter.window_s) + 3 * (
            self.lookback + self.reach
        )
        """Checkpoints are needed this far back: a late record's window, a rewind that it undoes, and its own."""
        self.fingerprint = self._fingerprint()
        self._defaults = default_priors(mission)
        self._priors: dict[str, Prior] = {}
        self.given: FirstGuess | None = None
        """The first guess as it was given, in a setup that has been completed for one."""
        self._leaves_earth = False

    @property
    def models(self) -> str:
        """Names the release and the gravity field: what changes every result, besides the mission."""
        return f"{_MODELS} {version('deltanav')} {self.gravity_field.digest if self.gravity_field else ''}"

    def _fingerprint(self) -> str:
        places = b"".join(p.position_m.tobytes() + p.velocity_m_s.tobytes() for p in self.network.places.values())
        sources = f"{_MODELS} {version('deltanav')} {self.orientation.digest}".encode()
        sources += "".join(table.digest for table in (self.gravity_field, self.space_weather) if table).encode()
        return hashlib.sha256(to_json(self.mission) + places + sources).hexdigest()[:32]

    def with_tables(self, orientation: EarthOrientation, space_weather: SpaceWeather | None = None) -> "Setup":
        """The mission's files are not read again."""
        setup = copy(self)
        setup.orientation, setup.space_weather = orientation, space_weather or self.space_weather
        setup.fingerprint = setup._fingerprint()
        return setup

    def completed(self, mission: Mission, given: FirstGuess, leaves_earth: bool) -> "Setup":
        """With the forces and priors that follow from a first guess. See `filtering.orbit.start`."""
        setup = copy(self)
        setup.mission, setup.given, setup._leaves_earth, setup._priors = mission, given, leaves_earth, {}
        if mission.parameters.keys() != self.mission.parameters.keys():
            setup.network = Network(mission)
        return setup

    def knows_weather(self, epoch: int) -> bool:
        return self.space_weather is not None and self.space_weather.span[0] <= epoch <= self.space_weather.span[1]

    def almanac(self, center: str, far: bool = False) -> Almanac:
        """Light times are geocentric for a spacecraft that is given about the Earth and is not `far` from it."""
        settings, barycentric = self.mission.calibrations, center != "EARTH" or far or self._leaves_earth
        return Almanac(self.orientation, barycentric, settings.zonal_tides, settings.subdaily_tides)

    def prior(self, parameter: str) -> Prior:
        """The mission's entry, else the default. The noise of a reference station's phase is white, of its weight."""
        if parameter in self._priors:
            return self._priors[parameter]
        if parameter.startswith((QUASAR_NOISE, RELAY_ERROR)):
            return _UNIT
        if parameter.startswith(GRAVITY_RIPPLE):
            return _RIPPLE
        if parameter.startswith(DOPPLER_NOISE):
            return _WHITE
        if parameter.startswith(TAG_OFFSET):
            return TAG_SIGNATURE
        family, _, rest = parameter.partition(".")
        self._priors[parameter] = (
            Prior(sigma=self.network.weights[rest.partition(".")[0]].phase_m, tau_s=0.0)
            if family == "phase_noise"
            else self.mission.prior(parameter, self._defaults.get(family))
        )
        return self._priors[parameter]
