"""Turning what a user typed, in Python or TOML, into checked values."""

import datetime
import inspect
import os
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from numbers import Integral, Real
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from bayescovid.errors import InputError, unknown

T = TypeVar("T")


@contextmanager
def read_toml(path: str | os.PathLike[str]) -> Iterator[dict[str, Any]]:
    """Yield a TOML file's content. Any complaint raised in the block is prefixed with the file's name."""
    try:
        yield tomllib.loads(Path(path).read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def construct(kind: type[T], settings: Any, what: str) -> T:
    """Make a `kind` from a mapping of its arguments, naming every wrong or missing key. Instances pass through."""
    if isinstance(settings, kind):
        return settings
    if not isinstance(settings, Mapping):
        raise InputError(f"A {what} must be a {kind.__name__} or a table of its settings, not {settings!r}.")
    arguments = inspect.signature(kind).parameters
    faults = [unknown(f"{what} setting", key, arguments) for key in settings if key not in arguments]
    missing = [name for name, item in arguments.items() if item.default is item.empty and name not in settings]
    if missing:
        faults.append(f"A {what} needs {' and '.join(missing)}.")
    if faults:
        raise InputError("\n".join(faults))
    return kind(**settings)


def as_date(value: Any, what: str) -> pd.Timestamp:
    """A date, or text in the form 2020-05-10, as a timestamp at midnight."""
    try:
        given = datetime.datetime.fromisoformat(value.strip()) if isinstance(value, str) else value
        if isinstance(given, datetime.date | np.datetime64) and not pd.isna(given):
            return pd.Timestamp(given).tz_localize(None).normalize()
    except ValueError:
        pass
    raise InputError(f"{what} is {value!r}, which is not a date. Write it like 2020-05-10.")


def require_count(what: str, value: Any, least: int, most: int | None = None) -> None:
    """Raise `InputError` unless `value` is a whole number within the limits."""
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not whole or value < least or (most is not None and value > most):
        limits = f"of {least} or more" if most is None else f"from {least} to {most}"
        raise InputError(f"{what} must be a whole number {limits}, but is {value!r}.")


def require_above(what: str, value: Any, least: float) -> None:
    """Raise `InputError` unless `value` is a finite number above `least`."""
    if not isinstance(value, Real) or isinstance(value, bool) or not least < float(value) < np.inf:
        raise InputError(f"{what} must be a number above {least:g}, but is {value!r}.")
