"""Who is who in a TDM segment: which participants are stations, and the part that each plays."""

from dataclasses import dataclass

from deltanav.errors import suggestion
from deltanav.formats.contents import dsn_name
from deltanav.formats.syntax.faults import Fault
from deltanav.formats.tdm.segments import Segment
from deltanav.missions.network import station_table
from deltanav.missions.schema import Mission, plain_name

_NEEDS_PATH = ("RANGE", "DOPPLER_I", "RECEIVE_", "TRANSMIT_FREQ")
_RECEIVED = ("RANGE", "DOPPLER", "RECEIVE_")


@dataclass(frozen=True)
class Link:
    """Participants' numbers by role. A segment about one station has only a receiver."""

    receiver: int | None = None
    source: int | None = None
    """The spacecraft, or a quasar."""
    transmitter: int | None = None
    relay: int | None = None
    second_receiver: int | None = None
    via: int | None = None
    """A relay satellite. `relay` is a ground transponder."""


def find_links(segments: list[Segment], mission: Mission | None) -> list[Link | None]:
    """Each segment's link, or None where its path is not one that we model."""
    stations: set[str] = set()
    if mission is not None:
        for name, station in mission.stations.items():
            stations.update(map(plain_name, (name, *station.aliases)))
    paths = [
        [segment.participant(n) for n in path]
        for segment in segments
        if "PATH" in segment.metadata and len(path := segment.path("PATH")) > 2
    ]
    users = _relayed_spacecraft(paths, stations | {plain_name(path[-1]) for path in paths}, mission)
    stations.update(plain_name(name) for path in paths for name in (path[0], path[-1]) if name not in users)
    return [_link(segment, stations, users) for segment in segments]


def _relayed_spacecraft(paths: list[list[str]], stations: set[str], mission: Mission | None) -> set[str]:
    """Those at the far end of four legs, or at the start of two, that are not on the ground.

    A name that is nearly a station's is a misspelt one, unless the mission knows it or its relay. With no mission,
    two legs are three-way unless the file has four legs through the same relay.
    """
    ours = mission or Mission(name="")
    known = stations | station_table("dsn").keys()

    def flies(name: str, relay: str) -> bool:
        if plain_name(name) in known or dsn_name(bare := name.partition("(")[0].strip()) or plain_name(bare) in known:
            return False
        vouched = plain_name(name) in map(plain_name, ours.spacecraft.aliases) or ours.relay_name(relay) in ours.relays
        return vouched or not suggestion(name, ours.stations)

    four_way = {(path[2], path[1]) for path in paths if len(path) == 5 and flies(path[2], path[1])}
    relays = {plain_name(relay) for _, relay in four_way}
    one_way = {(path[0], path[1]) for path in paths if len(path) == 3 and (mission or plain_name(path[1]) in relays)}
    return {name for name, relay in four_way | one_way if flies(name, relay)}


def _link(segment: Segment, stations: set[str], users: set[str]) -> Link | None:
    metadata = segment.metadata
    differenced = "PATH_1" in metadata or not {"DOR", "VLBI_DELAY"}.isdisjoint(segment.series)
    mode = metadata.choice("MODE", ("SEQUENTIAL", "SINGLE_DIFF"), "SINGLE_DIFF" if differenced else "SEQUENTIAL")
    if mode == "SINGLE_DIFF":
        match segment.path("PATH_1"), segment.path("PATH_2"):
            case (source, first), (other, second) if source == other and len({source, first, second}) == 3:
                return Link(first, source, second_receiver=second)
            case (start, source, first), (again, other, second) if (start, source) == (again, other):
                if first != second and source not in (start, first, second):
                    return Link(first, source, start, second_receiver=second)
        return None
    if "PATH" not in metadata and not any(keyword.startswith(_NEEDS_PATH) for keyword in segment.series):
        return _one_leg(segment, 2, 1, stations) if "PARTICIPANT_2" in metadata else Link(1)
    match segment.path("PATH"):
        case (start, end) if start != end:
            return _one_leg(segment, start, end, stations)
        case (start, source, end) if source not in (start, end):
            return Link(end, start, via=source) if segment.participant(start) in users else Link(end, source, start)
        case (start, near, far, again, end) if near == again and near not in (start, far, end):
            return Link(end, far, start, via=near) if segment.participant(far) in users else Link(end, near, start, far)
    return None


def _one_leg(segment: Segment, start: int, end: int, stations: set[str]) -> Link:
    """A downlink, unless it starts at a station. With nothing else to go by, participant 1 is the station."""

    def is_station(index: int) -> bool:
        name = segment.participant(index)
        return plain_name(name) in stations or dsn_name(name) is not None

    clear = is_station(start) != is_station(end)
    upward = is_station(start) if clear else start == 1 and segment.only_transmits
    if not upward:
        return Link(end, start)
    if any(keyword.startswith(_RECEIVED) for keyword in segment.series):
        return Link(None, end, start)
    return Link(start, end, start)


def turnaround(segment: Segment) -> tuple[int, int] | None:
    keywords = ("TURNAROUND_NUMERATOR", "TURNAROUND_DENOMINATOR")
    if not any(keyword in segment.metadata for keyword in keywords):
        return None
    numerator, denominator = (segment.metadata.number(keyword) for keyword in keywords)
    if any(not 1 <= term <= 1_000_000 or term % 1 for term in (numerator, denominator)):
        raise Fault(segment.metadata.line_of(keywords[0]), "a turnaround ratio needs two positive integers")
    return int(numerator), int(denominator)
