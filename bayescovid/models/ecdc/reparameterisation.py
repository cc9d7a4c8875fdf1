"""Shifts that let the sampler move what the data identify. None of them changes a prior."""

from collections.abc import Mapping
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from bayescovid.modelling.components.growth import growth_rate
from bayescovid.modelling.components.priors import Parameter
from bayescovid.modelling.components.reported_share import ramp_of
from bayescovid.modelling.components.transmission import roughly_susceptible
from bayescovid.modelling.context import Context
from bayescovid.models.ecdc.prognosis import Group
from bayescovid.models.ecdc.setup import ECDCSetup

# The share of a ramp's variance between locations that the first weeks of its streams remove, in Europe in 2020.
RAMP_CENTRED = {"testing_ramp": 0.22, "recognition_ramp": 0.3, "hospital_ramp": 0.5}


def centred_ramps(setup: ECDCSetup, rows: Mapping[str, Parameter]) -> dict[str, Parameter]:
    """The rows of the ramps, each centred as far as the locations have reports from the start of their epidemic."""
    o, found = setup.observations, {}
    ramps = np.array([ramp_of(stream) for stream in o.streams])[o.stream]
    for name, most in RAMP_CENTRED.items():
        shown = np.isfinite(setup.onset[np.unique(o.location[ramps == name])]).sum() / len(setup.locations)
        found[name] = replace(rows[name], centred=most * shown)
    return found


def log_yields(ctx: Context, setup: ECDCSetup, everyone: Group) -> Any:
    """The log of what one infection adds to each fitted stream, (stream, batch)."""
    tiny = ctx.data("tiny", 1e-12 + 0 * setup.start)
    return ctx.xp.log(ctx.xp.stack([everyone.yields[name] + tiny for name in setup.observations.streams]))


def susceptible(ctx: Context, setup: ECDCSetup, ifr: Any) -> Any:
    """Roughly the share not yet infected (day, batch), from the deaths."""
    return roughly_susceptible(ctx.data("mortality", setup.mortality) / (ifr + 1e-12))


def log_growth_to_busiest_day(ctx: Context, setup: ECDCSetup, p: SimpleNamespace, contacts: Any) -> Any:
    """Roughly the log of the factor by which the imports multiply, from the growth rate of an SEIR model."""
    growth = growth_rate(ctx.xp, p.r0 * contacts[1::3], 1 / p.infectious_days_mild, p.latency_days)
    first = np.arange(1, len(setup.dates), 3)[:, None] - 1  # each of these days stands for three
    days = np.clip(setup.busiest - first, 0, 3) - np.clip(setup.start - first, 0, 3)
    return (ctx.data("growing_days", 1.0 * days) * growth).sum(axis=0)
