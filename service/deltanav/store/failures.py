"""Why a transaction failed, told from the driver's error, and what the operator can do about it."""

import errno
import os
import tempfile
from pathlib import Path
from typing import Literal

Cause = Literal["database_damaged", "disk_full", "database_locked", "database_down", "rival_service"]

_SQLITE: dict[str, Cause] = {
    "SQLITE_CORRUPT": "database_damaged",
    "SQLITE_NOTADB": "database_damaged",
    "SQLITE_FULL": "disk_full",
    "SQLITE_BUSY": "database_locked",
}
"""By primary result code."""
_POSTGRES: dict[str, Cause] = {
    "XX001": "database_damaged",
    "XX002": "database_damaged",
    "53100": "disk_full",
    "55P03": "database_locked",
}
"""By SQLSTATE."""
_NO_ROOM = [os.strerror(number) for number in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)]
_PAGE = bytes(4096)


class DatabaseError(ConnectionError):
    """The database is down, full, locked or damaged. Nothing of the transaction can be taken as stored."""

    def __init__(self, message: str, code: Cause = "database_down") -> None:
        super().__init__(message)
        self.code = code


def diagnose(error: BaseException, database: str, path: Path | None) -> DatabaseError:
    """`path` is the file of a SQLite database."""
    detail = str(error).strip().partition("\n")[0]
    result = getattr(error, "sqlite_errorname", "")
    code = _SQLITE.get("_".join(result.split("_")[:2])) or _POSTGRES.get(getattr(error, "sqlstate", None) or "")
    if path and result.startswith("SQLITE_IOERR"):
        detail = _why_it_cannot_grow(path) or detail
    if code is None and any(words in detail for words in _NO_ROOM):
        code = "disk_full"
    match code:
        case "database_damaged":
            return damage(detail, database, path)
        case "disk_full":
            return DatabaseError(f"{database}: the disk is full ({detail}). Make room on it", code)
        case "database_locked":
            return DatabaseError(f"{database}: another program holds its lock ({detail}). Let that finish", code)
    advice = "Check the file and its disk" if path else "Check the server, its disk and the login"
    return DatabaseError(f"{database}: {detail}. {advice}")


def damage(detail: str, database: str, path: Path | None) -> DatabaseError:
    advice = "Stop the service, and run `deltanav database salvage`" if path else "Repair it, or restore a backup"
    return DatabaseError(f"{database}: the database is damaged ({detail}). {advice}", "database_damaged")


def _why_it_cannot_grow(path: Path) -> str | None:
    """SQLite reports a quota or a limit on files' size as a mere I/O error. A sparse file beside it gets the truth."""
    try:
        size = max(own.stat().st_size for own in (path, Path(f"{path}-wal")) if own == path or own.exists())
        with tempfile.TemporaryFile(dir=path.parent) as probe:
            os.pwrite(probe.fileno(), _PAGE, size + len(_PAGE))
    except OSError as error:
        return error.strerror
    return None
