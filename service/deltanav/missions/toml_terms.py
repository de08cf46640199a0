"""msgspec speaks of Python's and JSON's types. Whoever edits a settings file sees TOML's."""

import re

_TYPES = {
    "str": "text in quotes",
    "float": "a number",
    "int": "a whole number",
    "bool": "true or false",
    "array": "a list in square brackets",
    "object": "a table",
}
_BOUNDS = {">=": "of at least", ">": "above", "<=": "of at most", "<": "below"}


def in_toml_terms(complaint: str) -> str:
    def named(types: re.Match[str]) -> str:
        return " or ".join(_TYPES.get(name, name) for name in types[1].split(" | ") if name != "null")

    if not complaint.startswith("Expected `"):
        return complaint
    text = re.sub(r" - at `\$\.?(.*)`", r" (at \1)", complaint.replace("Expected", "it must be", 1))
    text = re.sub(r"`([\w |]+)`", named, text).replace(", got", ", not")
    return re.sub(r"(?<= )[<>]=?(?= )", lambda bound: _BOUNDS[bound[0]], text).replace(
        "of length of", "with a length of"
    )
