"""Passwords and tokens come from the environment or from files, never from the command line."""

import os
from pathlib import Path

from deltanav.errors import InputError


def read_secret(variable: str, path: str | Path | None = None) -> str | None:
    """The text of `path`, or else of the file that `<variable>_FILE` names, or else of the variable."""
    path = path or os.environ.get(f"{variable}_FILE")
    if not path:
        return os.environ.get(variable) or None
    try:
        secret = Path(path).read_text(encoding="utf-8-sig").strip()
    except (OSError, UnicodeError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', 'not UTF-8 text')}") from None
    if not secret:
        raise InputError(f"{path}: the file is empty")
    return secret
