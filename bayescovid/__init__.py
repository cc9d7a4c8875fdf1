"""Bayesian epidemic models in PyMC, with calibrated bands and point baselines."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bayescovid.errors import BayescovidWarning as BayescovidWarning
    from bayescovid.errors import InputError as InputError
    from bayescovid.reporting.tables import write_table as write_table

__version__ = "1.0.0"

# Each public name, and the module that is imported when it is first used.
_HOMES = {
    "BayescovidWarning": "errors",
    "InputError": "errors",
    "write_table": "reporting.tables",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bayescovid' has no attribute {name!r}")
    return getattr(import_module(f"bayescovid.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(_HOMES)
