"""Settings of Python itself, for the processes that are deltanav's own. A program that embeds it keeps its own."""

import gc
import sys

_M_ARENA_MAX = -8
"""From glibc's malloc.h."""


def collect_seldom() -> None:
    """At the default of every 700 objects, the collector walks each batch of rows several times, and slows imports."""
    gc.set_threshold(20_000)


def prepare_for_threads() -> None:
    """Call it before any thread starts.

    After each system call a thread waits for a busy one to give up the interpreter: by default, for 5 ms. And glibc
    gives each thread a heap, which stays as large as the hardest work that has ever fallen to that thread.
    """
    import ctypes

    sys.setswitchinterval(0.0002)
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_ARENA_MAX, 1)
