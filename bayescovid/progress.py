"""Progress on standard error: a bar on a terminal, and a line every few seconds anywhere else."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count

HEARTBEAT_SECONDS = 8.0


@contextmanager
def progress(label: str, total: int | None = None, *, show: bool = True) -> Iterator[Callable[[], None]]:
    """Show that `label` is under way. Yields a function to call, from any thread, after each of `total` steps."""
    counter, done, began, finished = count(1), 0, time.monotonic(), threading.Event()
    redraw = sys.stderr.isatty() or "ipykernel" in sys.modules

    def advance() -> None:
        nonlocal done
        done = next(counter)

    def write(end: str) -> None:
        line = label
        if total:
            filled = 20 * min(done, total) // total
            line += f" [{'#' * filled}{'.' * (20 - filled)}] {min(done, total)}/{total}"
        line += f" {time.monotonic() - began:.0f} s"
        print(f"\r{line}" if redraw else line, end=end, file=sys.stderr, flush=True)

    def beat() -> None:
        while not finished.wait(0.5 if redraw else HEARTBEAT_SECONDS):
            write("" if redraw else "\n")

    thread = threading.Thread(target=beat, daemon=True)
    if show:
        thread.start()
    try:
        yield advance
    finally:
        finished.set()
        if show:
            thread.join()
            if time.monotonic() - began >= 0.5:
                write("\n")
