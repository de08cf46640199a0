"""Orekit's extended Kalman filter on the workload, with measurements from Orekit's own models."""

# ruff: noqa: E402

import math
import shutil

import astropy_iers_data
import numpy as np
import orekit_jpype

from tests.benchmarks import workload

orekit_jpype.initVM()

# Java's packages can be imported only once its machine is running.
from java.io import File
from java.util import ArrayList
from org.hipparchus.geometry.euclidean.threed import Vector3D
from org.hipparchus.linear import MatrixUtils
from org.orekit.bodies import CelestialBodyFactory, GeodeticPoint, OneAxisEllipsoid
from org.orekit.data import DataContext, DirectoryCrawler
from org.orekit.estimation.measurements import (
    GroundStation,
    MultiplexedMeasurement,
    ObservableSatellite,
    Range,
    RangeRate,
)
from org.orekit.estimation.sequential import ConstantProcessNoise, KalmanEstimatorBuilder
from org.orekit.forces.gravity import HolmesFeatherstoneAttractionModel, ThirdBodyAttraction
from org.orekit.forces.gravity.potential import GravityFieldFactory
from org.orekit.forces.radiation import IsotropicRadiationSingleCoefficient, SolarRadiationPressure
from org.orekit.frames import FramesFactory, TopocentricFrame
from org.orekit.orbits import CartesianOrbit, PositionAngleType
from org.orekit.propagation.conversion import (
    ClassicalRungeKuttaIntegratorBuilder,
    DormandPrince853IntegratorBuilder,
    NumericalPropagatorBuilder,
)
from org.orekit.time import AbsoluteDate, TimeScalesFactory
from org.orekit.utils import Constants, IERSConventions, PVCoordinates


class OrekitFilter:
    def __init__(self, directory):
        shutil.copy(astropy_iers_data.IERS_A_FILE, directory / "finals2000A.all")
        for folder in (workload.DATA / "orekit", directory):
            DataContext.getDefault().getDataProvidersManager().addProvider(DirectoryCrawler(File(str(folder))))
        self._start = AbsoluteDate(workload.START, TimeScalesFactory.getUTC())
        without_tides = FramesFactory.getITRF(IERSConventions.IERS_2010, True)
        self._earth = OneAxisEllipsoid(
            Constants.WGS84_EARTH_EQUATORIAL_RADIUS, Constants.WGS84_EARTH_FLATTENING, without_tides
        )
        self._gravity = GravityFieldFactory.getNormalizedProvider(8, 8)
        precise = DormandPrince853IntegratorBuilder(1e-3, 300.0, 1e-4)
        propagator = self._builder(workload.TRUE_STATE, precise).buildPropagator()
        generator = propagator.getEphemerisGenerator()
        propagator.propagate(self._start.shiftedBy(3600.0 * workload.HOURS))
        self._truth = generator.getGeneratedEphemeris()
        self._measurements = self._measure()

    def _builder(self, state, integrator):
        coordinates = PVCoordinates(Vector3D(*state[:3]), Vector3D(*state[3:]))
        orbit = CartesianOrbit(coordinates, FramesFactory.getGCRF(), self._start, self._gravity.getMu())
        builder = NumericalPropagatorBuilder(orbit, integrator, PositionAngleType.TRUE, 1.0)
        builder.setMass(workload.MASS_KG)
        sun, surface = (
            CelestialBodyFactory.getSun(),
            IsotropicRadiationSingleCoefficient(workload.AREA_M2, workload.REFLECTIVITY),
        )
        builder.addForceModel(HolmesFeatherstoneAttractionModel(self._earth.getBodyFrame(), self._gravity))
        builder.addForceModel(ThirdBodyAttraction(sun))
        builder.addForceModel(ThirdBodyAttraction(CelestialBodyFactory.getMoon()))
        builder.addForceModel(SolarRadiationPressure(sun, self._earth, surface))
        return builder

    def _measure(self):
        """A minute's range and doppler are multiplexed, so that they share one prediction."""
        random, satellite, by_minute = np.random.default_rng(1), ObservableSatellite(0), {}
        for name, place in workload.STATIONS.items():
            point = GeodeticPoint(math.radians(place.latitude_deg), math.radians(place.longitude_deg), place.height_m)
            station = GroundStation(TopocentricFrame(self._earth, point, name))
            for driver in (
                station.getPrimeMeridianOffsetDriver(),
                station.getPolarOffsetXDriver(),
                station.getPolarOffsetYDriver(),
                station.getClockOffsetDriver(),
            ):
                driver.setReferenceDate(self._start)
            for minute in workload.minutes_of(name).tolist():
                date = self._start.shiftedBy(60.0 * minute)
                state, pair = self._truth.propagate(date), ArrayList()
                for measurement in (
                    Range(station, True, date, 0.0, workload.RANGE_NOISE_M, 1.0, satellite),
                    RangeRate(station, date, 0.0, workload.DOPPLER_NOISE_M_S, 1.0, True, satellite),
                ):
                    exact = measurement.estimateWithoutDerivatives([state]).getEstimatedValue()[0]
                    noise = random.normal(0.0, measurement.getTheoreticalStandardDeviation()[0])
                    measurement.setObservedValue([exact + noise])
                    pair.add(measurement)
                by_minute[minute] = MultiplexedMeasurement(pair)
        return ArrayList([by_minute[minute] for minute in sorted(by_minute)])

    def run(self):
        prior = MatrixUtils.createRealDiagonalMatrix((workload.PRIOR_SIGMAS**2).tolist())
        noise = ConstantProcessNoise(prior, MatrixUtils.createRealMatrix(6, 6))
        builder = self._builder(workload.GUESS, ClassicalRungeKuttaIntegratorBuilder(60.0))
        estimator = KalmanEstimatorBuilder().addPropagationConfiguration(builder, noise).build()
        return estimator.processMeasurements(self._measurements)[0].getInitialState()

    def error_m(self, state):
        return float(state.getPosition().distance(self._truth.propagate(state.getDate()).getPosition()))

    def share_used(self, _):
        return 1.0  # It is given no outlier filter.
