"""The package's one error for bad input, and its one warning."""

import inspect
import warnings
from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message says where, what, and what to do."""


class BayescovidWarning(UserWarning):
    """The result stands, but something about it needs the reader's attention."""


def warn(message: str | Warning, category: type[Warning] = BayescovidWarning) -> None:
    """Warn at the user's own line, however deep in the package the cause was found."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def unknown(kind: str, name: object, valid: Iterable[str]) -> str:
    """Word the complaint about a misspelt name, with the nearest match and every valid one."""
    names = [str(item) for item in valid]
    close = get_close_matches(str(name), names, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return f"Unknown {kind} {name!r}.{hint} Choose from: {', '.join(names)}."


def require_choice(kind: str, name: object, valid: Iterable[str]) -> None:
    """Raise `InputError` unless `name` is one of `valid`."""
    names = list(valid)
    if name not in names:
        raise InputError(unknown(kind, name, names))
