"""A tracking schedule, booked against the view periods and turned into what the stations send."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Annotated, Literal, TypeVar

import numpy as np
from msgspec import Meta, field

from deltanav.arrays import Array, Integers
from deltanav.astro.planets import direction
from deltanav.astro.time import DAY, SECOND, nanoseconds
from deltanav.errors import InputError, suggestion
from deltanav.missions.schema import Positive, Section, plain_name
from deltanav.records import Record
from deltanav_sim.stations.dsn.interferometry import Session, scan_offsets
from deltanav_sim.stations.dsn.media import Atmosphere
from deltanav_sim.stations.dsn.settings import Campaign, DsnBand, Handovers, Media, Noise, Passes, Sessions
from deltanav_sim.stations.dsn.two_way import Transmission, downlink_hz
from deltanav_sim.stations.dsn.views import STEP, Geometry, Track, tracks, view_periods
from deltanav_sim.world.truth import Truth

_Chance = TypeVar("_Chance")
_GOLDEN = 0.618034
"""The fractions of its multiples spread evenly, in no order."""


class DsnSchedule(Section, frozen=True, kw_only=True):
    uplink_band: DsnBand = "X"
    bands: Annotated[tuple[DsnBand, ...], Meta(min_length=1)] = ("X",)
    mask_deg: Annotated[float, Meta(ge=0.0, le=80.0)] = 10.0
    modulus_ru: Positive = 2.0**26
    noise: Noise = field(default_factory=Noise)
    media: Media = field(default_factory=Media)
    passes: tuple[Passes, ...] = ()
    handovers: tuple[Handovers, ...] = ()
    sessions: tuple[Sessions, ...] = ()
    session_times: Literal["highest", "spread"] = "highest"
    """When the lowest scan is highest, or from day to day all over the time in which every scan is above the mask."""

    def records(self, truth: Truth) -> list[Record]:
        """Observations, ramps and media reports, by epoch."""
        booking = _Booking(self, truth)
        made = [
            *(r for plan in self.passes for r in booking.passes(plan)),
            *(r for plan in self.handovers for r in booking.handovers(plan)),
            *(r for plan in self.sessions for r in booking.sessions(plan)),
            *booking.calibrations(),
        ]
        return sorted({record.identity: record for record in made}.values(), key=lambda record: record.epoch)


class _Booking:
    def __init__(self, schedule: DsnSchedule, truth: Truth) -> None:
        self._schedule, self._truth = schedule, truth
        self._geometry = Geometry(truth)
        self._atmosphere = Atmosphere(truth, self._geometry, schedule.media)
        self._tracks = tracks(self._geometry, [*truth.mission.stations], schedule.mask_deg)
        self._booked: dict[Track, Transmission] = {}

    def _chosen(self, key: str, plan: Campaign, chances: Sequence[Sequence[tuple[int, _Chance]]]) -> list[_Chance]:
        """An even spread, taken from each list of chances in turn."""
        first, last = (self._truth.start + day * DAY for day in (plan.from_day, plan.to_day))
        pools = [pool for each in chances if (pool := [c for epoch, c in each if first <= epoch < last])]
        if plan.count is None:
            return [chance for pool in pools for chance in pool]
        if plan.count > (most := len(pools) * min(map(len, pools), default=0)):
            raise InputError(f"dsn.{key}: count is {plan.count}, but the view periods of those days allow {most}")
        turns = [pools[i % len(pools)] for i in range(plan.count)]
        return [pool[int((i + 0.5) / plan.count * len(pool))] for i, pool in enumerate(turns)]

    def _transmission(self, track: Track) -> Transmission:
        schedule = self._schedule
        return self._booked.setdefault(
            track,
            Transmission(track=track, band=schedule.uplink_band, atmosphere=self._atmosphere, noise=schedule.noise),
        )

    def _check(self, key: str, stations: tuple[str, str]) -> None:
        known = self._truth.mission.stations
        for name in stations:
            if name not in known:
                raise InputError(f'dsn.{key}: station "{name}" is not in the mission{suggestion(name, known)}')
        if stations[0] == stations[1]:
            raise InputError(f"dsn.{key}: the two stations must differ")

    def passes(self, plan: Passes) -> Iterator[Record]:
        chances = [
            [(track.two_way[0], i) for i, track in enumerate(self._tracks) if track.station == name]
            for name in self._truth.mission.stations
        ]
        for i in self._chosen("passes", plan, chances):
            track, before = self._tracks[i], self._tracks[max(i - 1, 0)]
            counts = _spread(track.two_way, plan.doppler_points, plan.count_s)
            relayed = _spread(track.three_way(before), plan.three_way_points if i else 0, plan.count_s)
            ranges = _spread(track.two_way, plan.range_points, 1.0)
            own = self._transmission(track)
            for band in self._schedule.bands:
                if len(counts):
                    yield from own.frequencies(track.station, band, counts, plan.count_s)
                if len(relayed):
                    yield from self._transmission(before).frequencies(track.station, band, relayed, plan.count_s)
                if len(ranges):
                    yield from own.ranges(band, ranges, self._schedule.modulus_ru)

    def handovers(self, plan: Handovers) -> Iterator[Record]:
        self._check("handovers", plan.stations)
        steps = nanoseconds(plan.spacing_s) * np.arange(plan.points)
        chances = [
            (pair[1].two_way[0], pair)
            for pair in pairwise(self._tracks)
            if (pair[0].station, pair[1].station) == plan.stations
            and all(track.two_way[1] - track.two_way[0] > 2 * steps[-1] for track in pair)
        ]
        for outgoing, incoming in self._chosen("handovers", plan, [chances]):
            for track, epochs in (
                (outgoing, outgoing.two_way[1] - steps[::-1]),
                (incoming, incoming.two_way[0] + steps),
            ):
                for band in self._schedule.bands:
                    yield from self._transmission(track).ranges(band, epochs, self._schedule.modulus_ru)

    def sessions(self, plan: Sessions) -> Iterator[Record]:
        self._check("sessions", plan.stations)
        if len(set(plan.tone_offsets_hz)) < len(plan.tone_offsets_hz) or np.ptp(plan.tone_offsets_hz) > 1e9:
            raise InputError("dsn.sessions: tone_offsets_hz must differ, and lie within 1 GHz")
        first, last = (self._truth.start + day * DAY for day in (plan.from_day - 1, plan.to_day))
        views = view_periods(self._geometry, plan.stations[0], self._schedule.mask_deg)
        possible = (self._session(plan, *view) for view in views if first <= view[0] < last)
        chances = [(session.start, session) for session in possible if session is not None]
        for number, session in enumerate(self._chosen("sessions", plan, [chances]), 1):
            single = plan.single_band_every is not None and number % plan.single_band_every == 0
            for band in (plan.bands or self._schedule.bands)[: 1 if single else None]:
                yield from session.records(band, downlink_hz(self._schedule.uplink_band, band))
            for station in plan.stations:
                for source in (None, session.quasar):
                    yield from self._atmosphere.reports(station, session.start, session.stop, source)

    def _session(self, plan: Sessions, rise: int, set_: int) -> Session | None:
        """In one view period. None if every start has a scan under the mask."""
        offsets, half = scan_offsets(plan), nanoseconds(plan.scan_s / 2)
        starts = np.arange(rise, set_ - offsets[-1] - half, STEP)
        if not len(starts):
            return None
        source = self._quasar(plan, rise)
        lowest = np.full(len(starts), 90.0)
        for kind, towards in (("S", None), ("Q", source[1])):
            if ends := [
                t + side for t, s in zip(offsets, plan.scans, strict=True) if s == kind for side in (-half, half)
            ]:
                epochs = np.add.outer(starts, ends)
                for station in plan.stations:
                    elevations = self._geometry.elevation_deg(station, epochs.ravel(), towards)
                    lowest = np.minimum(lowest, elevations.reshape(epochs.shape).min(axis=1))
        if not len(allowed := starts[lowest >= self._schedule.mask_deg]):
            return None
        spread = allowed[int(rise // DAY * _GOLDEN % 1 * len(allowed))]
        start = spread if self._schedule.session_times == "spread" else starts[lowest.argmax()]
        # ΔDOR and ΔDOD sessions of one day may coincide, as the receivers record the tones and the carrier together.
        return Session(
            plan=plan, start=int(start), quasar=source, atmosphere=self._atmosphere, noise=self._schedule.noise
        )

    def _quasar(self, plan: Sessions, epoch: int) -> tuple[str, Array]:
        catalogue = self._truth.setup.network.quasars
        if plan.quasar is None:
            names, angles = zip(*catalogue.values(), strict=True)
            sources = direction(*np.transpose(angles)).T
            nearest = int(np.argmax(sources @ self._geometry.geocentric_m(np.array([epoch]))[0]))
            return names[nearest], sources[nearest]
        if plain_name(plan.quasar) not in catalogue:
            raise InputError(f'dsn.sessions: quasar "{plan.quasar}" is not in the catalogue or the mission')
        return plan.quasar, direction(*catalogue[plain_name(plan.quasar)][1])

    def calibrations(self) -> Iterator[Record]:
        """Of the tracks that have been booked."""
        for track, transmission in self._booked.items():
            yield from transmission.ramps
            yield from self._atmosphere.reports(track.station, track.rise, track.set)


def _spread(span: tuple[int, int], points: int, length_s: float) -> Integers:
    """The middles of equal parts of a span, on whole seconds from its start. Fewer where the counts would overlap."""
    seconds = (span[1] - span[0]) // SECOND
    points = max(min(points, int(seconds // length_s)), 0)
    return span[0] + (2 * np.arange(points) + 1) * seconds // max(2 * points, 1) * SECOND
