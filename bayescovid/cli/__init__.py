"""The command line: parse, call the library, print. Commands import the library only when they run."""

import atexit
import gc
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated, Any

import typer

from bayescovid import __version__
from bayescovid.errors import BayescovidWarning, InputError

# In the order of --help. Each is a function in the module of the same name.
COMMANDS = [
    "demo",
    "fetch",
    "read",
    "fit",
    "calibrate",
    "summary",
    "bands",
    "compare",
    "report",
    "backtest",
    "hubverse",
]
BAD_INPUT = 2
FAILED_DIAGNOSTICS = 3
GARBAGE_THRESHOLD = 100_000  # new objects between searches; Python's 700 slows imports and figures by a tenth


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command, and exit with its status."""
    if arguments is None:  # the process is ours
        gc.set_threshold(GARBAGE_THRESHOLD)
        atexit.register(gc.freeze)  # a last search for garbage takes a second, and frees nothing that the exit does not
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(_program)
    for name in COMMANDS:
        command = getattr(import_module(f"bayescovid.cli.{name}"), name)
        first_line = (command.__doc__ or "").partition("\n")[0]  # in full: the list would cut it short
        app.command(name, short_help=first_line)(command)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("default", BayescovidWarning)
        warnings.showwarning = _show_warning
        try:
            app(arguments, prog_name="bayescovid")
        except InputError as error:
            print(f"Error: {error}", file=sys.stderr)
            sys.exit(BAD_INPUT)
        except OSError as error:
            path = f"{os.fsdecode(error.filename)}: " if error.filename else ""
            print(f"Error: {path}{error.strerror or error}", file=sys.stderr)
            sys.exit(BAD_INPUT)
        except MemoryError as error:
            error.__traceback__ = None  # its frames hold what filled the memory
            print("Error: out of memory. Use smaller files, fewer locations or days, or fewer draws.", file=sys.stderr)
            sys.exit(BAD_INPUT)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"Warning: {message}", file=sys.stderr)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"bayescovid {__version__}")
        raise typer.Exit


def _program(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit."),
    ] = False,
) -> None:
    """Bayesian epidemic models, with calibrated bands and point baselines.

    Exit status: 0 done; 2 bad input; 3 the fit was saved but failed its diagnostics.
    """
