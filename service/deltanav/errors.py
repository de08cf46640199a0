"""The errors that a user is meant to read."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message is one line that names the place and the cause. Exit status 2."""


class NoSolutionError(RuntimeError):
    """The input was readable, but no orbit follows from it. Exit status 1."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """` (did you mean "DSS-63"?)`, or nothing where no choice is close."""
    spellings = {choice.casefold(): choice for choice in choices}
    close = get_close_matches(word[:100].casefold(), spellings, n=1)
    return f' (did you mean "{spellings[close[0]]}"?)' if close else ""
