"""Numbers, units and dates as people write them in text files, and numbers as we write them."""

import re
from decimal import Decimal

from deltanav.astro.time import Epoch, parse_epoch
from deltanav.errors import InputError
from deltanav.formats.syntax.faults import EXACT, Fault, quoted

DEGREE = EXACT.divide(Decimal("3.14159265358979323846264338327950288419716939937510582"), 180)
KILOMETRE = Decimal(1000)

_PLAIN = re.compile(r"[+-]?(?:\d{1,40}(?:\.\d{0,40})?|\.\d{1,40})(?:[eE](?:-\d{1,3}|\+?0?\d\d?))?", re.ASCII)
"""Short enough that no change of unit takes it past the largest float."""
_FRACTION_COLON = re.compile(r"([T ]\d\d?:\d\d:\d\d):", re.ASCII | re.IGNORECASE)
_RESPELLINGS = str.maketrans("dD−", "eE-")
_UNITS = {
    name: (dimension, Decimal(size))
    for dimension, sizes in {
        "length": {"km": "1e3", "m": "1", "cm": "1e-2", "mm": "1e-3"},
        "speed": {"km/s": "1e3", "m/s": "1", "cm/s": "1e-2", "mm/s": "1e-3"},
        "area": {"km2": "1e6", "m2": "1"},
        "area rate": {"km2/s": "1e6", "m2/s": "1"},
        "squared speed": {"km2/s2": "1e6", "m2/s2": "1"},
        "time": {"h": "3600", "min": "60", "s": "1", "sec": "1", "ms": "1e-3", "us": "1e-6", "ns": "1e-9"},
        "frequency": {"ghz": "1e9", "khz": "1e3", "hz": "1"},
        "angle": {"deg": str(DEGREE), "rad": "1"},
        "number": {"": "1", "n/a": "1", "cycles": "1"},
    }.items()
    for name, size in sizes.items()
}


def number(text: str, line: int, what: str, unit: str = "") -> Decimal:
    """A finite number in `unit`. It may have a Fortran exponent, and a unit of its own in brackets."""
    if _PLAIN.fullmatch(text):
        return Decimal(text)
    digits, bracket, given = text.partition("[")
    digits = digits.strip().translate(_RESPELLINGS)
    if not _PLAIN.fullmatch(digits) or (bracket and not given.endswith("]")):
        advice = " (use a decimal point and no thousands separator)" if "," in digits else ""
        raise Fault(line, f"{what} must be a finite number, not {quoted(text)}{advice}")
    return Decimal(digits) * _conversion(given[:-1], unit, line, what) if bracket else Decimal(digits)


def _conversion(given: str, wanted: str, line: int, what: str) -> Decimal:
    (dimension, size), (wanted_dimension, wanted_size) = _unit(given), _unit(wanted)
    if dimension != wanted_dimension:
        expected = f"is in {wanted}" if wanted else "has no unit"
        raise Fault(line, f"{what} {expected}, but the file says {quoted(given)}")
    return size / wanted_size


def _unit(spelling: str) -> tuple[str, Decimal]:
    name = re.sub(r"[\s*^]", "", spelling.lower().replace("²", "2"))
    return _UNITS.get(name, (name, Decimal(1)))


def epoch(text: str, line: int, scale: str) -> Epoch:
    try:
        return parse_epoch(_FRACTION_COLON.sub(r"\1.", text) if text.count(":") > 2 else text, scale)
    except InputError as error:
        raise Fault(line, error) from None


def written(value: float, unit: Decimal = Decimal(1)) -> str:
    """The SI value in units of the given size, with the fewest digits that read back as the same float."""
    exact = EXACT.divide(Decimal(repr(float(value))), unit)
    for digits in range(15, 40):
        rounded = Decimal(f"{exact:.{digits - 1}e}").normalize(EXACT)
        if float(EXACT.multiply(rounded, unit)) == value:
            break
    text = f"{rounded:f}" if -9 <= rounded.adjusted() <= 15 else f"{rounded:e}"
    mantissa, mark, exponent = text.partition("e")
    return text if "." in mantissa else f"{mantissa}.0{mark}{exponent}"
