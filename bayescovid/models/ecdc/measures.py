"""From the four measures to the share of normal contacts that is left."""

from functools import reduce
from itertools import accumulate
from types import SimpleNamespace
from typing import Any

import numpy as np

from bayescovid.data.schema import MEASURES
from bayescovid.dynamics.numbers import is_fixed, is_fixed_at
from bayescovid.modelling.arrays import Array
from bayescovid.modelling.context import Context
from bayescovid.models.ecdc.setup import ECDCSetup

MAX_REDUCTION = 0.99  # the report's cap
# Both widths are assumed. They round off corners on which a sampler would stick.
CAP_WIDTH = 0.08  # of that cap
TIE_WIDTH = 0.1  # the range of an estimated efficacy over which it takes over from an equally strong measure
STRONGEST_FIXED = "the strongest measure of fixed efficacy"


def contacts_under_measures(ctx: Context, setup: ECDCSetup, p: SimpleNamespace) -> Array:
    """One less the report's r_effective, (day, batch).

    Where the data say that a measure has ended, a share `lifting_effect` of its effect ends with it. A scenario's
    lifting ends all of it.
    """
    in_force = np.pad(setup.measures, [(0, 0), (0, ctx.days_ahead), (0, 0)], mode="edge")
    keeps_effect = not is_fixed_at(p.lifting_effect, 1)
    schedules = [in_force, np.maximum.accumulate(in_force, axis=1)] if keeps_effect else [in_force]
    if ctx.scenario is not None:
        dates = setup.calendar(ctx.days_ahead)
        schedules = [ctx.scenario.measures(schedule, dates, setup.locations) for schedule in schedules]
    acting = [_acting(ctx, setup, p, str(k), schedule) for k, schedule in enumerate(schedules)]
    now, held = acting[0], acting[-1]

    def after_lifting(name: str) -> Array:
        return held[name] + p.lifting_effect * (now[name] - held[name]) if keeps_effect else now[name]

    strength = after_lifting(STRONGEST_FIXED)
    for name, efficacy in _efficacies(p).items():
        if not is_fixed(efficacy):
            strength = _smooth_maximum(ctx.xp, strength, efficacy * after_lifting(name), TIE_WIDTH * held[name] + 1e-12)
    return 1 - smooth_cap(ctx.xp, p.efficacy_contact_all * strength)


def _efficacies(p: SimpleNamespace) -> dict[str, Array | float]:
    """Each measure's efficacy, relative to an order to stay home."""
    return {
        "stay_home_order": 1.0,
        "gatherings_banned": p.relative_efficacy_gatherings,
        "public_places_closed": p.relative_efficacy_public_places,
        "stay_home_advice": p.relative_efficacy_stay_home_advice,
    }


def _acting(ctx: Context, setup: ECDCSetup, p: SimpleNamespace, label: str, in_force: np.ndarray) -> dict[str, Array]:
    """How far the measures of a schedule (measure, day, location) have come to act, by the names of `_ramped`.

    The share `late_effect` of a measure's effect follows the rest after a geometric delay. Nothing shows that a
    rebound would be as slow, so a scenario's lifting ends both parts together.
    """
    prompt = _ramped(ctx, setup, p, label, in_force)
    if not setup.late_days or is_fixed_at(p.late_effect, 0):
        return prompt
    rate, by_day = 1 / (1 + setup.late_days), in_force.swapaxes(0, 1).astype(float)
    delayed = np.stack(list(accumulate(by_day, lambda so_far, today: so_far + rate * (today - so_far))), axis=1)
    if ctx.scenario is not None:
        not_lifted = ctx.scenario.measures(np.ones_like(in_force), setup.calendar(ctx.days_ahead), setup.locations)
        delayed = delayed * not_lifted
    late = _ramped(ctx, setup, p, f"{label}_late", delayed)
    return {name: prompt[name] + p.late_effect * (late[name] - prompt[name]) for name in prompt}


def _ramped(ctx: Context, setup: ECDCSetup, p: SimpleNamespace, label: str, in_force: np.ndarray) -> dict[str, Array]:
    """The ramp of each measure whose efficacy is estimated, and the strongest effect of all the others."""
    ramps, efficacies = _ramps(ctx, label, in_force, p.response_delay, setup.longest_delay), _efficacies(p)
    fixed = [name for name in MEASURES if is_fixed(efficacies[name])]
    strongest = reduce(ctx.xp.maximum, (ramps[name] * efficacies[name] for name in fixed))
    return {STRONGEST_FIXED: strongest} | {name: ramp for name, ramp in ramps.items() if name not in fixed}


def smooth_cap(xp: Any, reduction: Any) -> Any:
    """``min(reduction, 0.99)`` with its corner rounded off. It keeps 0 at 0, and is within 0.007 up to 0.8."""
    middle = reduction + (MAX_REDUCTION + CAP_WIDTH**2 / 4)
    return (middle - xp.sqrt(middle * middle - 4 * MAX_REDUCTION * reduction)) * 0.5


def _smooth_maximum(xp: Any, first: Any, second: Any, width: Any) -> Any:
    """The maximum, with a parabola in place of the corner, at which a search for the mode would stick."""
    lead = second - first + width / 2
    inside = xp.clip(lead, 0, width)
    return first + inside * (lead - 0.5 * inside) * (1 / width)


def _ramps(ctx: Context, label: str, in_force: np.ndarray, delay: Any, longest: int) -> dict[str, Any]:
    """Each measure's mean over the last `delay` days, so that its effect comes and goes linearly."""

    def ramp(xp: Any, history: Any) -> Any:
        lagged = (history[longest - lag :][: in_force.shape[1]] for lag in range(longest))
        return sum(xp.clip(delay - lag, 0, 1) * days for lag, days in enumerate(lagged)) / delay

    histories = zip(MEASURES, np.pad(in_force, [(0, 0), (longest, 0), (0, 0)], mode="edge"), strict=True)
    if is_fixed(delay):
        return {name: ctx.data(f"{name}_{label}", ramp(np, history)) for name, history in histories}
    return {name: ramp(ctx.xp, ctx.data(f"{name}_{label}", history)) for name, history in histories}
