"""Orekit's extended Kalman filter on an arc, with measurements from Orekit's own models."""

# ruff: noqa: E402

import math
import shutil
from datetime import date, timedelta
from typing import NamedTuple

import astropy_iers_data
import numpy as np
import orekit_jpype
from jpype import JArray

from deltanav.astro.bodies.space_weather import MODERATE_AP, MODERATE_FLUX
from tests.benchmarks import workload
from tests.benchmarks.arcs import GEOSTATIONARY, LOW, LUNAR

orekit_jpype.initVM()

# Java's packages can be imported only once its machine is running.
from java.io import File
from java.util import ArrayList
from org.hipparchus.geometry.euclidean.threed import Vector3D
from org.hipparchus.linear import MatrixUtils
from org.orekit.bodies import CelestialBodyFactory, GeodeticPoint, OneAxisEllipsoid
from org.orekit.data import DataContext, DataSource, DirectoryCrawler
from org.orekit.estimation.measurements import (
    GroundStation,
    MultiplexedMeasurement,
    ObservableSatellite,
    Range,
    RangeRate,
)
from org.orekit.estimation.sequential import ConstantProcessNoise, KalmanEstimatorBuilder
from org.orekit.forces.drag import DragForce, IsotropicDrag
from org.orekit.forces.gravity import HolmesFeatherstoneAttractionModel, ThirdBodyAttraction
from org.orekit.forces.gravity.potential import GravityFieldFactory, TideSystem
from org.orekit.forces.radiation import IsotropicRadiationSingleCoefficient, SolarRadiationPressure
from org.orekit.frames import FramesFactory, TopocentricFrame
from org.orekit.models.earth.atmosphere import NRLMSISE00
from org.orekit.models.earth.atmosphere.data import CssiSpaceWeatherData
from org.orekit.orbits import CartesianOrbit, PositionAngleType
from org.orekit.propagation import conversion
from org.orekit.time import AbsoluteDate, TimeScalesFactory
from org.orekit.utils import Constants, IERSConventions, PVCoordinates

_TRUE_STEP_S = 30.0


class Tuning(NamedTuple):
    method: str
    step_s: float


TUNINGS = {
    GEOSTATIONARY: Tuning("ClassicalRungeKutta", 60),
    LOW: Tuning("Luther", 80),
    LUNAR: Tuning("Luther", 60),
}
"""The quickest of those tried that converge."""


class OrekitFilter:
    def __init__(self, directory, arc=GEOSTATIONARY, tuning=None):
        shutil.copy(astropy_iers_data.IERS_A_FILE, directory / "finals2000A.all")
        providers = DataContext.getDefault().getDataProvidersManager()
        providers.clearProviders()
        for folder in (workload.DATA / "orekit", directory):
            providers.addProvider(DirectoryCrawler(File(str(folder))))
        self._arc, self._start = arc, AbsoluteDate(workload.START, TimeScalesFactory.getUTC())
        without_tides = FramesFactory.getITRF(IERSConventions.IERS_2010, True)
        self._earth = self._body = OneAxisEllipsoid(
            Constants.WGS84_EARTH_EQUATORIAL_RADIUS, Constants.WGS84_EARTH_FLATTENING, without_tides
        )
        self._frame = FramesFactory.getGCRF()
        if arc.center == "MOON":
            moon = CelestialBodyFactory.getMoon()
            self._body = OneAxisEllipsoid(arc.field.radius_m, 0.0, moon.getBodyOrientedFrame())
            self._frame = moon.getInertiallyOrientedFrame()
        self._gravity = _provider(arc.field, arc.mission.forces.gravity_degree)
        self._weather = _moderate_weather(directory) if arc.mission.forces.drag else None
        precise = conversion.LutherIntegratorBuilder(_TRUE_STEP_S)
        propagator = self._builder(arc.true_state, precise).buildPropagator()
        generator = propagator.getEphemerisGenerator()
        propagator.propagate(self._start.shiftedBy(float(arc.last_s)))
        self._truth = generator.getGeneratedEphemeris()
        self._measurements = self._measure()
        self.tune(tuning or TUNINGS[arc])

    def tune(self, tuning):
        self._integrator = getattr(conversion, f"{tuning.method}IntegratorBuilder")(float(tuning.step_s))

    def _builder(self, state, integrator):
        from_icrf = FramesFactory.getGCRF().getTransformTo(self._frame, self._start).getRotation()
        coordinates = PVCoordinates(*(from_icrf.applyTo(Vector3D(*part)) for part in state.reshape(2, 3)))
        orbit = CartesianOrbit(coordinates, self._frame, self._start, self._gravity.getMu())
        builder = conversion.NumericalPropagatorBuilder(orbit, integrator, PositionAngleType.TRUE, 1.0)
        mission, sun = self._arc.mission, CelestialBodyFactory.getSun()
        spacecraft = mission.spacecraft
        builder.setMass(spacecraft.mass_kg)
        builder.addForceModel(HolmesFeatherstoneAttractionModel(self._body.getBodyFrame(), self._gravity))
        for name in mission.forces.bodies_about(self._arc.center):
            builder.addForceModel(ThirdBodyAttraction(CelestialBodyFactory.getBody(name.title())))
        surface = IsotropicRadiationSingleCoefficient(spacecraft.area_m2, spacecraft.reflectivity)
        builder.addForceModel(SolarRadiationPressure(sun, self._body, surface))
        if self._weather is not None:
            shape = IsotropicDrag(spacecraft.drag_area_m2, spacecraft.drag_coefficient)
            builder.addForceModel(DragForce(NRLMSISE00(self._weather, sun, self._earth), shape))
        return builder

    def _measure(self):
        """An epoch's range and doppler are multiplexed, so that they share one prediction."""
        random, satellite, by_second = np.random.default_rng(1), ObservableSatellite(0), {}
        for name, seconds in self._arc.schedule.items():
            place = self._arc.mission.stations[name]
            point = GeodeticPoint(math.radians(place.latitude_deg), math.radians(place.longitude_deg), place.height_m)
            station = GroundStation(TopocentricFrame(self._earth, point, name))
            for driver in (
                station.getPrimeMeridianOffsetDriver(),
                station.getPolarOffsetXDriver(),
                station.getPolarOffsetYDriver(),
                station.getClockOffsetDriver(),
            ):
                driver.setReferenceDate(self._start)
            for second in seconds.tolist():
                epoch = self._start.shiftedBy(float(second))
                state, pair = self._truth.propagate(epoch), ArrayList()
                for measurement in (
                    Range(station, True, epoch, 0.0, workload.RANGE_NOISE_M, 1.0, satellite),
                    RangeRate(station, epoch, 0.0, workload.DOPPLER_NOISE_M_S, 1.0, True, satellite),
                ):
                    exact = measurement.estimateWithoutDerivatives([state]).getEstimatedValue()[0]
                    noise = random.normal(0.0, measurement.getTheoreticalStandardDeviation()[0])
                    measurement.setObservedValue([exact + noise])
                    pair.add(measurement)
                by_second[second] = MultiplexedMeasurement(pair)
        return ArrayList([by_second[second] for second in sorted(by_second)])

    def run(self):
        prior = MatrixUtils.createRealDiagonalMatrix((self._arc.prior_sigmas**2).tolist())
        noise = ConstantProcessNoise(prior, MatrixUtils.createRealMatrix(6, 6))
        builder = self._builder(self._arc.guess, self._integrator)
        estimator = KalmanEstimatorBuilder().addPropagationConfiguration(builder, noise).build()
        return estimator.processMeasurements(self._measurements)[0].getInitialState()

    def error_m(self, state):
        return float(state.getPosition().distance(self._truth.propagate(state.getDate()).getPosition()))

    def share_used(self, _):
        return 1.0  # It is given no outlier filter.


def _provider(field, degree):
    """Our own coefficients."""
    cosines, sines = (
        JArray.of(np.ascontiguousarray(part)) for part in field.coefficients[:, : degree + 1, : degree + 1]
    )
    return GravityFieldFactory.getNormalizedProvider(
        field.radius_m, field.gm_m3_s2, TideSystem.TIDE_FREE, cosines, sines
    )


def _moderate_weather(directory):
    """A CSSI file, so that no call for an index has to come back to Python."""
    first, ap, flux = date.fromisoformat(workload.START[:10]), f"{MODERATE_AP:4.0f}", f"{MODERATE_FLUX:6.1f}"
    indices = f" 2584  1{' 30' * 8} 240{ap * 9} 0.8 4 100{flux} 0{flux * 5}"
    days = [f"{first + timedelta(day):%Y %m %d}{indices}" for day in range(-9, 10)]
    path = directory / "SpaceWeather-All-v1.2.txt"
    parts = {"OBSERVED": days[:-2], "DAILY_PREDICTED": days[-2:-1], "MONTHLY_FIT": days[-1:]}
    path.write_text(
        "".join(f"{line}\n" for part, own in parts.items() for line in (f"BEGIN {part}", *own, f"END {part}"))
    )
    return CssiSpaceWeatherData(DataSource(File(str(path))))
