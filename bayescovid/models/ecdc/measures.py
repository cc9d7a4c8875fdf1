"""From the four measures to the share of normal contacts that is left."""

from functools import reduce
from types import SimpleNamespace
from typing import Any

import numpy as np

from bayescovid.data.schema import MEASURES
from bayescovid.models.context import Context
from bayescovid.models.ecdc.setup import ECDCSetup

MOST_REDUCTION = 0.99
CAP_WIDTH = 0.02


def contacts_under_measures(ctx: Context, setup: ECDCSetup, p: SimpleNamespace) -> Any:
    """One less the report's r_effective, (day, place).

    Where the data say that a measure has ended, a share `lifting_effect` of its effect ends with it. A scenario's
    lifting ends all of it.
    """
    in_force = np.pad(setup.measures, [(0, 0), (0, ctx.days_ahead), (0, 0)], mode="edge")
    strength = _strongest(ctx, "in_force", setup, in_force, p)
    if not (isinstance(p.lifting_effect, float) and p.lifting_effect == 1):
        held = _strongest(ctx, "held", setup, np.maximum.accumulate(in_force, axis=1), p)
        strength = held + p.lifting_effect * (strength - held)
    return 1 - smooth_cap(ctx.xp, p.efficacy_contact_all * strength)


def smooth_cap(xp: Any, reduction: Any) -> Any:
    """``min(reduction, 0.99)`` with its corner rounded off. It keeps 0 at 0, and is within 0.002 up to 0.9."""
    total = reduction + MOST_REDUCTION + CAP_WIDTH**2 / 4
    return (total - xp.sqrt(total * total - 4 * MOST_REDUCTION * reduction)) / 2


def _strongest(ctx: Context, name: str, setup: ECDCSetup, in_force: np.ndarray, p: SimpleNamespace) -> Any:
    """The highest relative efficacy in force. What is fixed is worked out once, outside the graph."""
    if ctx.scenario is not None:
        in_force = ctx.scenario.measures(in_force, setup.calendar(ctx.days_ahead), setup.locations)
    efficacies = {
        "stay_home_order": 1.0,
        "gatherings_banned": p.relative_efficacy_gatherings,
        "public_places_closed": p.relative_efficacy_public_places,
        "stay_home_advice": p.relative_efficacy_stay_home_advice,
    }
    days = in_force.shape[1]
    lagged = np.pad(in_force, [(0, 0), (setup.longest_delay, 0), (0, 0)], mode="edge")
    known, terms = [np.zeros(in_force.shape[1:])], []
    for measure, history in zip(MEASURES, lagged, strict=True):
        efficacy, label = efficacies[measure], f"{measure}_{name}"
        if not isinstance(p.response_delay, float):
            history = ctx.data(label, history)
            terms.append(efficacy * _ramp(ctx.xp, history, p.response_delay, setup.longest_delay, days))
            continue
        ramp = _ramp(np, history, p.response_delay, setup.longest_delay, days)
        if isinstance(efficacy, float):
            known.append(efficacy * ramp)
        else:
            terms.append(efficacy * ctx.data(label, ramp))
    return reduce(ctx.xp.maximum, terms, ctx.data(name, np.max(known, axis=0)))


def _ramp(xp: Any, history: Any, delay: Any, longest: int, days: int) -> Any:
    """The mean over the last `delay` days, so that a measure's effect comes and goes linearly."""
    lags = range(longest)
    return sum(xp.clip(delay - lag, 0, 1) * history[longest - lag :][:days] for lag in lags) / delay
