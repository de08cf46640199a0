"""The token that a user's own commands share with a service that was started without one."""

import os
import secrets
import tempfile
from contextlib import suppress
from pathlib import Path


def local_token_path() -> Path:
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state") / "deltanav" / "token"


def local_token() -> str:
    """Made at first use, in a file that only this user can read. Raises `OSError`."""
    path = local_token_path()
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile("w", dir=path.parent) as draft, suppress(FileExistsError):
            draft.write(secrets.token_urlsafe(32) + "\n")
            draft.flush()
            os.link(draft.name, path)  # Whole or not at all, even if two services start at once.
    return path.read_text(encoding="ascii").strip()
