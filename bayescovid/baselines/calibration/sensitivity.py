"""The paper's sensitivity analysis: one input at a time is moved down and up."""

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from bayescovid.baselines.calibration.course import Course, solve
from bayescovid.baselines.calibration.inputs import Inputs
from bayescovid.errors import InputError, require_choice
from bayescovid.results.fit import Fit

# From the paper's values these give its own alternatives: a doubling time of 4 days, 150 deaths, a fatality
# risk of 0.1% and 1%, and doubling in 6 and 14 days under the measures.
FACTORS = {
    "r0": (0.9, 1.1),
    "doubling": (3 / 3.5, 4 / 3.5),
    "deaths": (0.75, 1.25),
    "ifr": (1 / 3, 10 / 3),
    "doubling_after": (6 / 9, 14 / 9),
    "reduction": (0.75, 1.25),
    "vaccinated": (0.75, 1.25),
    "r_after": (0.85, 1.15),
}
DELAY_DAYS = 4
REPORTED = [
    "peak_date",
    "peak_infections",
    "date_75_percent",
    "date_90_percent",
    "final_size",
    "final_attack_rate",
]


class Variant(NamedTuple):
    """The course with one input changed, or the reason why there is none."""

    name: str
    value: float
    course: Course | None
    problem: str = ""


def variants(inputs: Inputs) -> Iterator[Variant]:
    """Each input, moved down and then up."""
    changes = [("death_delay", float(inputs.death_delay + days)) for days in (-DELAY_DAYS, DELAY_DAYS)]
    for name, factors in FACTORS.items():
        if (value := getattr(inputs, name)) is not None:
            changes += [(name, moved) for moved in sorted(value * factor for factor in factors)]
    for name, value in changes:
        try:
            yield Variant(name, value, solve(replace(inputs, **{name: value})))  # type: ignore[arg-type]
        except InputError as error:
            yield Variant(name, value, None, str(error))


def inputs_of(fit: Fit, location: str | None) -> Inputs:
    """The numbers from which one place of a calibration was worked out."""
    if not isinstance(fit, Fit) or fit.method != "calibration":
        raise InputError("This needs a fit from calibrate_gem, or from GEM with the method 'calibration'.")
    stored = json.loads(fit.tree["posterior"].attrs["inputs"])
    if location is None and len(stored) > 1:
        raise InputError(f"The fit has several places. Give location, one of: {', '.join(stored)}.")
    location = next(iter(stored)) if location is None else location
    require_choice("calibrated location", location, stored)
    return Inputs(**stored[location])


def gem_sensitivity(fit: Fit, location: str | None = None) -> pd.DataFrame:
    """How the results of a calibration move when one input at a time is lowered and raised.

    Parameters
    ----------
    fit
        From `calibrate_gem`, or from `GEM` with the method ``"calibration"``.
    location
        Which place, if the fit has several.

    Returns
    -------
    pandas.DataFrame
        A row for the fit itself, whose input is ``"none"``, and two for each input. The columns are
        input, value, peak_date, peak_infections (people a day), date_75_percent, date_90_percent, final_size
        (people), final_attack_rate, and problem, which says why a row has no results.

    Examples
    --------
    >>> import bayescovid as bc
    >>> fit = bc.calibrate_gem(population=2e6, r0=2.5, doubling=3.5, deaths=200, deaths_date="2020-03-31")
    >>> bc.gem_sensitivity(fit).query("input == 'death_delay'")["peak_date"].dt.strftime("%d %B").tolist()
    ['01 April', '24 March']
    """
    inputs = inputs_of(fit, location)
    rows = [
        {"input": name, "value": value, "problem": problem} | (course.results() if course else {})
        for name, value, course, problem in [Variant("none", float("nan"), solve(inputs)), *variants(inputs)]
    ]
    table = pd.DataFrame(rows)[["input", "value", *REPORTED, "problem"]]
    table.attrs["simulated"] = fit.simulated
    return table
