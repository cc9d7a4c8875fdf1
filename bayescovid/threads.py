"""Work in threads, for code that releases the interpreter's lock."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

MAX_THREADS = 4
Item = TypeVar("Item")
Result = TypeVar("Result")


def cores() -> int:
    """How many this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_threads(run: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """The results in order. An error or Ctrl-C cancels the items that have not begun."""
    pool = ThreadPoolExecutor(min(cores(), MAX_THREADS))
    try:
        return list(pool.map(run, items))
    finally:
        pool.shutdown(cancel_futures=True)
