"""A report's pictures as data addresses, drawn on several cores where that is safe."""

import multiprocessing
import re
import signal
import sys
import warnings
from base64 import b64encode
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from io import StringIO

import matplotlib.style

from bayescovid.reporting import style
from bayescovid.reporting.chapter import Picture
from bayescovid.threads import cores

# Text stays text, so that the browser finds a font for any script; and the same fit gives the same file.
SVG = {"svg.fonttype": "none", "svg.hashsalt": "bayescovid", "font.sans-serif": ["DejaVu Sans"]}
PICTURES_A_PROCESS, MAX_PROCESSES = 8, 4
_inherited: list[Picture] = []  # in a child process


def as_images(pictures: Sequence[Picture]) -> Iterator[str]:
    """Each picture in turn. They look the same whatever style the user has set for Matplotlib."""
    with matplotlib.style.context(["default", SVG]), style.reusing_sheets(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        if (count := _processes(len(pictures))) < 2:
            yield from map(_image, pictures)
            return
        # The children only draw, and take no lock that the progress bar's thread might hold.
        warnings.filterwarnings("ignore", "This process .* is multi-threaded", DeprecationWarning)
        pool = ProcessPoolExecutor(count, multiprocessing.get_context("fork"), _inherit, (pictures,))
        try:
            yield from pool.map(_inherited_image, range(len(pictures)))
        finally:
            pool.shutdown(cancel_futures=True)


def _processes(pictures: int) -> int:
    """Only a forked child gets the fits for free, and only on Linux is forking safe."""
    if sys.platform != "linux" or multiprocessing.current_process().daemon:
        return 1
    return min(cores(), pictures // PICTURES_A_PROCESS, MAX_PROCESSES)


def _inherit(pictures: Sequence[Picture]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    _inherited.extend(pictures)


def _inherited_image(position: int) -> str:
    return _image(_inherited[position])


def _image(picture: Picture) -> str:
    text = StringIO()
    picture.draw().savefig(text, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    svg = text.getvalue()
    svg = re.sub(r"<[^>]+>", lambda tag: re.sub(r"(?<=\.\d\d)\d+|\s(?=\s)", "", tag[0]), svg[svg.index("<svg") :])
    return f"data:image/svg+xml;base64,{b64encode(svg.encode()).decode()}"
