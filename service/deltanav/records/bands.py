"""The radio bands, and the DSN's turnaround ratios between them."""

from fractions import Fraction

from deltanav.records.fields import Band

_LIMITS_HZ: dict[Band, tuple[float, float]] = {
    "S": (2e9, 4e9),
    "X": (7e9, 12e9),
    "Ku": (12e9, 18e9),
    "Ka": (22e9, 40e9),
}
UPLINK_MULTIPLE: dict[str | None, int] = {"S": 221, "X": 749, "Ka": 3599}
DOWNLINK_MULTIPLE: dict[str | None, int] = {"S": 240, "X": 880, "Ka": 3344}


def band_of(frequency_hz: float) -> Band | None:
    return next((band for band, (low, high) in _LIMITS_HZ.items() if low <= frequency_hz < high), None)


def standard_turnaround(uplink: str | None, downlink: str | None) -> Fraction | None:
    if uplink not in UPLINK_MULTIPLE or downlink not in DOWNLINK_MULTIPLE:
        return None
    return Fraction(DOWNLINK_MULTIPLE[downlink], UPLINK_MULTIPLE[uplink])
