"""The `deltanav` command. Commands import their machinery when they run, so that `--help` is quick."""

import io
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import entry_points, version

from cyclopts import App, CycloptsError

from deltanav import interpreter
from deltanav.cli import (
    database,
    ephemeris,
    inspect,
    maneuver,
    operate,
    predicts,
    publish,
    replay,
    report,
    serve,
    status,
)
from deltanav.errors import InputError, NoSolutionError

COMMANDS = "deltanav.commands"
"""The entry point group through which other packages add a module with a `register(app)` function."""
_MODULES = (replay, report, serve, status, publish, maneuver, operate, ephemeris, predicts, database, inspect)


def main(arguments: list[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # A terminal that lacks a character is no reason to stop.
    interpreter.collect_seldom()
    app = App(
        name="deltanav",
        help="Real-time orbit determination.",
        version=lambda: version("deltanav"),
        help_format="plaintext",
    )
    for module in _MODULES:
        module.register(app)
    for entry in entry_points(group=COMMANDS):
        entry.load().register(app)
    try:
        with _showing_file_warnings():
            status = app(arguments, exit_on_error=False, print_error=False, result_action="return_value")
    except CycloptsError as error:
        print("deltanav:", *str(error).split(), file=sys.stderr)
        return 2
    except (InputError, NoSolutionError) as error:
        print(f"deltanav: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    return int(status or 0)


@contextmanager
def _showing_file_warnings() -> Iterator[None]:
    """Each once, although a file may be read twice. A command that sets up a log of its own gets them there."""
    log, shown = logging.getLogger("deltanav.formats"), set[str]()

    def show(record: logging.LogRecord) -> bool:
        if any(type(handler) is logging.StreamHandler for handler in logging.root.handlers):
            return True
        if (message := record.getMessage()) not in shown:
            shown.add(message)
            print(f"deltanav: warning: {message}", file=sys.stderr)
        return False

    log.addFilter(show)
    try:
        yield
    finally:
        log.removeFilter(show)
