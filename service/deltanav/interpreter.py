"""Settings of Python itself, for the processes that are deltanav's own. A program that embeds it keeps its own."""

import gc
import sys


def collect_seldom() -> None:
    """At the default of every 700 objects, the collector walks each batch of rows several times, and slows imports."""
    gc.set_threshold(20_000)


def switch_threads_quickly() -> None:
    """After each system call a thread waits for a busy one to give up the interpreter: by default, for 5 ms."""
    sys.setswitchinterval(0.0002)
