"""The errors that a user is meant to read."""

import re
from collections.abc import Iterable
from difflib import SequenceMatcher, get_close_matches


class InputError(ValueError):
    """Bad input. The message is one line that names the place and the cause. Exit status 2."""


class NoSolutionError(RuntimeError):
    """The input was readable, but no orbit follows from it. Exit status 1."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """` (did you mean "DSS-63"?)`, or nothing where no choice is close. Words may be in any order."""
    spellings, typed = {choice.casefold(): choice for choice in choices}, word[:100].casefold()
    unordered = {_sorted_words(spelling): choice for spelling, choice in spellings.items()}
    found = [
        (SequenceMatcher(None, close, wanted).ratio(), known[close])
        for wanted, known in ((typed, spellings), (_sorted_words(typed), unordered))
        for close in get_close_matches(wanted, known, n=1)
    ]
    return f' (did you mean "{max(found, key=lambda match: match[0])[1]}"?)' if found else ""


def _sorted_words(text: str) -> str:
    return " ".join(sorted(re.split(r"[\s_\-]+", text)))
