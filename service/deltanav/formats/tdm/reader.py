"""Records from a Tracking Data Message (CCSDS 503.0-B-2). Whatever is not applied is counted as skipped."""

from collections.abc import Callable
from contextlib import nullcontext

from deltanav.formats.contents import Collector, Tracking
from deltanav.formats.syntax.faults import reading
from deltanav.formats.tdm import calibrations, observations
from deltanav.formats.tdm.links import Link, find_links
from deltanav.formats.tdm.segments import Segment, read_segments
from deltanav.formats.tdm.series import Message, Series, Unusable, or_skipped
from deltanav.missions.schema import Mission

_CONVERTERS: dict[str, Callable[[Series], None]] = {
    "RANGE": observations.ranges,
    "DOPPLER_INTEGRATED": observations.doppler,
    "DOPPLER_INSTANTANEOUS": observations.doppler,
    "DOPPLER_COUNT": observations.doppler_counts,
    "RECEIVE_FREQ": observations.frequencies,
    "RECEIVE_PHASE_CT": observations.phases,
    "ANGLE": observations.angles,
    "DOR": observations.delays,
    "VLBI_DELAY": observations.delays,
    "TRANSMIT_FREQ": calibrations.ramps,
    "TRANSMIT_PHASE_CT": calibrations.ramps,
    "TRANSMIT_FREQ_RATE": calibrations.ramp_rates,
    "TROPO_DRY": calibrations.troposphere,
    "TROPO_WET": calibrations.troposphere,
    "PRESSURE": calibrations.weather,
    "TEMPERATURE": calibrations.weather,
    "RHUMIDITY": calibrations.weather,
    "STEC": calibrations.electrons,
    "CLOCK_BIAS": calibrations.clock,
    "CLOCK_DRIFT": calibrations.clock,
}
_OF_THE_RELAY = (observations.angles, observations.phases, observations.doppler_counts)
"""Through a relay satellite, these measure it and not the spacecraft, or need its translation of frequency."""
_CORRECTED = {
    "RANGE": ("RANGE",),
    "DOPPLER": ("DOPPLER",),
    "RECEIVE": ("RECEIVE_",),
    "TRANSMIT": tuple(f"TRANSMIT_FREQ_{n}" for n in "12345"),
    "ANGLE_1": ("ANGLE_1",),
    "ANGLE_2": ("ANGLE_2",),
    "ABERRATION_YEARLY": (),
    "ABERRATION_DIURNAL": (),
}
"""How the keywords begin that each correction is added to. An aberration is one number, and has no direction."""


def parse_tdm(text: str, source: str, mission: Mission | None = None) -> Tracking:
    """Read a TDM in KVN or XML. Raises `InputError`."""
    collector = Collector(mission)
    with reading(source):
        segments = read_segments(text)
        links = find_links(segments, mission)
        message = Message(segments, links, collector)
        for segment, link in zip(segments, links, strict=True):
            _read_segment(message, segment, link)
    return collector.tracking()


def _read_segment(message: Message, segment: Segment, link: Link | None) -> None:
    quality = segment.metadata.choice("DATA_QUALITY", ("RAW", "VALIDATED", "DEGRADED"), "RAW")
    for keyword, points in sorted(segment.series.items()):
        try:
            if link is None:
                raise Unusable("on a path that is not modelled")
            if quality == "DEGRADED":
                raise Unusable("marked DEGRADED")
            _convert(Series(message, segment, link, keyword))
        except Unusable as reason:
            message.collector.skip(f"{keyword} {reason}".strip(), len(points))
    if segment.metadata.text("CORRECTIONS_APPLIED", "NO").upper() != "YES":
        for name, corrected in _CORRECTED.items():
            given = segment.metadata.text(f"CORRECTION_{name}", "0").partition("[")[0].upper().partition("E")[0]
            if given.strip("+-0. ") and not any(keyword.startswith(corrected) for keyword in segment.series):
                message.collector.skip(f"CORRECTION_{name}, which is for no keyword of its segment")


def _convert(series: Series) -> None:
    converter = _CONVERTERS.get(series.keyword[:-2] if series.index else series.keyword)
    if converter is None:
        raise Unusable
    link = series.link
    if link.via and converter in _OF_THE_RELAY:
        raise Unusable("on a path through a relay satellite")
    differenced = link.second_receiver and (link.transmitter or converter is not observations.delays)
    one_way_range = converter is observations.ranges and link.transmitter is None
    optional = differenced or one_way_range or series.keyword in ("DOPPLER_COUNT", "CLOCK_DRIFT")
    with or_skipped() if optional else nullcontext():
        converter(series)
