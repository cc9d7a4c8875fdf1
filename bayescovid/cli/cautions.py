"""What must be said beside any table that comes from a fit."""

import warnings

from bayescovid.errors import BayescovidWarning
from bayescovid.results.fit import Fit


def warn_of(fit: Fit) -> None:
    if fit.simulated:
        warnings.warn("This fit is of SIMULATED data.", BayescovidWarning, stacklevel=2)
    if not fit.diagnostics.passed:
        warnings.warn(fit.diagnostics.verdict, BayescovidWarning, stacklevel=2)
