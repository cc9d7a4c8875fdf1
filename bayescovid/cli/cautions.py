"""What must be said beside any table that comes from a fit."""

import sys

from bayescovid.errors import warn
from bayescovid.results.fit import Fit


def warn_of(fit: Fit) -> None:
    if fit.simulated:
        warn("This fit is of SIMULATED data.")
    if not fit.diagnostics.passed:
        warn(fit.diagnostics.verdict)
    show_warnings(fit)


def show_warnings(fit: Fit, label: str = "") -> None:
    """Print the fit's own warnings on standard error, after whatever is on its way to standard output."""
    sys.stdout.flush()
    for warning in fit.warnings:
        print(f"Warning: {label}{warning}", file=sys.stderr)
