"""Where the commands print, and how the user stops them."""

import sys
from collections.abc import Coroutine
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rich.console import Console

_INTERRUPTED = 130


def terminal() -> "Console":
    from rich.console import Console

    return Console(highlight=False)


def until_signalled(work: Coroutine[Any, Any, None]) -> int:
    """SIGINT and SIGTERM cancel the work, which then tidies up."""
    import asyncio
    import signal

    async def watched() -> int:
        task = asyncio.create_task(work)
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, task.cancel)
        try:
            await task
        except asyncio.CancelledError:
            print("deltanav: interrupted", file=sys.stderr)
            return _INTERRUPTED
        return 0

    return asyncio.run(watched())
