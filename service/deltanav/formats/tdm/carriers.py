"""What each participant of a TDM transmits over time, which may be given in any of its segments."""

from bisect import bisect_right
from decimal import Decimal
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

from deltanav.astro.time import SECOND, Epoch
from deltanav.formats.tdm.segments import PARTICIPANTS, Segment
from deltanav.missions.schema import plain_name
from deltanav.records.bands import band_of
from deltanav.records.fields import Band


class Step(NamedTuple):
    """A frequency and its rate, which hold until the next step."""

    epoch: Epoch
    hz: Decimal
    rate_hz_s: Decimal
    line: int

    def at(self, epoch: int) -> Decimal:
        return self.hz + self.rate_hz_s * (epoch - self.epoch) / SECOND


def steps_of(segment: Segment, index: int) -> list[Step]:
    """3.5.2.9 and 3.5.2.10: a frequency and a rate each hold until the next of their kind."""
    if not (given := {point.epoch: point for point in segment.series.get(f"TRANSMIT_FREQ_{index}", [])}):
        return _from_phase(segment, index)
    rates = {point.epoch: point for point in segment.series.get(f"TRANSMIT_FREQ_RATE_{index}", [])}
    correction, rate, steps = segment.correction("TRANSMIT", "Hz"), Decimal(0), list[Step]()
    for epoch, point in sorted((rates | given).items()):
        rate = rates[epoch].value if epoch in rates else rate
        if epoch in given or steps:
            steps.append(
                Step(epoch, point.value + correction if epoch in given else steps[-1].at(epoch), rate, point.line)
            )
    return steps


def _from_phase(segment: Segment, index: int) -> list[Step]:
    """3.5.2.12: a ramp between each two counts, which sends exactly their difference.

    Its rate is from the side on which the rate changes less, so that the corner between two ramps stays sharp.
    """
    points = {point.epoch: point for point in segment.series.get(f"TRANSMIT_PHASE_CT_{index}", [])}.values()
    if len(points) < 2:
        return []
    offset_hz, spans = segment.metadata.number("FREQ_OFFSET", "Hz", "0"), list(pairwise(points))
    lengths = [Decimal(stop.epoch - start.epoch) / SECOND for start, stop in spans]
    means = [offset_hz + (stop.value - start.value) / s for (start, stop), s in zip(spans, lengths, strict=True)]
    slopes = [2 * (means[i + 1] - means[i]) / (lengths[i] + lengths[i + 1]) for i in range(len(spans) - 1)]
    method, degree = (segment.metadata.text(keyword, "") for keyword in ("INTERPOLATION", "INTERPOLATION_DEGREE"))
    if method.upper() == "LINEAR" or degree == "1":
        slopes = []

    def roughness(side: int, beyond: int) -> Decimal:
        return abs(slopes[side] - slopes[beyond]) if 0 <= beyond < len(slopes) else Decimal("inf")

    steps = []
    for i, (start, _) in enumerate(spans):
        sides = [(roughness(side, far), side) for side, far in ((i - 1, i - 2), (i, i + 1)) if 0 <= side < len(slopes)]
        rate = slopes[min(sides)[1]] if sides else Decimal(0)
        steps.append(Step(start.epoch, means[i] - rate * lengths[i] / 2, rate, start.line))
    return steps


def varies(steps: list[Step]) -> bool:
    return any(step.rate_hz_s or step.hz != steps[0].hz for step in steps)


def in_force(steps: list[Step], epoch: int) -> Step:
    """The last step up to the epoch, or the first of all."""
    return steps[max(bisect_right(steps, epoch, key=attrgetter("epoch")) - 1, 0)]


class Carriers:
    def __init__(self, segments: list[Segment]) -> None:
        self._own = {(id(segment), n): steps_of(segment, n) for segment in segments for n in PARTICIPANTS}
        self._steps: dict[tuple[str, Band | None], list[Step]] = {}
        for segment in segments:
            for index in PARTICIPANTS:
                for step in self.own(segment, index):
                    key = plain_name(segment.participant(index)), band_of(float(step.hz))
                    self._steps.setdefault(key, []).append(step)
        for steps in self._steps.values():
            steps.sort()

    def own(self, segment: Segment, index: int) -> list[Step]:
        return self._own[id(segment), index]

    def anywhere(self, segment: Segment, index: int, band: Band | None) -> list[Step]:
        return self._steps.get((plain_name(segment.participant(index)), band), [])

    def of(self, segment: Segment, index: int, band: Band | None = None) -> list[Step]:
        """The segment's own, or else those elsewhere in the file that can only be of this band."""
        if own := self.own(segment, index):
            return own
        found = [self.anywhere(segment, index, each) for each in ((band,) if band else (None, "S", "X", "Ku", "Ka"))]
        candidates = [steps for steps in found if steps]
        return candidates[0] if len(candidates) == 1 else []
