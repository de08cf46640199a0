"""Which records of a message go into which spacecraft's journal, and why the others do not."""

import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Raw, Struct

from deltanav.daemon.fleet import Fleet, ServedSpacecraft, UnknownSpacecraftError
from deltanav.errors import InputError
from deltanav.link import messages
from deltanav.link.messages import MAX_MESSAGE_BYTES, MAX_RECORDS, DecisionMessage, Reason, TrackingMessage
from deltanav.link.mqtt import Delivery
from deltanav.link.topics import Sender, sender_of
from deltanav.missions import Mission
from deltanav.missions.schema import OBSERVABLES, plain_name
from deltanav.records import Calibration, Decision, Edit, Record, RelayOrbit
from deltanav.records.codec import decode_hook, to_json
from deltanav.records.journal import canonical

_UNREADABLE = (msgspec.DecodeError, ValueError, RecursionError, OverflowError)
_DETAIL_LENGTH = 500
_OPERATORS_RECORDS = (Decision, RelayOrbit)


class _Numbering(Struct):
    stream: messages.Stream
    sequence: messages.Sequence


class _Batch(Struct):
    records: Annotated[list[Raw], Meta(min_length=1)]


def _decoder(kind: Any) -> "msgspec.json.Decoder[Any]":
    return msgspec.json.Decoder(kind, dec_hook=decode_hook)


_MESSAGE = {"stations": _decoder(TrackingMessage), "operators": _decoder(DecisionMessage)}
_RECORD = _decoder(Record)


class _RefusedError(Exception):
    def __init__(self, reason: Reason, detail: str) -> None:
        self.reason, self.detail = reason, detail[:_DETAIL_LENGTH]


@dataclass
class Admission:
    """A message can have both records and a refusal: one bad record does not cost its neighbours."""

    delivery: Delivery
    sender: Sender
    stream: str | None = None
    """Absent where the message is too broken to be answered."""
    sequence: int = 0
    sent: int | None = None
    station: str | None = None
    """The sending station, under a mission's name for it."""
    station_wide: bool = False
    records: list[tuple[ServedSpacecraft, list[Record]]] = field(default_factory=list)
    refusal: tuple[Reason, str] | None = None

    def refuse(self, reason: Reason, detail: str) -> None:
        self.refusal = self.refusal or (reason, detail[:_DETAIL_LENGTH])


def admit(delivery: Delivery, fleet: Fleet) -> Admission:
    admission = Admission(delivery, sender_of(delivery.topic))
    try:
        message = _read(admission)
        admission.stream, admission.sequence, admission.sent = message.stream, message.sequence, message.sent
        admission.station_wide = message.spacecraft is None
        _check_role(message, admission.sender)
        _route(
            message,
            admission,
            list(fleet) if message.spacecraft is None else [fleet.find(message.spacecraft)],
        )
    except UnknownSpacecraftError as error:
        admission.refusal = "unknown_spacecraft", str(error)
    except _RefusedError as error:
        admission.refusal, admission.records = (error.reason, error.detail), []
    if admission.station is None and admission.sender.role == "stations":
        names = (_station_name(admission.sender.name, spacecraft.mission) for spacecraft in fleet)
        admission.station = next(filter(None, names), None)
    return admission


def _read(admission: Admission) -> TrackingMessage | DecisionMessage:
    payload, size = admission.delivery.payload, admission.delivery.size
    if size > MAX_MESSAGE_BYTES:
        raise _RefusedError("oversized", f"{size} bytes are more than the limit of {MAX_MESSAGE_BYTES}")
    decode: Callable[[bytes], TrackingMessage | DecisionMessage] = _MESSAGE[admission.sender.role].decode
    with suppress(*_UNREADABLE):
        return decode(payload)
    try:
        text = payload.decode(json.detect_encoding(payload))
        numbering = msgspec.json.decode(text, type=_Numbering)
        admission.stream, admission.sequence = numbering.stream, numbering.sequence
        envelope = msgspec.json.decode(text, type=dict[str, Raw])
        return decode(to_json(envelope | {"records": _readable_records(text, admission)}))
    except _UNREADABLE as error:
        raise _RefusedError("malformed", str(error)) from None


def _readable_records(text: str, admission: Admission) -> list[Raw]:
    batch = msgspec.json.decode(text, type=_Batch).records
    if len(batch) > MAX_RECORDS:
        raise _RefusedError("oversized", f"{len(batch)} records are more than the limit of {MAX_RECORDS}")
    readable, problems = [], []
    for index, raw in enumerate(batch):
        try:
            _RECORD.decode(raw)
            readable.append(raw)
        except _UNREADABLE as error:
            problems.append(f"records[{index}]: {error}")
    if not readable:
        raise _RefusedError("malformed", problems[0])
    if problems:
        admission.refuse("malformed", f"{len(problems)} of {len(batch)} records are unreadable: {problems[0]}")
    return readable


def _check_role(message: TrackingMessage | DecisionMessage, sender: Sender) -> None:
    claimed = message.station if isinstance(message, TrackingMessage) else message.operator
    if plain_name(claimed) != plain_name(sender.name):
        raise _RefusedError("wrong_sender", f'"{claimed}" cannot publish on the topic of "{sender.name}"')
    for record in message.records:
        if isinstance(record, _OPERATORS_RECORDS) != (sender.role == "operators"):
            raise _RefusedError("wrong_sender", f"{sender.role} cannot send a record of type {record.kind}")
        if isinstance(record, Edit) and record.observable not in (None, *OBSERVABLES):
            raise _RefusedError("malformed", f"an edit's observable must be one of {', '.join(OBSERVABLES)}")
        if message.spacecraft is None and not (
            isinstance(record, Calibration | RelayOrbit) or getattr(record, "quasar", None)
        ):
            raise _RefusedError("malformed", f"a record of type {record.kind} needs the message's `spacecraft`")


def _route(message: TrackingMessage | DecisionMessage, admission: Admission, served: list[ServedSpacecraft]) -> None:
    """A record is refused only if none of `served` can take it."""
    problems = dict.fromkeys(range(len(message.records)), "the service has no spacecraft yet")
    for spacecraft in served:
        station = _station_name(admission.sender.name, spacecraft.mission)
        taken = []
        for index, record in enumerate(message.records):
            try:
                record = canonical(record, spacecraft.mission.station_name)
            except InputError as error:
                if index in problems:
                    problems[index] = str(error)
                continue
            if not isinstance(record, _OPERATORS_RECORDS) and not _speaks_for(station, record, spacecraft.mission):
                raise _RefusedError("wrong_sender", f'"{admission.sender.name}" sent data of "{record.station}"')
            problems.pop(index, None)
            taken.append(record)
        if taken:
            admission.records.append((spacecraft, taken))
            admission.station = station if admission.sender.role == "stations" else None
    if problems:
        admission.refusal = None  # A stranger's records may be welcome later, so that reason must be kept.
        admission.refuse("unknown_station", next(iter(problems.values())))


def _station_name(spelling: str, mission: Mission) -> str | None:
    try:
        return mission.station_name(spelling)
    except InputError:
        return None


def _speaks_for(sender: str | None, record: Any, mission: Mission) -> bool:
    """A station sends its own data, its site's and its baselines'. A site sends its stations'."""
    if sender == record.station:
        return True
    sites = {name: station.site for name, station in mission.stations.items()}
    partners = (sites.get(record.station), getattr(record, "second_station", None))
    return sender is not None and (sender in partners or sites.get(sender) == record.station)
