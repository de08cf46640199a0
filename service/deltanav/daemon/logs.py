"""Structured logs: one JSON object a line, or at a terminal the same fields as text."""

import json
import logging
import sys
from datetime import UTC, datetime

_STANDARD = {*vars(logging.makeLogRecord({})), "message", "color_message"}


class _Formatter(logging.Formatter):
    def __init__(self, *, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        fields = {name: value for name, value in vars(record).items() if name not in _STANDARD}
        trace = self.formatException(record.exc_info) if record.exc_info else ""
        if self._as_json:
            head = {"time": time, "level": record.levelname.lower(), "logger": record.name}
            tail = {"traceback": trace} if trace else {}
            return json.dumps(head | {"message": record.getMessage()} | fields | tail, default=str)
        line = "  ".join([record.getMessage(), *(f"{name}={value}" for name, value in fields.items())])
        shown = "".join(character if character.isprintable() else "?" for character in line)
        return f"{time[11:19]} {record.levelname:<7} {shown}\n{trace}".rstrip()


def configure_logs(level: str, *, as_json: bool) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Formatter(as_json=as_json))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("deltanav").setLevel(level.upper())
    logging.captureWarnings(True)
